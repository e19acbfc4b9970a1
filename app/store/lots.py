"""Queries on lots. A lot's row sums up its part of the log, so that status never scans it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from sqlalchemy import Connection, bindparam, cast, func, insert, select, update

from app.store.prepared import Prepared
from app.store.tables import AnyRow, lots
from engine.control.contract import Estimate
from engine.control.state import Standing
from engine.control.tally import FIELDS, Tally


@dataclass(slots=True)
class Lot:
    number: int
    name: str
    opened: int
    first_seq: int
    last_seq: int = 0
    """0 until the lot is stored."""
    numbered: int = 0
    """How many parts it has had, from which the next without an id is numbered."""
    standing: Standing = field(default_factory=Standing)
    estimate: Estimate = field(default_factory=Estimate)
    tally: Tally = field(default_factory=Tally)

    @classmethod
    def from_row(cls, row: AnyRow) -> Self:
        standing = Standing(row.setpoint, None, tuple(json.loads(row.in_flight)))
        outlook = json.loads(row.outlook)
        estimate = Estimate(row.estimate, row.estimate_sd, risk=row.risk, outlook=outlook)
        place = (row.number, row.name, row.opened, row.first_seq, row.last_seq, row.numbered)
        return cls(*place, standing, estimate, tally_of(row))

    def changing_columns(self) -> dict[str, object]:
        return {
            "last_seq": self.last_seq,
            "numbered": self.numbered,
            "setpoint": self.standing.setpoint,
            "in_flight": json.dumps(self.standing.in_flight),
            **estimate_columns(self.estimate),
            **self.tally.as_dict(),
        }

    def columns(self, process_id: int) -> dict[str, object]:
        fixed = {"number": self.number, "name": self.name, "opened": self.opened}
        place = {"process_id": process_id, "first_seq": self.first_seq}
        return {**fixed, **place, **self.changing_columns()}


def tally_of(row: AnyRow) -> Tally:
    return Tally(*(getattr(row, name) for name in FIELDS))


def estimate_columns(estimate: Estimate) -> dict[str, object]:
    return {
        "estimate": estimate.offset,
        "estimate_sd": estimate.offset_sd,
        "risk": estimate.risk,
        "outlook": json.dumps(estimate.outlook),
    }


_OWN = lots.c.process_id == bindparam("process")
_NUMBERED = lots.c.number == bindparam("lot")
_NAMED = select(lots).where(_OWN, lots.c.name == bindparam("lot")).order_by(lots.c.number.desc())
_BY_NUMBER = Prepared(select(lots).where(_OWN, _NUMBERED))
_BY_NAME = Prepared(_NAMED)
_LATEST_BY_NAME = Prepared(_NAMED.limit(1))
_INSERT = Prepared(insert(lots))
_UPDATE = Prepared(update(lots).where(_OWN, _NUMBERED))


def find(connection: Connection, process_id: int, lot: int | str) -> Lot | None:
    """By number, or the latest of that name."""
    query = _LATEST_BY_NAME if isinstance(lot, str) else _BY_NUMBER
    row = query.first(connection, process=process_id, lot=lot)
    return Lot.from_row(row) if row else None


def all_named(connection: Connection, process_id: int, name: str) -> list[Lot]:
    return [Lot.from_row(row) for row in _BY_NAME.all(connection, process=process_id, lot=name)]


def page(
    connection: Connection, process_id: int, after: int | None, limit: int, *, descending: bool
) -> list[Lot]:
    query = select(lots).where(_OWN).limit(limit)
    query = query.order_by(lots.c.number.desc() if descending else lots.c.number)
    if after is not None:
        query = query.where(lots.c.number < after if descending else lots.c.number > after)
    return [Lot.from_row(row) for row in connection.execute(query, {"process": process_id})]


def add(connection: Connection, rows: Sequence[Mapping[str, object]]) -> None:
    _INSERT.run(connection, rows)


def change(
    connection: Connection, process_id: int, columns: Mapping[int, Mapping[str, object]]
) -> None:
    """Set the same columns on each lot number given."""
    rows = [{"process": process_id, "lot": number, **new} for number, new in columns.items()]
    _UPDATE.run(connection, rows)


def total(connection: Connection, process_id: int) -> Tally:
    sums = (cast(func.coalesce(func.sum(each), 0), each.type) for each in lots.c[*FIELDS])
    return Tally(*connection.execute(select(*sums).where(_OWN), {"process": process_id}).one())
