"""`lotwise import`."""

from typing import Annotated, Any

import typer

from app.cli.analyses import OneFile
from app.cli.flags import JSON, LOCAL_URL, PROCESS, READER, SWITCH, Flag, Key, Url, with_flags

commands = typer.Typer()

_DRY_RUN = Flag("dry_run", SWITCH, "Read and check everything, and store nothing.")


@commands.command(
    "import", epilog="Example: lotwise import examples/lathe-bore.dfq --process lathe-3.bore"
)
@with_flags({"Options": [_DRY_RUN, JSON], "If the process has to be created": PROCESS, **READER})
def import_(
    file: OneFile,
    process: Annotated[
        str | None, typer.Option(metavar="ID", help="The process that gets the history.")
    ] = None,
    machine: Annotated[
        str | None,
        typer.Option(metavar="ID", help="The machine that gets it, instead of a process."),
    ] = None,
    url: Url = LOCAL_URL,
    key: Key = None,
    **flags: Any,
) -> None:
    """Load old measurements into a process or a machine. It is safe to run this again."""
    import sys
    from contextlib import closing

    from app.cli.client import Client
    from app.cli.flags import given
    from app.cli.importer import import_file
    from app.cli.printing import print_notes
    from app.cli.progress import Progress
    from app.cli.running import flag_names, print_json, read_files
    from app.service.renaming import renaming

    if (name := process or machine) is None or (process and machine):
        raise typer.BadParameter("give one of them", param_hint="--process or --machine")
    as_json, history = flags.pop("json"), read_files([file])[0]
    names = flag_names(flags, [history])
    with closing(Client(url, key)) as client, Progress("Import"), renaming(names):
        reply = import_file(client, name, history, given(flags), is_machine=bool(machine))
    if as_json:
        print_json(reply)
    else:
        print_notes([*reply["notes"], reply["conclusion"]], sys.stdout)
