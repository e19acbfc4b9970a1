import io
import zipfile
from datetime import date, datetime, time

from app.files import limits
from tests.app.files.writing import noted, read, refusal, triples, workbook

TABLE = [["lot", "value"], ["A", 1.5], ["B", 2.5]]


def test_numeric_lots_merged_cells_dates_and_error_cells():
    rows = [
        [],
        [None, "Bore report"],
        [None, "Lot", "Date", "Time", "Value", None, None],
        [None, 1.0, date(2026, 3, 4), time(14, 5), 1.234],
        [None, None, date(2026, 3, 4), time(14, 6), "#DIV/0!", None, "gauge fell"],
        [None, None, date(2026, 3, 4), time(14, 7), "1,25"],
        [None, 2.0, date(2026, 3, 5), time(6, 0), 1.1 + 0.1],
        [None, "Average", None, None, 1.228],
    ]
    history = read(workbook(lambda book: book["Data"].merge_cells("B4:B6"), Data=rows))
    assert triples(history) == [("1", None, 1.234), ("1", None, 1.25), ("2", None, 1.2)]
    assert [reading.line for reading in history.readings] == [4, 6, 7]
    assert history.readings[1].time == datetime.fromisoformat("2026-03-04 14:07")
    assert noted(history, "error cells", "line 5")


def test_a_stored_number_has_no_dialect():
    assert read(workbook(Data=[["value"], [1.234], [987]]), decimal="comma").values == [1.234, 987]


def test_the_sheet_with_a_table_is_taken_and_the_others_are_named():
    data = workbook(
        Cover=[["Report"], ["Pages", 2], ["Revision", 3]],
        Blank=[],
        Bore=TABLE,
        Old=[["value"], [9.5]],
    )
    history = read(data)
    assert history.values == [1.5, 2.5]
    assert noted(history, "Sheets not read: 'Cover', 'Blank', 'Old'", "--sheet")
    assert read(data, sheet="old").values == read(data, sheet="4").values == [9.5]
    assert "'Bore'" in refusal(data, sheet="New").message


def test_two_cells_far_apart_are_refused_and_end_nothing():
    data = workbook(lambda book: book["Data"].cell(1_048_576, 16_384, 1), Data=TABLE)
    assert "far outside" in refusal(data).message


def test_a_sheet_that_spans_too_many_cells_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 5)
    assert "span more than" in refusal(workbook(Data=TABLE)).message


def test_a_workbook_that_unpacks_to_too_much_is_refused_unopened():
    file = io.BytesIO(workbook(Data=TABLE))
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr("xl/sharedStrings2.xml", "")
        archive.filelist[-1].file_size = limits.MAX_UNPACKED_BYTES + 1
    assert "when unpacked" in refusal(file.getvalue()).message


def test_another_kind_of_archive_is_refused():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("readings.csv", "value\n1.5\n")
    assert "archive" in refusal(file.getvalue()).message
    assert "damaged" in refusal(b"\xd0\xcf\x11\xe0" + bytes(600)).message


def test_a_text_repeated_in_many_cells_cannot_grow_without_bound(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 50_000)
    assert "too much text" in refusal(workbook(Data=[["x" * 1000]] * 100)).message
