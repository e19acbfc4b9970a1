"""`lotwise import`."""

from typing import Annotated, Any

import typer

from app.cli.analyses import OneFile
from app.cli.flags import JSON, PROCESS, READER, SWITCH, Flag, with_flags

commands = typer.Typer()

_DRY_RUN = Flag("dry_run", SWITCH, "Read and check everything, and store nothing.")


@commands.command(
    "import", epilog="Example: lotwise import examples/lathe-bore.dfq --process lathe-3.bore"
)
@with_flags({"Options": [_DRY_RUN, JSON], "If the process has to be created": PROCESS, **READER})
def import_(
    file: OneFile,
    process: Annotated[str, typer.Option(metavar="ID", help="The process to load it into.")],
    url: Annotated[
        str, typer.Option("--url", metavar="URL", help="The running service.")
    ] = "http://127.0.0.1:8000",
    key: Annotated[
        str | None,
        typer.Option(
            "--key",
            metavar="KEY",
            envvar=["LOTWISE_KEY", "LOTWISE_ADMIN_KEY"],
            help="An admin key.",
        ),
    ] = None,
    **flags: Any,
) -> None:
    """Load a history into a process of a running service. All or nothing, and safe to repeat."""
    import sys
    from contextlib import closing

    from app.cli.client import Client
    from app.cli.flags import given
    from app.cli.importer import import_file
    from app.cli.printing import print_notes
    from app.cli.progress import Progress
    from app.cli.running import flag_names, print_json, read_files
    from app.service.renaming import renaming

    as_json, history = flags.pop("json"), read_files([file])[0]
    names = flag_names(flags, [history])
    with closing(Client(url, key)) as client, Progress("Import"), renaming(names):
        reply = import_file(client, process, history, given(flags))
    if as_json:
        print_json(reply)
    else:
        print_notes([*reply["notes"], reply["conclusion"]], sys.stdout)
