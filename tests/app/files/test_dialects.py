"""Tables written in random dialects and forms read back as what was written."""

import csv
import io
from datetime import datetime, timedelta

from hypothesis import example, given, settings
from hypothesis import strategies as st

from app.files import read_characteristics, read_runs, read_stages
from tests.app.files.writing import noted, read, triples, workbook

HEADERS = [
    ("lot", "part", "time", "value"),
    ("Batch No.", "Serial Number", "Timestamp", "Reading (mm)"),
    ("CHARGE", "TEILE-NR.", "DATUM", "MESSWERT [µm]"),
    ("N° de lot", "Pièce", "Date", "Valeur mesurée"),
    ("Lote", "Pieza", "Fecha", "Medición"),
    ("lotto", "pezzo", "data", "misura_mm"),
    ("lot_id", "part_id", "measured_at", "Bohrung"),
]
ENCODINGS = [
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"),
    *("utf-32-be", "cp1252", "mac-roman"),
]
DATES = [
    *("%Y-%m-%d %H:%M:%S", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d.%m.%y %H:%M:%S"),
    *("%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d-%b-%Y %H:%M", "%A, %B %d, %Y %I:%M:%S %p"),
    "%Y%m%d%H%M%S",
]
TITLES = [["Bore report, lathe 3"], ["Operator:", "Müller"], ["# exported; do not edit"], []]
START = datetime.fromisoformat("2026-03-13 07:00")

values = st.integers(-30_000_000, 30_000_000).map(lambda steps: steps / 10_000)
lot_ids = st.sampled_from(["A17", "7", "007", "2026/117", "Öl-3", "K 9", "B,2", "x;y", 'q"r'])
lots = st.dictionaries(lot_ids, st.lists(values, min_size=1, max_size=4), min_size=2, max_size=4)
dialects = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "decimal": st.sampled_from(".,"),
        "grouped": st.booleans(),
        "encoding": st.sampled_from(ENCODINGS),
        "ending": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "padding": st.sampled_from(["", " ", "\xa0"]),
        "declared": st.booleans(),
        "trailing": st.booleans(),
        "titles": st.lists(st.sampled_from(TITLES), max_size=3),
        "gap": st.sampled_from([None, [], ["", ""]]),
    }
)


def spell(cell, dialect):
    if not isinstance(cell, float):
        return str(cell)
    text = f"{cell:,.4f}" if dialect["grouped"] else f"{cell:.4f}"
    return text.translate(str.maketrans(".,", ",.")) if dialect["decimal"] == "," else text


def write(rows, dialect):
    file = io.StringIO()
    if dialect["declared"]:
        file.write(f"sep={dialect['separator']}{dialect['ending']}")
    writer = csv.writer(
        file,
        delimiter=dialect["separator"],
        quoting=dialect["quoting"],
        lineterminator=dialect["ending"],
    )
    writer.writerows(dialect["titles"])
    for at, row in enumerate(rows):
        cells = [dialect["padding"] + spell(cell, dialect) + dialect["padding"] for cell in row]
        writer.writerow(cells + [""] * dialect["trailing"])
        if dialect["gap"] is not None and at % 3 == 2:
            writer.writerow(dialect["gap"])
    return file.getvalue().encode(dialect["encoding"])


def flatten(lots):
    return [(lot, str(n), value) for lot, found in lots.items() for n, value in enumerate(found, 1)]


@settings(max_examples=150)
@given(
    lots,
    dialects,
    st.sampled_from(HEADERS),
    st.sampled_from(DATES),
    st.permutations(range(4)),
    st.booleans(),
)
def test_a_long_table_reads_back(lots, dialect, header, date, order, lot_once):
    expected = flatten(lots)
    times = [START + timedelta(hours=7 * at) for at in range(len(expected))]
    rows = [
        ["" if lot_once and part != "1" else lot, part, time.strftime(date), value]
        for (lot, part, value), time in zip(expected, times, strict=True)
    ]
    history = read(write([[row[at] for at in order] for row in [header, *rows]], dialect))
    assert triples(history) == expected
    assert [reading.time for reading in history.readings] == times


@settings(max_examples=100)
@given(lots, dialects, st.sampled_from(["x{}", "Part {}", "Messung {}", "Sample_{}"]))
def test_a_ragged_row_a_lot_reads_back(lots, dialect, pattern):
    lots = {"first": [0.5] * 4, **lots}
    rows = [["lot", *map(pattern.format, range(1, 5))], *([k, *v] for k, v in lots.items())]
    assert triples(read(write(rows, dialect))) == flatten(lots)


@settings(max_examples=100)
@given(st.lists(values, min_size=2, max_size=8), dialects, st.sampled_from(["value", "Ø (mm)"]))
def test_a_single_column_reads_back(column, dialect, header):
    rows = [[header], *([value] for value in column)]
    assert read(write(rows, dialect | {"titles": []})).values == column


@given(st.lists(st.tuples(values, values, values), min_size=2, max_size=6), dialects)
def test_wide_and_long_give_the_same_characteristics_and_stages(parts, dialect):
    names = ["turn", "harden", "grind"]
    wide = [["part", *names], *([f"P{n}", *row] for n, row in enumerate(parts))]
    long = [["part", "stage", "value"]]
    long += [[row[0], *pair] for row in wide[1:] for pair in zip(names, row[1:], strict=True)]
    for data in (write(wide, dialect), write(long, dialect)):
        stages = read(data, read_stages)
        assert (stages.names, stages.values) == (names, [list(row) for row in parts])
        found = read(data, read_characteristics).histories
        assert list(zip(*(history.values for history in found), strict=True)) == parts


@given(st.lists(st.tuples(values, values), min_size=2, max_size=6), dialects)
def test_wide_and_long_give_the_same_runs(rows, dialect):
    wide = [["cycle", "T1", "T2"], *([10 * n, *row] for n, row in enumerate(rows))]
    long = [["tool", "cycle", "wear"]]
    long += [[f"T{at}", row[0], row[at]] for row in wide[1:] for at in (1, 2)]
    expected = [(f"T{at}", [(row[0], row[at]) for row in wide[1:]]) for at in (1, 2)]
    for data in (write(wide, dialect), write(long, dialect)):
        assert [(run.name, run.points) for run in read(data, read_runs).runs] == expected


@given(
    st.lists(st.lists(values, min_size=1, max_size=3), min_size=2, max_size=4),
    st.sampled_from("<>"),
    st.sampled_from(".,"),
    st.integers(1, 3),
    st.booleans(),
)
def test_columns_aligned_with_spaces_read_back(groups, side, decimal, gap, lot_once):
    expected = flatten({f"L{n}": found for n, found in enumerate(groups)})
    rows = [("lot", "part", "value")] + [
        ("" if lot_once and part != "1" else lot, part, f"{value:.4f}".replace(".", decimal))
        for lot, part, value in expected
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [[f"{c:{side}{w}}" for c, w in zip(row, widths, strict=True)] for row in rows]
    assert triples(read("\n".join((" " * gap).join(line) for line in lines))) == expected


@settings(max_examples=8)
@given(lots)
@example({"1": [25.001, 24.999], "2": [25.0]})
def test_every_format_gives_the_same_history(lots):
    expected = flatten(lots)
    keyed = "".join(f"K0001 {v}\nK0006 #{lot}\nK0014 {part}\n" for lot, part, v in expected)
    lines = "".join(
        f"{v:.12E}\x140\x14\x14\x14#{lot}\nK0014/1 {part}\n" for lot, part, v in expected
    )
    for data in (
        workbook(Data=[["lot", "part", "value"], *expected]),
        f"K0100 1\n{keyed}",
        f"K0100 1\n{lines}",
    ):
        history = read(data)
        assert triples(history) == expected
        assert noted(history, "Format:")
