"""Files that once gave a wrong figure in silence. Each is now read rightly, or draws a warning."""

import gzip
import io
import tarfile
from statistics import fmean, stdev

import pytest

from app.files import (
    WARNING,
    FileOptions,
    read_characteristics,
    read_production,
    read_runs,
    read_stages,
)
from tests.app.files.writing import noted, outline, read, refusal, triples

LOTS = [[25.012, 25.001, 25.004], [24.998, 25.007, 25.003], [25.0, 24.996, 25.009]]
ROWS = [f"L{lot},{part},{v}" for lot, own in enumerate(LOTS) for part, v in enumerate(own, 1)]


def warnings(history):
    return [note for note in history.notes if note.startswith(WARNING)]


def csv_of(rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


@pytest.mark.parametrize(
    ("text", "lsl", "usl"),
    [
        ("deviation (mm),USL (µm),LSL (µm)\n0.004,20,-20\n0.001,20,-20", -0.02, 0.02),
        ("value (mm),nominal (mm),+tol (µm),-tol (µm)\n125.004,125,21,-9", 124.991, 125.021),
        ("value,nominal (mm),+tol (µm),-tol (µm)\n125.004,125,21,-9", 124.991, 125.021),
        ("deviation (µm),nominal (mm),+tol (mm),-tol (mm)\n4,25,0.02,-0.01", -10, 20),
        ("part,runout (mm)\nUSL,20 µm\n1,0.004\n2,0.006", None, 0.02),
        ("part,runout (mm)\nUSL (um),20\n1,0.004\n2,0.006", None, 0.02),
        ("USL: 20 microns\npart,runout (mm)\n1,0.004\n2,0.006", None, 0.02),
        ("value,unit,lsl (in),usl (in)\n25.41,mm,0.999,1.001", 25.3746, 25.4254),
        (
            "feature,nominal (mm),+tol (µm),-tol (µm),1,2\nA,125,21,-9,125.0,125.01",
            124.991,
            125.021,
        ),
    ],
)
def test_limits_are_converted_to_the_readings_unit(text, lsl, usl):
    history = read(text)
    assert (history.lsl, history.usl) == (lsl, usl)
    assert noted(history, "Converted the")


def test_limits_in_a_unit_that_cannot_be_converted_are_refused():
    text = "value (mm),nominal,+tol (%),-tol (%)\n25.01,25,5,-5"
    assert "is in '%', and its readings are in 'mm'" in refusal(text).message
    assert read(text, skip_bad=True).usl is None
    assert read("value (deg),usl (°)\n45.1,46").usl == 46
    assert read("value,unit,usl (mm)\n45.1,deg,46").usl == 46


@pytest.mark.parametrize("headings", ["Xbar,R,s", "x̄,R,s", "X-bar,r,S"])
def test_a_subgroups_mean_range_and_deviation_are_not_readings(headings):
    rows = [
        [name, *lot, *(f"{x:.4f}" for x in (fmean(lot), max(lot) - min(lot), stdev(lot)))]
        for name, lot in zip("ABC", LOTS, strict=True)
    ]
    history = read(f"Subgroup,1,2,3,{headings}\n{csv_of(rows)}")
    assert [[one.value for one in lot] for lot in history.lots().values()] == LOTS


def test_a_radius_headed_r_is_a_characteristic():
    assert list(outline("part,D1,D2,R\n1,25.01,30.02,2.51\n2,25.02,30.01,2.49")) == [
        "D1",
        "D2",
        "R",
    ]


@pytest.mark.parametrize(("corner", "label"), [("Sample", "x{}"), ("Sample", "{}"), ("Lot", "X{}")])
def test_the_paper_form_of_a_chart_has_its_subgroups_in_columns(corner, label):
    lots = 2 * LOTS
    rows = [[label.format(n), *row] for n, row in enumerate(zip(*lots, strict=True), 1)]
    means = ["Mean", *(f"{fmean(lot):.4f}" for lot in lots)]
    history = read(csv_of([[corner, *range(1, 7)], *rows, means]))
    assert [[one.value for one in lot] for lot in history.lots().values()] == lots


def test_lots_named_x1_stay_in_their_rows():
    history = read(csv_of([["Lot", 1, 2, 3], *([f"X{n}", *lot] for n, lot in enumerate(LOTS, 1))]))
    assert list(history.lots()) == ["X1", "X2", "X3"]


@pytest.mark.parametrize(
    ("lines", "options", "warning"),
    [
        ([*ROWS, *ROWS[-2:]], {}, "value of an earlier row (lines 11, 12)"),
        ([*ROWS, "Length", "lot,part,value", "M,1,25.3"], {}, "line 11, under 'Length'"),
        ([*ROWS, "M,1,25.002", "2,25.001"], {}, "fewer cells than the others (line 12)"),
        (ROWS, {"where": ["lot!=L 1"]}, "No row has 'l 1' in 'lot'"),
        (ROWS, {"where": ["lot=L1", "lot=K2"]}, "No row has 'k2' in 'lot'"),
        (ROWS, {"where": ["lot=L1", "lot!=L2"]}, None),
        ([*ROWS, "Page 2 of 2", "lot,part,value", "M,1,25.003"], {}, None),
        ([f"L,{n % 6},25.00{n * n % 5}" for n in range(60)], {}, None),
    ],
)
def test_a_doubt_is_a_warning(lines, options, warning):
    found = warnings(read("\n".join(["lot,part,value", *lines]), **options))
    assert [warning in each for each in found] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("reader", "header"), [(read_stages, "part,turned,ground"), (read_runs, "cycle,T1,T2")]
)
def test_doubled_rows_of_stages_and_runs_are_a_warning(reader, header):
    rows = [f"{10 * n},25.0{n}1,25.0{n}4" for n in range(1, 8)]
    assert not warnings(read("\n".join([header, *rows]), reader))
    assert "(line 9)" in warnings(read("\n".join([header, *rows, rows[-1]]), reader))[0]


@pytest.mark.parametrize(("first", "warning"), [(0, "time goes back"), (1, "sorted by size")])
def test_a_sheet_that_was_sorted_by_size_is_not_taken_for_wear_in_silence(first, warning):
    rows = [[f"2026-03-02 06:{n:02}", 25 + n * 9 % 20 / 1000] for n in range(20)]

    def found(rows):
        text = csv_of(row[first:] for row in [["time", "value"], *rows])
        return warnings(read_production(text.encode(), "", FileOptions(), need_times=True))

    assert found(rows) == []
    assert warning in found(sorted(rows, key=lambda row: row[1]))[0]


def test_a_tar_archive_is_not_read_as_a_table():
    packed, text = io.BytesIO(), "\n".join(ROWS).encode()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        member = tarfile.TarInfo("a.csv")
        member.size = len(text)
        archive.addfile(member, io.BytesIO(text))
    assert "tar archive" in refusal(gzip.compress(packed.getvalue())).message


@pytest.mark.parametrize("number", ["lot_number", "other"])
def test_lotwises_own_export_gives_the_ids_that_were_sent(number):
    rows = [
        ["process", "seq", "kind", number, "lot", "part", "value", "voided", "used"],
        ["p", 1, "part", 1, "A17", "'-1", 25.01, "false", "true"],
        ["p", 2, "lot", 2, "'=B", "", "", "false", ""],
        ["p", 3, "part", 2, "'=B", "''x", 25.02, "false", "true"],
        ["p", 4, "lot", 3, "A17", "", "", "false", ""],
        ["p", 5, "part", 3, "A17", "'-1", 25.03, "false", "true"],
    ]
    history = read(csv_of(rows))
    assert triples(history) == [("A17", "-1", 25.01), ("=B", "'x", 25.02), ("A17 (2)", "-1", 25.03)]
    assert not noted(history, "empty cells")
    machine = csv_of([rows[0], ["lathe.*", *rows[1][1:]]])
    assert "one of its characteristics" in refusal(machine, read_characteristics).message
