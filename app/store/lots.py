"""Queries on lots. A lot's row sums up its part of the log, so that status never scans it.

A machine has a row for each lot, and so has each of its characteristics.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from sqlalchemy import Connection, bindparam, cast, func, insert, select, update

from app.store.prepared import Prepared
from app.store.rows import LotRow, TallyRow
from app.store.tables import lots, processes
from engine.control.layout import LONE
from engine.control.tally import FIELDS, Tally
from engine.records import record


@record
class Figures:
    """The estimates at the lot's last decision. Late parts do not change them."""

    estimate: float | None = None
    estimate_sd: float | None = None
    risk: float | None = None
    outlook: Mapping[str, Any] = field(default_factory=dict)
    """For a machine, each offset's figures by its name."""

    def columns(self) -> dict[str, object]:
        return {
            "estimate": self.estimate,
            "estimate_sd": self.estimate_sd,
            "risk": self.risk,
            "outlook": json.dumps(self.outlook),
        }


@dataclass(slots=True)
class Lot:
    process_id: int
    number: int
    name: str
    opened: int
    first_seq: int
    last_seq: int = 0
    """0 until the lot is stored."""
    numbered: int = 0
    """How many parts it has had, from which the next without an id is numbered."""
    queues: Mapping[str, Sequence[float]] = field(default_factory=lambda: {LONE: (0.0,)})
    """By offset: the set-points of its parts on their way to the gauge, then its last."""
    figures: Figures = field(default_factory=Figures)
    tally: Tally = field(default_factory=Tally)

    @classmethod
    def from_row(cls, row: LotRow) -> Self:
        waiting = json.loads(row.in_flight)
        queues = waiting if isinstance(waiting, dict) else {LONE: (*waiting, row.setpoint)}
        figures = Figures(row.estimate, row.estimate_sd, row.risk, json.loads(row.outlook))
        place = (row.number, row.name, row.opened, row.first_seq, row.last_seq, row.numbered)
        return cls(row.process_id, *place, queues, figures, tally_of(row))

    @property
    def setpoint(self) -> float:
        """The lot's last set-point, for a process or a characteristic."""
        return self.queues.get(LONE, (0.0,))[-1]

    def changing_columns(self) -> dict[str, object]:
        waiting = self.queues[LONE][:-1] if LONE in self.queues else self.queues
        return {
            "last_seq": self.last_seq,
            "numbered": self.numbered,
            "setpoint": self.setpoint,
            "in_flight": json.dumps(waiting) if waiting != () else "[]",
            **self.figures.columns(),
            **self.tally.as_dict(),
        }

    def columns(self) -> dict[str, object]:
        fixed = {"number": self.number, "name": self.name, "opened": self.opened}
        place = {"process_id": self.process_id, "first_seq": self.first_seq}
        return {**fixed, **place, **self.changing_columns()}


def tally_of(row: TallyRow) -> Tally:
    return Tally(*(getattr(row, name) for name in FIELDS))


_OWN = lots.c.process_id == bindparam("process")
_NUMBERED = lots.c.number == bindparam("lot")
_NAMED = select(lots).where(_OWN, lots.c.name == bindparam("lot")).order_by(lots.c.number.desc())
_BY_NUMBER = Prepared[LotRow](select(lots).where(_OWN, _NUMBERED))
_BY_NAME = Prepared[LotRow](_NAMED)
_LATEST_BY_NAME = Prepared[LotRow](_NAMED.limit(1))
_MEMBERS = select(processes.c.id).where(processes.c.machine_id == bindparam("machine"))
_OF_MEMBERS = Prepared[LotRow](select(lots).where(lots.c.process_id.in_(_MEMBERS), _NUMBERED))
_INSERT = Prepared[None](insert(lots))
_UPDATE = Prepared[None](update(lots).where(_OWN, _NUMBERED))


def find(connection: Connection, process_id: int, lot: int | str) -> Lot | None:
    """Find a lot by its number, or the latest lot with that name."""
    query = _LATEST_BY_NAME if isinstance(lot, str) else _BY_NUMBER
    row = query.first(connection, process=process_id, lot=lot)
    return Lot.from_row(row) if row else None


def of_characteristics(connection: Connection, machine_id: int, number: int) -> list[Lot]:
    return [
        Lot.from_row(row) for row in _OF_MEMBERS.all(connection, machine=machine_id, lot=number)
    ]


def all_named(connection: Connection, process_id: int, name: str) -> list[Lot]:
    return [Lot.from_row(row) for row in _BY_NAME.all(connection, process=process_id, lot=name)]


def page(
    connection: Connection, process_id: int, after: int | None, limit: int, *, descending: bool
) -> list[Lot]:
    query = select(lots).where(_OWN).limit(limit)
    query = query.order_by(lots.c.number.desc() if descending else lots.c.number)
    if after is not None:
        query = query.where(lots.c.number < after if descending else lots.c.number > after)
    rows: Sequence[Any] = connection.execute(query, {"process": process_id}).all()
    return [Lot.from_row(row) for row in rows]


def add(connection: Connection, new: Iterable[Lot]) -> None:
    _INSERT.run(connection, [lot.columns() for lot in new])


def save(connection: Connection, changed: Iterable[Lot]) -> None:
    rows = [
        {"process": lot.process_id, "lot": lot.number, **lot.changing_columns()} for lot in changed
    ]
    _UPDATE.run(connection, rows)


def change(
    connection: Connection, process_id: int, columns: Mapping[int, Mapping[str, object]]
) -> None:
    """Set the same columns on each lot number given."""
    rows = [{"process": process_id, "lot": number, **new} for number, new in columns.items()]
    _UPDATE.run(connection, rows)


def total(connection: Connection, process_id: int) -> Tally:
    sums = (cast(func.coalesce(func.sum(each), 0), each.type) for each in lots.c[*FIELDS])
    return Tally(*connection.execute(select(*sums).where(_OWN), {"process": process_id}).one())
