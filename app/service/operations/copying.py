"""Copy the whole database into an empty one, of either kind."""

import stat
from contextlib import ExitStack, closing, suppress

from sqlalchemy import Connection

from app.errors import RefusalError, StartupError
from app.service.backend import Backend
from app.store import copying, schema
from app.store.database import Database
from app.store.engines import URL_FORMS
from app.store.sqlite_file import BeingServedError


def copy(backend: Backend, url: str) -> tuple[str, dict[str, int]]:
    """Copy the database to `url` in one transaction, so it is all or nothing.

    Returns where the copy is, and the number of rows in each table.
    """
    source = backend.database
    try:
        target = Database(url)
    except StartupError:
        raise StartupError(f"The URL to copy to must be {URL_FORMS}.") from None
    with ExitStack() as stack:
        stack.enter_context(closing(target))
        if target.location == source.location:
            raise StartupError(f"{target.location} is the database to be copied; name another.")
        if target.file and not target.file.parent.is_dir():
            raise StartupError(f"There is no folder {target.file.parent}; make it first.")
        for database in (source, target):
            try:
                stack.enter_context(database.claimed_for_serving())
            except BeingServedError:
                raise StartupError(
                    f"{database.location} is being served; stop that first."
                ) from None
        if source.file and target.file:
            # A new file is to be no more readable than the old one.
            with suppress(OSError):
                target.file.touch(stat.S_IMODE(source.file.stat().st_mode), exist_ok=False)
        try:
            with target.write() as new:
                return target.location, _fill(source, target, new)
        except RefusalError as refusal:
            hint = "Check that both can be reached, and that there is room"
            raise _failed(source, target, f"{schema.cause_of(refusal)}. {hint}") from refusal
        except copying.UnfitError as error:
            raise _failed(source, target, str(error)) from error


def _fill(source: Database, target: Database, new: Connection) -> dict[str, int]:
    copying.hold_still(new, reading=False)
    with source.read() as old:
        copying.hold_still(old, reading=True)
        if (revision := schema.revision_of(old)) is None:
            raise StartupError(
                f"{source.location} is no Lotwise database; set LOTWISE_DATABASE_URL."
            )
        _make_tables(target, new, revision)
        copied = {table: copying.copy_table(old, new, table) for table in copying.tables_of(old)}
    for table, summary in copied.items():
        if copying.summary(new, table) != summary:
            raise _failed(source, target, f"the table {table.name} did not read back the same")
    with source.read() as old:
        if copying.has_changed(old, copied):
            raise StartupError(
                f"Nothing was copied, as {source.location} changed meanwhile. Stop the service "
                "and every replica, and run the command again."
            )
    return {table.name: summary.rows for table, summary in copied.items()}


def _make_tables(target: Database, new: Connection, revision: str) -> None:
    """Create the tables of this revision in the target. Refuse a target that has any rows."""
    schema.lock(new)
    if used := copying.first_with_rows(new):
        raise StartupError(
            f"{target.location} is not empty: its table {used} has rows. Name a new database."
        )
    schema.upgrade(new, revision)
    if schema.revision_of(new) != revision:
        raise StartupError(f"{target.location} has a later version's tables. Name a new database.")


def _failed(source: Database, target: Database, cause: str) -> StartupError:
    return StartupError(f"Nothing was copied from {source.location} to {target.location}: {cause}.")
