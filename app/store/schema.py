"""Bring a database's tables up to this version."""

import logging
from functools import cache
from importlib.resources import files

from sqlalchemy import Connection, func, select

from app.errors import RefusalError, StartupError
from app.store.database import Database

_MIGRATION_LOCK = 0x4C4F5401
_WHOLE_ENCODINGS = ("UTF8", "SQL_ASCII")
"""Encodings that can store any text. SQL_ASCII stores bytes unchanged."""

_log = logging.getLogger("lotwise")


@cache
def _known_revisions() -> frozenset[str]:
    from alembic.script import ScriptDirectory

    scripts = ScriptDirectory(str(files("migrations")))
    return frozenset(each.revision for each in scripts.walk_revisions())


def migrate(database: Database) -> None:
    _known_revisions()  # Loading Alembic under the lock would hold up a service's decisions.
    try:
        with database.write() as connection:
            lock(connection)
            upgrade(connection, "head")
    except RefusalError as refusal:
        raise StartupError(
            f"Cannot open the database {database.location}: {cause_of(refusal)}. "
            "Check LOTWISE_DATABASE_URL, and that its folder or server is there."
        ) from refusal


def cause_of(refusal: RefusalError) -> str:
    """The database's own words for an outage."""
    cause = getattr(refusal.__cause__, "orig", refusal.__cause__)
    return str(cause or refusal).splitlines()[0]


def lock(connection: Connection) -> None:
    """Take the migration lock. Alembic has none, and replicas may start together."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
        connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))


def revision_of(connection: Connection) -> str | None:
    """The schema's revision, or None if there are no tables. An unknown revision is refused."""
    from alembic.migration import MigrationContext

    found = MigrationContext.configure(connection).get_current_revision()
    if found is not None and found not in _known_revisions():
        raise StartupError(
            f"The database is newer than this program (its schema is {found!r}). "
            "Upgrade Lotwise, or restore a backup from before the upgrade."
        )
    return found


def upgrade(connection: Connection, revision: str) -> None:
    """Migrate to a revision, in the caller's transaction. Call `lock` first."""
    from alembic import command
    from alembic.config import Config

    found = revision_of(connection)
    if connection.dialect.name == "postgresql":
        _check_encoding(connection, is_new=found is None)
    if found == (max(_known_revisions()) if revision == "head" else revision):
        return
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    command.upgrade(config, revision)


def _check_encoding(connection: Connection, *, is_new: bool) -> None:
    """Refuse a new database that cannot store all text. For an existing one, only warn."""
    encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
    if encoding in _WHOLE_ENCODINGS:
        return
    message = (
        f"The database's encoding is {encoding}, which cannot hold every lot id or note. Make one "
        "with: CREATE DATABASE lotwise ENCODING 'UTF8' TEMPLATE template0"
    )
    if is_new:
        raise StartupError(message)
    _log.warning(f"{message}, and move the data there with `lotwise copy`.")
