"""`lotwise keys`."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from app.service.backend import Backend

commands = typer.Typer(
    help="Create, list and revoke keys. Run this with the service's LOTWISE_DATABASE_URL.",
    epilog="Example: lotwise keys create lathe-3 --role gateway --process 'lathe-3.*'",
    no_args_is_help=True,
)
KeyName = Annotated[str, typer.Argument(help="The key's name, as the history shows it.")]


@contextmanager
def _backend(*, may_be_new: bool = False) -> Iterator["Backend"]:
    """Open the service's database. An older version's is not upgraded: it may still be served."""
    from app.config import read_config
    from app.service.backend import WRONG_FOLDER_HINT, Backend
    from app.service.operations import upkeep

    with Backend(read_config()) as backend:
        if not may_be_new:
            upkeep.check_set_up(backend)
        elif not upkeep.has_tables(backend):
            print(
                f"Warning: making a NEW database, {backend.database.location}. If Lotwise is set "
                f"up already, this key will not work there: {WRONG_FOLDER_HINT}.",
                file=sys.stderr,
            )
            backend.migrate()
        yield backend


@commands.command(epilog="Example: lotwise keys create night-shift --role operator")
def create(
    name: KeyName,
    role: Annotated[
        Literal["viewer", "gateway", "operator", "admin"],
        typer.Option(
            help="A viewer reads. A gateway also sends parts. An operator also stops, readjusts "
            "and voids. An admin also changes settings and keys."
        ),
    ],
    process: Annotated[
        list[str] | None,
        typer.Option(help="Limit the key to this process. * matches any text. May be repeated."),
    ] = None,
) -> None:
    """Create a key, and print it only once. After this, every /v1 route needs a key."""
    from app.service.operations.access import PROCESS_PATTERN, NewKey, create_key
    from engine.schema import InputError

    if wrong := [each for each in process or [] if not re.fullmatch(PROCESS_PATTERN, each)]:
        hint = "an id is 1 to 64 of A-Z a-z 0-9 . _ - and *; for several, repeat --process"
        raise InputError("--process", f"{wrong[0]!r} is no process id: {hint}")
    new = NewKey(name=name, role=role, processes=process or [])
    with _backend(may_be_new=True) as backend:
        print(create_key(backend, new))
        where = backend.database.location
    print(f"Keep this {role} key now: {where} holds only its hash.", file=sys.stderr)


@commands.command("list", epilog="Example: lotwise keys list")
def list_() -> None:
    """Show each key's name and rights."""
    from app.cli.tables import print_table
    from app.service.operations.access import list_keys

    with _backend() as backend:
        rows = [
            [key.name, key.role, " ".join(key.processes) or "all", key.created, key.revoked or ""]
            for key in list_keys(backend)
        ]
    print_table(["name", "role", "processes", "created", "revoked"], rows)


@commands.command(epilog="Example: lotwise keys revoke night-shift")
def revoke(name: KeyName) -> None:
    """Revoke a key. When this command returns, every replica refuses the key."""
    from app.service.operations.access import revoke_key

    with _backend() as backend:
        revoke_key(backend, name)
    print(f"Revoked {name}.")
