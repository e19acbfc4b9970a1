"""Checks for the commands that work on a service's database from outside the service."""

from importlib.resources import files

from app.errors import RefusalError, StartupError
from app.service.backend import WRONG_FOLDER_HINT, Backend
from app.store import schema


def has_tables(backend: Backend) -> bool:
    """Whether Lotwise has set this database up. Nothing is created or upgraded."""
    if (file := backend.database.file) and not file.is_file():
        return False
    return _revision(backend) is not None


def check_set_up(backend: Backend) -> None:
    """Refuse a database that is missing or empty, which means a wrong folder or URL."""
    backend.check_exists()
    if not has_tables(backend):
        where = backend.database.location
        raise StartupError(f"{where} is no Lotwise database; {WRONG_FOLDER_HINT}.")


def check_up_to_date(backend: Backend) -> None:
    """Refuse an older version's database. That version may still be serving it."""
    from alembic.script import ScriptDirectory

    check_set_up(backend)
    if _revision(backend) != ScriptDirectory(str(files("migrations"))).get_current_head():
        raise StartupError(
            f"{backend.database.location} is from an older version of Lotwise. Back it up, start "
            "this version's `lotwise serve` to upgrade it, and run the command again."
        )


def _revision(backend: Backend) -> str | None:
    try:
        with backend.database.read() as connection:
            return schema.revision_of(connection)
    except RefusalError as refusal:
        raise StartupError(
            f"Cannot open the database {backend.database.location}: {schema.cause_of(refusal)}. "
            "Check LOTWISE_DATABASE_URL, and that its folder or server is there."
        ) from refusal
