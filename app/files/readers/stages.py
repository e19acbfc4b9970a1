"""Parts by stages, from a table with one column per stage or with one row per reading."""

import re
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from app.files.cells.headings import Role, stem
from app.files.limits import MAX_CELLS, MAX_COLUMNS, check_size
from app.files.notes import listing, quote
from app.files.options import FileOptions
from app.files.readers.checks import warn_of_doubled_rows
from app.files.readers.series import distinct_names, no_readings, only, select
from app.files.readers.source import Source, opened
from app.files.results import Stages
from app.files.tables.columns import best
from engine.schema import InputError

_PART_ROLES = (Role.PART, Role.RUN, Role.LOT)

_Parts = list[tuple[str, dict[str, float]]]


def read_stages(data: bytes, name: str, options: FileOptions | None = None) -> Stages:
    """The readings of each part at each stage of production."""
    with opened(data, name, options) as source:
        return _stages(source)


def _stages(source: Source) -> Stages:
    wide = len(source.layout.readings) > 1 and not best(source.table, Role.STAGE)
    stages, parts, unit = _wide(source) if wide else _long(source)
    if len(stages) < 2:
        raise InputError(
            "stages",
            f"there is only the stage {listing(stages)}; check --stages and --stage-column",
        )
    check_size(len(parts) * len(stages), MAX_CELLS, "cells")
    parts = [(part, found) for part, found in parts if any(stage in found for stage in stages)]
    if not parts:
        raise no_readings()
    source.notes.say(f"Stages in order: {listing(stages, 30)}; --stages gives another order.")
    values = [[found.get(stage) for stage in stages] for _, found in parts]
    if incomplete := [part for (part, _), row in zip(parts, values, strict=True) if None in row]:
        source.notes.say(f"Parts that miss a stage: {len(incomplete):,} ({listing(incomplete)}).")
    return Stages(stages, [part for part, _ in parts], values, unit, source.finish())


def _wide(source: Source) -> tuple[list[str], _Parts, str | None]:
    columns = source.layout.readings
    if source.options.stages:
        columns = source.table.find("stages", source.options.stages)
    source.use("stages", columns)
    source.read_together(columns)
    rows = only(select(source, Role.CHARACTERISTIC)).rows
    stages = distinct_names(columns)
    numbers = [source.quantities.numbers(column, rows, "Skipped") for column in columns]
    ids = source.ids(source.take("part", *_PART_ROLES))
    parts = [
        (
            ids[row] or str(number),
            {s: found[row] for s, found in zip(stages, numbers, strict=True) if row in found},
        )
        for number, row in enumerate(rows, 1)
    ]
    values, lines = (tuple(found.items()) for _, found in parts), source.table.lines
    warn_of_doubled_rows(source, [ids[row] for row in rows], values, (lines[row] for row in rows))
    return stages, parts, source.unit(columns, rows)


def _long(source: Source) -> tuple[list[str], _Parts, str | None]:
    naming = source.table.having(Role.CHARACTERISTIC, Role.GROUP)
    stage = best(source.table, Role.STAGE) or next((c for c in naming[::-1] if c.varies), None)
    if stage is None:
        raise InputError(
            "stage_column",
            "the file has one column of readings and none of stages; name the column of stages "
            "with --stage-column, or a column for each stage with --value-column A,B",
        )
    stage.role = Role.STAGE
    source.use("stage", [stage])
    series = only(select(source, Role.CHARACTERISTIC))
    source.use("value", series.columns[:1])
    if len(series.columns) > 1:
        raise InputError("value_column", "a stage has several readings; give --value-column one")
    numbers = source.quantities.numbers(series.columns[0], series.rows, "Skipped")
    labels = [label or "(blank)" for label in source.ids(stage)]
    parts: dict[str, dict[str, float]] = {}
    for row, part in _part_names(source, list(numbers), labels).items():
        found = parts.setdefault(part, {})
        if labels[row] in found:
            source.notes.bad(
                "repeated readings",
                source.table.lines[row],
                f"part {quote(part)} has a second reading at stage {quote(labels[row])}",
                "check --part-column and --lot-column, keep one with --where",
            )
        else:
            found[labels[row]] = numbers[row]
    stages = _ordered(list(dict.fromkeys(labels[row] for row in numbers)), parts)
    return _chosen(source, stages), list(parts.items()), source.unit(series.columns, series.rows)


def _part_names(source: Source, rows: list[int], stages: list[str]) -> dict[int, str]:
    """A part's id, with its lot where ids start again in each lot."""
    part = source.take("part", *_PART_ROLES)
    if part is None:
        raise InputError(
            "part_column", "no column says which part a reading is of; name it with --part-column"
        )
    source.fill_down(part)
    ids = source.ids(part)
    named = {row: ids[row] or "(blank)" for row in rows}
    unique = len({(named[row], stages[row]) for row in rows}) == len(rows)
    if unique or part.role is Role.LOT or not (lot := source.take("lot", Role.LOT)):
        return named
    lots = source.ids(lot)
    return {row: f"{lots[row] or '(blank)'}/{name}" for row, name in named.items()}


def _ordered(stages: list[str], parts: dict[str, dict[str, float]]) -> list[str]:
    """Put the stages in the order of production.

    Names such as OP10 and OP20 go by number. Others go in the order in which the parts pass them,
    or else as they first appear.
    """
    check_size(len(stages), MAX_COLUMNS, "stages")
    stems = {stem(stage) for stage in stages}
    numbers = {stage: re.findall(r"[0-9]{1,9}", stage) for stage in stages}
    if len(stems) == 1 and None not in stems:
        return sorted(stages, key=lambda stage: [int(number) for number in numbers[stage]])
    order = TopologicalSorter[str](dict.fromkeys(stages, ()))
    for before, after in dict.fromkeys(p for found in parts.values() for p in pairwise(found)):
        order.add(after, before)
    try:
        return list(order.static_order())
    except CycleError:
        return stages


def _chosen(source: Source, stages: list[str]) -> list[str]:
    if not source.options.stages:
        return stages
    known = {stage.casefold(): stage for stage in stages}
    chosen = []
    for text in source.options.stages.split(","):
        if (stage := known.get(text.strip().casefold())) is None:
            raise InputError(
                "stages",
                f"there is no stage {quote(text)}; give --stages some of {listing(stages, 30)}",
            )
        chosen.append(stage)
    if others := [stage for stage in stages if stage not in chosen]:
        source.notes.say(f"Stages not read: {listing(others)}.")
    return list(dict.fromkeys(chosen))
