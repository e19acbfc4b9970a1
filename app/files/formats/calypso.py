"""The table files of Zeiss Calypso.

A `_chr.txt` file has one row per characteristic and part, and ends with END. A `_hdr.txt` file has
one row per part, with its date, lot and header facts. Any number of both may be joined in one file.
"""

from collections import Counter

from app.files.cells.headings import Role
from app.files.facts import Facts
from app.files.formats.document import Document
from app.files.notes import Notes, quote
from app.files.tables.table import Column, Table
from engine.schema import InputError

NAME = "Calypso table file"

_ROLES = {
    "id": Role.CHARACTERISTIC,
    "partnb": Role.PART,
    "actual": Role.VALUE,
    "nominal": Role.NOMINAL,
    "uppertol": Role.UPPER_TOLERANCE,
    "lowertol": Role.LOWER_TOLERANCE,
    "natuppertolid": Role.UPPER_LIMIT_TYPE,
    "natlowertolid": Role.LOWER_LIMIT_TYPE,
    "unit": Role.UNIT,
    "lotid": Role.LOT,
    "date": Role.TIME,
    "time": Role.TIME,
}
_OWN_HEADINGS = ("planid", "partnb", "idsymbol", "featureid")
_FROM_THE_HEADER_FILE = ("lotid", "date", "time")
_FACTS = {
    "part_number": "partid",
    "revision": "partrv",
    "drawing": "drawingno",
    "customer": "customer",
    "supplier": "supplier",
    "order": "order",
    "machine": "manufacturingmachinename",
    "gauge": "dmeid",
    "program": "planid",
    "operator": "operid",
}

_Row = dict[str, str]


def read(document: Document, notes: Notes) -> Table | None:
    if (start := document.header(_is_header)) is None:
        return None
    rows, headers = _sections(document, start, notes)
    if not rows:
        raise InputError(
            "file", "this Calypso file holds no characteristics; give the one named …_chr.txt"
        )
    for row in rows.values():
        header = headers.get((row.get("planid", ""), row.get("partnb", "")), {})
        row.update({name: header[name] for name in _FROM_THE_HEADER_FILE if header.get(name)})
        _use_drawing_tolerances(row)
    _tell_apart(list(rows.values()))
    columns = []
    for name in dict.fromkeys(name for row in rows.values() for name in row):
        cells = [row.get(name, "") for row in rows.values()]
        if any(cells) or name == "actual":
            columns.append(Column(name, name, cells, _ROLES.get(name, Role.OTHER), fixed=True))
    for column in columns:
        if column.name == "planid" and column.varies:
            column.role = Role.CHARACTERISTIC
    described = list(headers.values() or rows.values())
    facts = Facts.agreed(
        (fact, row.get(name, "")) for row in described for fact, name in _FACTS.items()
    )
    return Table(columns, list(rows), facts=facts, known_format=True, exchange_format=True)


def _is_header(row: list[str]) -> bool:
    names = {cell.casefold() for cell in row}
    is_results = {"id", "actual"} <= names and not names.isdisjoint(_OWN_HEADINGS)
    return is_results or {"planid", "partnb"} <= names


def _sections(
    document: Document, start: int, notes: Notes
) -> tuple[dict[int, _Row], dict[tuple[str, str], _Row]]:
    """The rows of characteristics by line, and the rows of header files by plan and part."""
    grid = document.grid
    rows, headers, names = {}, {}, list[str]()
    notes.count("Skipped title lines", grid.lines[:start])
    for line, cells in zip(grid.lines[start:], grid.rows[start:], strict=True):
        if _is_header(cells):
            names = [cell.casefold() for cell in cells]
            continue
        row = {name: cell for name, cell in zip(names, cells, strict=False) if name}
        if not any(cells[1:]):
            notes.count("Skipped lines of text", [line] * (cells[0].upper() != "END"))
        elif "actual" not in names:
            if "id" not in names:
                headers[row.get("planid", ""), row.get("partnb", "")] = row
        elif any(cells[len(names) :]) or not _is_complete(row, names):
            text = quote(" ".join(cells))
            notes.bad("damaged rows", line, f"{text} does not have the cells of its header")
        else:
            rows[line] = row
    return rows, headers


def _is_complete(row: _Row, names: list[str]) -> bool:
    """Whether a row has all the fields needed. It may have been cut off while it was written."""
    needed = {"partnb", "actual", "nominal"} & set(names)
    return bool(row.get("id")) and needed <= row.keys()


def _tell_apart(rows: list[_Row]) -> None:
    """Add the feature or the type to each id that one part uses more than once."""
    for detail in ("featureid", "idsymbol", "type"):
        kinds = {(row.get("partnb"), row["id"], row.get(detail, "")) for row in rows}
        uses = Counter((part, name) for part, name, _ in kinds)
        shared = {name for (_, name), count in uses.items() if count > 1}
        for row in rows:
            if row["id"] in shared:
                row["id"] += f"/{row.get(detail, '')}"


def _use_drawing_tolerances(row: _Row) -> None:
    """Use the drawing's tolerances for a row that has a material condition.

    In such a row, `uppertol` includes a bonus that differs from part to part.
    """
    for side in ("uppertol", "lowertol"):
        if row.get("mmc") and row.get(f"user{side}"):
            row[side] = row[f"user{side}"]
