"""The decision history: filtered pages, one decision explained, and the feed."""

from decimal import Decimal
from typing import Literal

from pydantic import ConfigDict, Field, with_config
from sqlalchemy import Connection
from typing_extensions import TypedDict

from app.errors import RefusalError
from app.service import times
from app.service.backend import Backend, settings_of
from app.service.paging import Page, Paging
from app.service.reading.status import explained
from app.service.times import Time
from app.store import entries, history, log, processes, pruned
from app.store.history import Window
from app.store.rows import LogRow, ProcessRow
from engine.control.events import CODES, COUNTED, LEARNED, Action, Kind
from engine.control.settings import ProcessSettings
from engine.schema import Name

_BATCH = 500


@with_config(ConfigDict(use_attribute_docstrings=True))
class DecisionRow(TypedDict):
    """One decision as a flat row, with one type per column. A field that does not apply is null."""

    process: str
    seq: int
    code: int
    action: Action
    setpoint: float
    adjustment: float
    reason: str
    lot: str | None
    part: str | None
    replayed: bool
    kind: Kind
    """The event that was answered."""
    time: str
    received: str
    value: float | None
    applied: float | None
    """The set-point in force when the part was made."""
    cycle: int | None
    estimate: float | None
    """The estimated error or level, relative to target."""
    estimate_sd: float | None
    risk: float | None
    used: bool | None
    """False for a reading that was set aside or voided."""
    voided: bool
    voids: int | None
    """The decision that this one voids."""
    sender: str | None
    """The name of the API key that sent the event."""
    note: str | None
    shadow_action: Action | None
    shadow_setpoint: float | None
    held: float
    """The set-point that the machine was believed to hold: its last report, else this advice."""
    learned: bool | None
    """Whether the controller learned from the reading. One odd part counts, but is not learned."""


class DecisionDetail(DecisionRow):
    explanation: str
    revision: int
    flags: list[str]
    diagnostics: dict[str, int | float]
    outlook: dict[str, int | float]


class HistoryFilter(Paging):
    lot: Name | None = None
    action: Action | None = None
    start: Time | None = Field(None, alias="from")
    """Measured at or after this time."""
    end: Time | None = Field(None, alias="to")
    """Measured at or before this time."""


class HistoryQuery(HistoryFilter):
    format: Literal["json", "csv"] = "json"
    """`csv` exports every row that matches, unless `limit` is given."""


def page(backend: Backend, name: str, query: HistoryQuery) -> Page[DecisionRow]:
    with backend.database.read() as connection:
        window = window_of(backend, connection, name, query)
        rows = history.page(connection, window, query.limit + 1, descending=query.descending)
    return query.page([_row(name, row) for row in rows], lambda last: last["seq"])


def detail(backend: Backend, name: str, seq: int) -> DecisionDetail:
    with backend.database.read() as connection:
        process = processes.get(connection, name)
        row = decision_at(connection, process, seq)
        settings = settings_at(connection, row)
    estimate = entries.estimate_of(row)
    facts = entries.facts_of(row.facts)
    why = explained(row.reason, facts.get("cause"), facts.get("finding"))
    sentences = [_instruction(row, settings), why, _belief(row, settings)]
    sentences += [settings.method.flags.get(flag, flag) for flag in estimate.flags]
    return {
        **_row(name, row),
        "explanation": " ".join(filter(None, sentences)),
        "revision": row.revision,
        "flags": list(estimate.flags),
        "diagnostics": dict(estimate.diagnostics),
        "outlook": dict(estimate.outlook),
    }


def decision_at(connection: Connection, process: ProcessRow, seq: int) -> LogRow:
    row = whole_or_pruned(connection, process, seq)
    if log.is_pruned(row):
        check_unpruned(connection, process.id, seq, "look for it there")
    return row


def check_unpruned(connection: Connection, process_id: int, seq: int, hint: str) -> None:
    if file := pruned.file_from(connection, process_id, seq):
        raise RefusalError("pruned", f"decision {seq} was pruned into {file.name}; {hint}", "seq")


def whole_or_pruned(connection: Connection, process: ProcessRow, seq: int) -> LogRow:
    row = log.at(connection, process.id, seq)
    if row is None:
        detail = f"there is no such decision here; the last is {process.seq}"
        raise RefusalError("not-found", detail, "seq")
    return row


def settings_at(connection: Connection, decision: LogRow) -> ProcessSettings:
    revisions = processes.all_revisions(connection, decision.process_id)
    return settings_of(next(r.settings for r in revisions if r.revision == decision.revision))


def feed_end(backend: Backend, name: str | None) -> int:
    """The feed's latest position: a `seq` for one process, or a row id for all processes."""
    with backend.database.read() as connection:
        return processes.get(connection, name).seq if name else history.horizon(connection)


def feed(backend: Backend, name: str | None, after: int, end: int) -> list[tuple[int, DecisionRow]]:
    """The next decisions, each with its position."""
    with backend.database.read() as connection:
        if name is None:
            rows = history.feed(connection, after, end, _BATCH)
            return [(row.id, _row(row.process, row)) for row in rows]
        window = Window(processes.get(connection, name).id, after + 1, end)
        return [(row.seq, _row(name, row)) for row in history.page(connection, window, _BATCH)]


def window_of(backend: Backend, connection: Connection, name: str, query: HistoryFilter) -> Window:
    process, zone = processes.get(connection, name), backend.config.time_zone
    window = Window(process.id, 1, process.seq)
    window = window.of_times(
        connection, times.stored(query.start, zone), times.stored(query.end, zone)
    )
    if query.lot:
        window = window.of_lot(connection, query.lot)
    if query.action:
        window = window.of_action(query.action)
    if query.cursor is None:
        return window
    if query.descending:
        return window.narrowed(1, query.cursor - 1)
    return window.narrowed(query.cursor + 1, process.seq)


def _row(name: str, row: LogRow) -> DecisionRow:
    return {
        "process": name,
        "seq": row.seq,
        "code": CODES[row.action],
        "action": row.action,
        "setpoint": row.setpoint,
        "adjustment": row.adjustment,
        "reason": row.reason,
        "lot": row.lot,
        "part": row.part,
        "replayed": False,
        "kind": row.kind,
        "time": times.written(row.time),
        "received": times.written(row.received),
        "value": row.value,
        "applied": row.applied,
        "cycle": row.cycle,
        "estimate": row.estimate,
        "estimate_sd": row.estimate_sd,
        "risk": row.risk,
        "used": row.verdict and row.verdict in COUNTED and not row.voided,
        "voided": row.voided,
        "voids": row.voids,
        "sender": row.sender,
        "note": row.note,
        "shadow_action": row.shadow_action,
        "shadow_setpoint": row.shadow_setpoint,
        "held": row.setpoint if row.confirmed is None else row.confirmed,
        "learned": row.verdict and row.verdict in LEARNED and not row.voided,
    }


def _amount(number: float, settings: ProcessSettings, digits: int = 4) -> str:
    return f"{Decimal(f'{number:.{digits}g}'):f} {settings.unit or ''}".strip()


def _instruction(row: LogRow, settings: ProcessSettings) -> str:
    setpoint = _amount(row.setpoint, settings, 10)
    return {
        "continue": f"Keep the set-point at {setpoint}.",
        "adjust": f"Move the set-point to {setpoint}.",
        "remeasure": "Measure again.",
        "stop": "Stop and readjust.",
    }[row.action]


def _belief(row: LogRow, settings: ProcessSettings) -> str:
    if row.estimate is None:
        return ""
    spread = "" if row.estimate_sd is None else f" (sd {_amount(row.estimate_sd, settings, 2)})"
    risk = "" if row.risk is None else f", and the risk is {row.risk:.1%}"
    subject = "Uncorrected, the process" if settings.adjusts else "The process"
    return f"{subject} is about {_amount(row.estimate, settings)}{spread} from target{risk}."
