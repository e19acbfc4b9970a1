"""The rows that queries return, by the names of their columns. `tables` says what each means."""

from typing import Any, Protocol

from engine.control.events import Action, Kind, Verdict


class TallyRow(Protocol):
    parts: int
    rejects: int
    shadow_parts: int
    unadjusted_sum: float
    loss: float
    unadjusted_loss: float
    shadow_loss: float


class ProcessRow(TallyRow, Protocol):
    """A row of `processes`, without the state."""

    id: int
    name: str
    revision: int
    settings: str
    seq: int
    reading_seq: int
    lot_number: int
    lateness: int
    machine_id: int | None
    archived: int | None
    repeats: int
    conflicts: int

    def _asdict(self) -> dict[str, object]: ...


class LockedRow(ProcessRow, Protocol):
    state: bytes


class StatusRow(ProcessRow, Protocol):
    """A process with its latest decision, its latest reading and its open lot.

    A characteristic's action, reason and facts are those of its machine's latest decision.
    """

    action: Action | None
    reason: str | None
    facts: str | None
    setpoint: float | None
    confirmed: float | None
    details: str | None
    estimate: float | None
    estimate_sd: float | None
    risk: float | None
    value: float | None
    time: int | None
    received: int | None
    verdict: Verdict | None
    reject: bool | None
    voided: bool
    lot: str | None
    outlook: str | None
    machine_lateness: int
    machine_conflicts: int
    recent: str | None
    """The last few parts as "time cycle", with commas between. A cycle of -1 is none."""


class RevisionRow(Protocol):
    revision: int
    settings: str
    received: int
    sender: str | None
    new_size: bool | None


class KeyRow(Protocol):
    name: str
    digest: str
    role: Any
    processes: str
    created: int
    revoked: int | None


class CheckpointRow(Protocol):
    seq: int
    state: bytes


class LotRow(TallyRow, Protocol):
    process_id: int
    number: int
    name: str
    opened: int
    first_seq: int
    last_seq: int
    numbered: int
    setpoint: float
    in_flight: str
    estimate: float | None
    estimate_sd: float | None
    risk: float | None
    outlook: str


class ReadingRow(Protocol):
    """A reading that counts."""

    lot_number: int
    lot: str
    part: str
    time: int
    value: float
    applied: float
    shadow_applied: float | None
    revision: int


class CountedRow(Protocol):
    """What the totals need of a reading."""

    seq: int
    revision: int
    lot_number: int
    verdict: Verdict
    value: float
    applied: float
    shadow_applied: float | None


class LogRow(Protocol):
    id: int
    process_id: int
    seq: int
    revision: int
    kind: Kind
    lot_number: int
    lot: str | None
    part: str | None
    time: int
    received: int
    sender: str | None
    idempotency_key: str | None
    note: str | None
    value: float | None
    quality: bool
    cycle: int | None
    again: bool
    reset: bool
    imported: bool
    voids: int | None
    action: Action
    setpoint: float
    adjustment: float
    reason: str
    verdict: Verdict | None
    applied: float | None
    reject: bool
    shadow_action: Action | None
    shadow_setpoint: float | None
    shadow_reason: str | None
    shadow_applied: float | None
    estimate: float | None
    estimate_sd: float | None
    risk: float | None
    details: str
    held: float | None
    confirmed: float | None
    reported: bool | None
    facts: str | None
    voided: bool

    def _asdict(self) -> dict[str, object]: ...


class FeedRow(LogRow, Protocol):
    process: str
