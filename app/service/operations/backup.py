"""Copy a SQLite database while it is being served."""

import os
import sqlite3
import stat
from contextlib import closing
from pathlib import Path

from app.errors import RefusalError, StartupError
from app.service.backend import WRONG_FOLDER_HINT, Backend
from app.service.operations.pruned_files import sync_folder
from engine.schema import InputError


def back_up(backend: Backend, destination: Path) -> None:
    """Copy the database to a new file. The file gets its name only when it is whole and checked."""
    database = backend.database
    if database.file is None:
        raise StartupError("This database is PostgreSQL; back it up with pg_dump.")
    if not database.file.is_file():
        raise StartupError(f"There is no {database.location}; set LOTWISE_DATABASE_URL.")
    if str(destination) == "-":
        raise InputError("-", "a backup cannot go to standard output; name a file")
    if destination.exists():
        raise InputError(str(destination), "it exists; name a new file")
    partial = destination.with_name(f"{destination.name}.{os.getpid()}.partial")
    try:
        # The copy holds all that the database does, so it is no more readable.
        partial.touch(stat.S_IMODE(database.file.stat().st_mode) | stat.S_IWUSR)
        database.copy_to(partial)
        _check_copy(partial, database.location)
        partial.replace(destination)
        sync_folder(destination.parent)
    except RefusalError as refusal:
        cause = getattr(refusal.__cause__, "orig", refusal.__cause__)
        if type(cause) is sqlite3.DatabaseError:
            raise _damaged(database.location, str(cause)) from refusal
        raise
    except (OSError, sqlite3.Error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(str(destination), f"cannot write it ({reason}); name another") from error
    finally:
        partial.unlink(missing_ok=True)


def _check_copy(copy: Path, source: str) -> None:
    """Refuse a copy that is damaged or empty. SQLite copies pages without checking them."""
    with closing(sqlite3.connect(copy)) as connection:
        try:
            finding = connection.execute("PRAGMA integrity_check(1)").fetchone()[0]
            query = "SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'"
            if finding == "ok" and not connection.execute(query).fetchone():
                raise StartupError(
                    f"No backup was made: {source} is no Lotwise database; {WRONG_FOLDER_HINT}."
                )
        except sqlite3.DatabaseError as error:
            finding = str(error)
    if finding != "ok":
        raise _damaged(source, finding.splitlines()[-1])


def _damaged(source: str, finding: str) -> StartupError:
    return StartupError(
        f"No backup was made: {source} is damaged ({finding}). Keep your earlier backups, and "
        "restore the newest, as docs/operations.md describes."
    )
