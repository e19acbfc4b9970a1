"""Create a process or a machine, or give it other settings."""

from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection

from app.errors import RefusalError
from app.service.backend import Backend, layout_of, own_settings, settings_of
from app.service.loop import control
from app.service.loop.locking import LockedProcess, Series, check_writable, locked, series_rows
from app.service.loop.rebuild import rebuilt
from app.service.loop.replies import UNTOUCHED, AnyReply, reply_of, unmoving
from app.service.loop.totals import Recount
from app.store import log, processes
from app.store.entries import Envelope
from app.store.rows import ProcessRow
from engine.control.layout import Layout, Settings
from engine.control.machine import MachineSettings
from engine.control.sizes import settings_event
from engine.control.state import UnreadableStateError, dump_state, initial_state, load_state
from engine.control.tally import Tally
from engine.schema import InputError

MAX_ID = 64

Expected = Collection[int] | None
"""The revisions in the caller's If-Match. Empty accepts any revision; None means no header."""


class _OutdatedError(Exception):
    """Rolls back a change of settings that must be retried."""


class _DryRunError(Exception):
    """Rolls back a change that was only tried, and carries the decision that it gave."""

    def __init__(self, reply: AnyReply) -> None:
        self.reply = reply


def put(
    backend: Backend,
    name: str,
    settings: Settings,
    envelope: Envelope,
    expected: Expected = None,
    dry_run: bool = False,
) -> bool:
    """Create or replace the settings, and return True if created. For a dry run, use `preview`."""
    with backend.database.write() as connection:
        if expected is not None and processes.find(connection, name) is None:
            raise RefusalError("changed", "it does not exist; leave the header out", "If-Match")
        if _create(connection, name, settings, envelope):
            if dry_run:
                raise _DryRunError(reply_of(Layout.of(settings), UNTOUCHED))
            return True
    _change(backend, name, lambda _: settings, envelope, expected, dry_run)
    return False


def patch(
    backend: Backend,
    name: str,
    changes: object,
    envelope: Envelope,
    expected: Expected = None,
    dry_run: bool = False,
) -> None:
    """Apply a JSON merge patch (RFC 7396) to the settings as they stand."""

    def patched(old: Settings) -> Settings:
        stored = old.model_dump(mode="json")
        # Another kind of controller has other settings, so none of the old one's carry over.
        controller = changes.get("controller") if isinstance(changes, dict) else None
        kind = old.controller.kind
        if isinstance(controller, dict) and controller.get("kind", kind) != kind:
            del stored["controller"]
        return type(old).model_validate(_merged(stored, changes))

    _change(backend, name, patched, envelope, expected, dry_run)


def preview(change: Callable[..., object], backend: Backend, name: str, *job: object) -> AnyReply:
    """Return the decision that `put` or `patch` would give, and store nothing."""
    try:
        change(backend, name, *job, dry_run=True)
    except _DryRunError as ended:
        return ended.reply
    # The settings are unchanged, so the current decision stays.
    standing = control.standing(backend, name)
    return unmoving(standing, replayed=True)


def _merged(old: Any, changes: Any) -> Any:
    if not isinstance(changes, dict):
        return changes
    merged = dict(old) if isinstance(old, dict) else {}
    for name, change in changes.items():
        if change is None:
            merged.pop(name, None)
        else:
            merged[name] = _merged(merged.get(name), change)
    return merged


def _create(connection: Connection, name: str, settings: Settings, envelope: Envelope) -> bool:
    layout = Layout.of(settings)
    stored = settings.model_dump_json()
    process_id = _add_row(connection, name, stored, dump_state(layout, initial_state(layout)))
    if process_id is not None:
        _log_revision(connection, name, process_id, 1, settings, envelope, ())
    return process_id is not None


def _add_row(
    connection: Connection, name: str, settings: str, state: bytes, machine_id: int | None = None
) -> int | None:
    columns = {"name": name, "revision": 1, "settings": settings, "state": state}
    counts = dict.fromkeys(("seq", "reading_seq", "lot_number", "lateness"), 0)
    totals = Tally().as_dict()
    return processes.create(connection, {**columns, **counts, **totals, "machine_id": machine_id})


def _change(
    backend: Backend,
    name: str,
    revise: Callable[[Settings], Settings],
    envelope: Envelope,
    expected: Expected,
    dry_run: bool,
) -> None:
    """Store revised settings, rebuilding the state and totals where needed.

    The slow work runs with no lock. It is repeated if a void or another change of settings arrives
    meanwhile.
    """
    while True:
        with backend.database.read() as connection:
            row = processes.get(connection, name)
            check_writable(row)
            members, packed = series_rows(connection, row), processes.state(connection, row.id)
        if expected and row.revision not in expected:
            detail = f"the settings have changed, to revision {row.revision}; read them again"
            raise RefusalError("changed", detail, "If-Match")
        settings = revise(own_settings(row))
        if settings.model_dump_json() == own_settings(row).model_dump_json():
            return
        old, new, state = layout_of(row), Layout.of(settings), None
        with suppress(UnreadableStateError):
            state = load_state(old, packed)
        event = settings_event(old, new, state, row.lot_number)
        recounts = {
            key: Recount(backend, members[key], each.settings)
            for key, each in new.characteristics.items()
            if key in members
            and key not in event.resized
            and not settings_of(members[key].settings).counts_like(each.settings)
        }
        locking = _locked_with_layout(backend, row, new, replays=state is None)
        with suppress(_OutdatedError), locking as (connection, process):
            if _is_outdated(connection, row, process):
                raise _OutdatedError
            for key, recount in recounts.items():
                recount.store(connection, process.series[key])
            _revise(connection, process, settings, envelope, event.resized)
            if process.seq:
                event = replace(event, lot_number=process.state.place.lot_number)
                reply = process.record(connection, process.open_lot(connection), event, envelope)
            else:
                reply = reply_of(new, UNTOUCHED)
                process.save(connection)
            if dry_run:
                raise _DryRunError(reply)
            return


@contextmanager
def _locked_with_layout(
    backend: Backend, row: ProcessRow, layout: Layout, *, replays: bool
) -> Iterator[tuple[Connection, LockedProcess]]:
    """Lock the process, with the state that its log gives under a new layout."""
    with ExitStack() as stack:
        if replays or not layout_of(row).learns_like(layout):
            connection, process = stack.enter_context(rebuilt(backend, row.name, layout=layout))
        else:
            connection, process = stack.enter_context(locked(backend, row.name))
        process.layout = layout
        yield connection, process


def _is_outdated(connection: Connection, began: ProcessRow, process: LockedProcess) -> bool:
    if (process.process_id, process.revision) != (began.id, began.revision):
        return True
    ids = [each.process_id for each in process.series.values()]
    return any(void > began.seq for _, _, void in log.voids_among(connection, ids))


def _revise(
    connection: Connection,
    process: LockedProcess,
    settings: Settings,
    envelope: Envelope,
    resized: Collection[str],
) -> None:
    process.revision += 1
    name, process_id, revision = process.row.name, process.process_id, process.revision
    columns = {"revision": revision, "settings": settings.model_dump_json()}
    processes.save(connection, process_id, columns)
    _log_revision(connection, name, process_id, revision, settings, envelope, resized)
    rows = series_rows(connection, processes.get(connection, name))
    process.series = {key: process.series.get(key) or Series.of(each) for key, each in rows.items()}


def _log_revision(
    connection: Connection,
    name: str,
    process_id: int,
    revision: int,
    settings: Settings,
    envelope: Envelope,
    resized: Collection[str],
) -> None:
    stored = {process_id: (settings.model_dump_json(), bool(resized))}
    if isinstance(settings, MachineSettings):
        members = _sync_characteristics(connection, name, process_id, revision, settings, envelope)
        stored |= {each: (text, key in resized) for key, (each, text) in members.items()}
    sent = {"revision": revision, "received": envelope.received, "sender": envelope.sender}
    processes.add_revisions(
        connection,
        [
            {**sent, "process_id": each, "settings": text, "new_size": new_size}
            for each, (text, new_size) in stored.items()
        ],
    )


def _sync_characteristics(
    connection: Connection,
    name: str,
    machine_id: int,
    revision: int,
    settings: MachineSettings,
    envelope: Envelope,
) -> dict[str, tuple[int, str]]:
    """Give each characteristic its process, and archive those that are gone.

    Returns each one's process id and stored settings.
    """
    machine = name.removesuffix(processes.MACHINE_MARK)
    rows = {row.name: row for row in processes.characteristics(connection, machine_id)}
    members = {}
    for key in settings.characteristics:
        own_name, field = f"{machine}.{key}", f"characteristics.{key}"
        if len(own_name) > MAX_ID:
            hint = f"with the machine's id and a dot it may have {MAX_ID} characters; shorten it"
            raise InputError(field, hint)
        stored = settings.process(key, machine).model_dump_json()
        row = rows.pop(own_name, None)
        process_id = row.id if row else _add_row(connection, own_name, stored, b"", machine_id)
        if process_id is None:
            hint = f"the process {own_name} exists; delete it, or choose another name"
            raise RefusalError("name-taken", hint, field)
        members[key] = process_id, stored
    processes.save_each(
        connection,
        {
            process_id: {"revision": revision, "settings": stored, "archived": None}
            for process_id, stored in members.values()
        },
    )
    gone = {row.id: {"archived": row.archived or envelope.received} for row in rows.values()}
    processes.save_each(connection, gone)
    return members
