"""`lotwise prune` and `lotwise copy`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

commands = typer.Typer()


@commands.command(epilog="Example: lotwise prune --before 2026-01-01 --archive /srv/archive")
def prune(
    before: Annotated[
        str,
        typer.Option(
            metavar="DATE",
            help="Prune what is older than this, such as 2026-01-01 or 2026-01-01T06:00. "
            "The time zone is LOTWISE_TIME_ZONE.",
        ),
    ],
    archive: Annotated[str, typer.Option(metavar="FOLDER", help="The folder for the files.")],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would be pruned, and change nothing.")
    ] = False,
) -> None:
    """Move old decisions into compressed files. What was learned stays. The service may run."""
    from app.config import read_config
    from app.service.backend import Backend
    from app.service.operations import pruning, upkeep
    from engine.schema import InputError

    try:
        moment = datetime.fromisoformat(before.strip())
    except ValueError:
        raise InputError("--before", "write the date as year-month-day: 2026-01-31") from None
    if not archive.strip():  # A script's variable was not set.
        raise InputError("--archive", "it is empty; name a folder")
    folder, decisions, files = Path(archive).absolute(), 0, 0
    with Backend(read_config()) as backend:
        upkeep.check_up_to_date(backend)
        backend.database.is_background = True
        if dry_run:
            counts = pruning.prunable(backend, moment)
            for name, count in counts.items():
                print(f"{name}  {count:,}")
            print(f"Would prune about {sum(counts.values()):,} decisions into {folder}.")
            return
        for done in pruning.prune(backend, moment, Path(archive)):
            print(f"{done.name}  {done.decisions:,}", flush=True)
            decisions, files = decisions + done.decisions, files + 1
    if files:
        print(f"Pruned into {folder}. Files: {files:,}. Decisions: {decisions:,}.")
    else:
        print(f"There is nothing to prune before {before}.")


@commands.command(epilog="Example: lotwise copy postgresql://lotwise:PASSWORD@localhost/lotwise")
def copy(
    url: Annotated[str, typer.Argument(help="An empty database: sqlite:///PATH or postgresql://…")],
) -> None:
    """Copy the database in LOTWISE_DATABASE_URL into an empty one. Stop the service first."""
    from app.cli.tables import print_table
    from app.config import read_config
    from app.service.backend import Backend
    from app.service.operations import copying, upkeep

    with Backend(read_config()) as backend:
        upkeep.check_set_up(backend)
        where, tables = copying.copy(backend, url)
    print_table(["table", "rows"], [[name, f"{rows:,}"] for name, rows in tables.items()])
    print(f"Copied to {where}, and checked. Set LOTWISE_DATABASE_URL to it, and start the service.")
