"""Which parts a watched folder gives, whichever way the gauge writes them."""

import os
import shutil
import time

import pytest

from app.connect.folder import reading, watcher
from app.connect.folder.sender import Sender
from app.connect.program import Follower
from tests.app.connect.shop import BORE, assert_held_on_target, wearing
from tests.app.files.writing import workbook

HEADER = "part,bore\n"


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname != "INFO"]


def age(path, seconds):
    os.utime(path, (time.time() - seconds,) * 2)


@pytest.mark.parametrize("way", ["a file per part", "growing", "overwritten"])
def test_it_holds_a_wearing_machine_on_target(shop, way):
    shop.save("gauge.csv", HEADER)
    shop.watch()
    sizes = []
    for part, error in enumerate(wearing(15), 1):
        sizes.append(round(25 + error + shop.offset(), 4))
        row = f"{part},{sizes[-1]}\n"
        if way == "growing":
            shop.append("gauge.csv", row)
        else:
            shop.drop("gauge.csv" if way == "overwritten" else f"{part}.csv", HEADER + row)
    assert shop.parts() == sizes
    assert_held_on_target(sizes)


def test_what_was_there_before_the_first_start_is_never_sent(shop):
    shop.save("old.csv", HEADER + "1,25.019\n")
    shop.save("log.csv", HEADER + "2,25.018\n3,25.017\n")
    shop.watch().work()
    shop.append("log.csv", "4,25.001\n")
    shop.start().work()
    assert shop.parts("part") == ["4"]


def test_what_came_while_it_was_away_is_sent_in_the_order_measured(shop):
    shop.watch().end()
    for part in (10, 9, 11):
        shop.save(f"p{part}.csv", f"{HEADER}{part},25.001\n")
        os.utime(shop.cmm / f"p{part}.csv", (int(time.time()) // 600 * 600,) * 2)
    shop.start().work()
    assert shop.parts("part") == ["9", "10", "11"]


def test_it_changes_none_of_the_gauges_files(shop):
    shop.watch().save("1.csv", HEADER + "1,25.01\n")
    shop.save("2.csv", "rubbish\n")

    def listing():
        return {p: (p.stat().st_mtime_ns, p.read_bytes()) for p in shop.cmm.iterdir()}

    before = listing()
    shop.work()
    assert shop.parts() == [25.01]
    assert listing() == before


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_no_piece_of_a_file_is_read_as_a_number(shop, monkeypatch, caplog, encoding):
    """The gauge pauses after every byte, for longer than any wait."""
    monkeypatch.setattr(watcher, "UNFINISHED_WAIT", 0)
    shop.save("earlier.csv", HEADER + "6,25.004\n")
    shop.watch().save("7.csv", HEADER[:-1].encode(encoding))
    whole = (HEADER + "7,25.011\r\n").encode(encoding)
    for size in range(len(HEADER.encode(encoding)) + 1, len(whole) + 1):
        shop.drop("7.csv", whole[:size])
    assert shop.parts() == [25.011]
    assert any("stops in the middle of a line" in each for each in warnings(caplog))


def test_a_gauge_that_writes_no_last_line_end_is_read(shop, monkeypatch):
    shop.watch().drop("1.csv", HEADER + "1,25.011")
    assert shop.parts() == []
    monkeypatch.setattr(watcher, "UNFINISHED_WAIT", 0)
    shop.work()
    monkeypatch.undo()
    shop.drop("2.csv", HEADER + "2,25.002")
    assert shop.parts() == [25.011, 25.002]


def test_an_overwritten_number_that_begins_as_the_last_is_a_new_part(shop, monkeypatch):
    monkeypatch.setattr(watcher, "UNFINISHED_WAIT", 0)
    shop.watch()
    for text in ("25.01", "25.011", "25.01"):
        shop.drop("last.csv", text)
    shop.append("last.csv", "\r\n25.002")
    assert shop.parts() == [25.01, 25.011, 25.01, 25.002]


def test_a_file_that_is_still_changing_is_not_read(shop):
    shop.watch(settle=30).drop("1.csv", HEADER + "1,25.011\n")
    assert shop.parts() == []


def test_a_file_that_cannot_be_read_is_reported_once_and_holds_up_nothing(shop, caplog):
    shop.watch().save("1.csv", "bore\n25,011\n")
    shop.drop("2.csv", HEADER + "2,25.002\n")
    shop.work()
    shop.start().work()
    assert shop.parts() == [25.002]
    (warning,) = warnings(caplog)
    assert "'1.csv' cannot be read: line 2" in warning
    assert "folder.decimal comma" in warning


def test_a_fault_in_the_reader_holds_up_nothing(shop, monkeypatch, caplog):
    def faulty(folder, data, *others, read=reading.read, **options):
        return 1 / 0 if b"25.001" in data else read(folder, data, *others, **options)

    monkeypatch.setattr(reading, "read", faulty)
    shop.watch().save("0.csv", "25.001\n")
    shop.drop("1.csv", "25.002\n")
    assert shop.parts() == [25.002]
    assert "ZeroDivisionError" in warnings(caplog)[0]


def test_a_bad_row_does_not_shut_a_growing_file(shop, caplog):
    shop.watch().drop("log.csv", HEADER + "1,25.001\n2,25.002\n")
    for row in ("3,ERR\n", "4,25.004\n", "5,25.005\n"):
        shop.append("log.csv", row)
    assert shop.parts("part") == ["1", "2", "4", "5"]
    assert len(warnings(caplog)) == 1


def test_a_damaged_report_is_not_read_in_part(shop, caplog):
    shop.watch().drop("1.csv", HEADER + "1,25.015\n2,2#.0\n3,25.015\n")
    assert shop.parts() == []
    assert "line 3" in warnings(caplog)[0]


def test_qdas_values_are_read_with_their_description(shop, caplog):
    shop.watch(pattern="*").drop("bore.dfd", "K0100 2\nK2002/1 Length\nK2002/2 Bore\n")
    shop.drop("bore.dfx", "61.001\x0f25.001\n")
    shop.append("bore.dfx", "61.002\x0f25.002\n")
    assert (shop.parts(), warnings(caplog)) == ([25.001, 25.002], [])


def test_a_file_past_the_limit_is_refused(shop, monkeypatch, caplog):
    monkeypatch.setattr(watcher, "MAX_BYTES", 30)
    shop.watch().drop("log.csv", HEADER + "1,25.001\n" * 9)
    assert shop.parts() == []
    assert "more than 30 bytes" in warnings(caplog)[0]


def test_equal_readings_with_no_ids_are_each_a_part(shop):
    shop.watch()
    for name in ("a.csv", "b.csv", "b.csv"):
        shop.drop(name, "25.001\n")
    shop.append("b.csv", "25.001\n")
    assert shop.parts() == [25.001] * 4


@pytest.mark.parametrize("text", ["25.001\n", "25.001\n25.002\n25.003\n"])
def test_a_renamed_copied_or_touched_file_is_not_sent_again(shop, text):
    shop.watch().drop("a.csv", text)
    shop.drop("latest.csv", "25.004\n")
    sent = shop.parts()
    (shop.cmm / "a.csv").rename(shop.cmm / "b.csv")
    shop.work()
    shutil.copy2(shop.cmm / "b.csv", shop.cmm / "c.csv")
    shop.work()
    (shop.cmm / "b.csv").touch()
    shop.work()
    for path in shop.cmm.iterdir():
        age(path, 3600)
    shop.work()
    assert shop.parts() == sent != []


def test_a_log_that_is_rotated_loses_and_doubles_nothing(shop):
    shop.watch().drop("log.csv", "bore\n25.001\n25.002\n")
    shop.save("log.csv", "25.003\n", "ab")
    (shop.cmm / "log.csv").rename(shop.cmm / "monday.csv")
    shop.drop("log.csv", "bore\n")
    shop.append("log.csv", "25.004\n")
    assert shop.parts() == [25.001, 25.002, 25.003, 25.004]


@pytest.mark.parametrize(
    ("before", "after", "new"),
    [
        pytest.param([1, 2, 3, 4], [2, 3, 4, 5], [5], id="the last four"),
        pytest.param([1, 2, 3, 4], [5, 1, 2, 3, 4], [5], id="newest first"),
        pytest.param([1, 2, 3, 4], [5, 6, 7, 8], [5, 6, 7, 8], id="another sample"),
        pytest.param([1, 2, 3, 4, 5], [1, 2, 4, 5], [], id="a row deleted"),
        pytest.param([1, 2, 3, 4], [1, 2], [], id="being written anew"),
        pytest.param([1, 2, 3], [1, 3], [], id="a row of three deleted"),
        pytest.param([3, 1, 4, 2], [1, 2, 3, 4], [], id="sorted"),
    ],
)
@pytest.mark.parametrize("row", ["{0},25.00{0}\n", "25.00{0}\n"], ids=["ids", "no ids"])
def test_of_a_file_written_anew_only_the_new_rows_are_sent(shop, row, before, after, new):
    header = HEADER if "," in row else "bore\n"
    shop.save("log.csv", header + "".join(map(row.format, before)))
    shop.watch().drop("log.csv", header + "".join(map(row.format, after)))
    assert shop.parts() == [float(f"25.00{each}") for each in new]


@pytest.mark.parametrize(
    ("before", "after", "new"),
    [
        pytest.param("25.010,61\n", "25.01,61\r\n", [], id="saved by a spreadsheet"),
        pytest.param(
            "25.001,61.01\n25.002,61.02\n25.003,61.03\n",
            "25.009,61.01\n25.002,61.02\n25.003,61.03\n",
            [],
            id="corrected",
        ),
        pytest.param(
            "25.001,61.01\n25.002,61.02\n25.003,61.03\n25.004,61.04\n",
            "25.001,61.01\n25.009,61.02\n25.003,61.03\n25.004,61.04\n25.005,61.05\n",
            [25.005],
            id="corrected, and a part added",
        ),
        pytest.param(
            "25.001,61.01\n25.002,61.02\n",
            "25.001,61.03\n25.002,61.04\n",
            [25.001, 25.002],
            id="another sample",
        ),
    ],
)
def test_a_file_with_no_ids_that_a_person_saves_again(shop, before, after, new):
    shop.save("log.csv", "bore,length\n" + before)
    shop.watch().drop("log.csv", "bore,length\n" + after)
    assert shop.parts() == new


def test_a_file_with_no_ids_that_a_spreadsheet_saves_under_another_name(shop):
    shop.watch().drop("1.csv", "bore,length\n25.010,61.020\n")
    shop.drop("1 (2).csv", "bore;length\r\n25,01;61,02\r\n")
    shop.drop("2.csv", "bore,length\n25.002,61.020\n")
    assert shop.parts() == [25.01, 25.002]


def test_a_copy_in_another_format_is_not_logged_as_a_new_correction(shop, caplog):
    shop.watch().drop("1.csv", HEADER + "1,25.010\n")
    shop.drop("copy.csv", "part;bore\n1;25,01\n")
    assert caplog.text.count("adjust") == caplog.text.count("already stored") == 1


def test_a_workbook_that_gains_a_row(shop):
    rows = [["part", "bore"], [1, 25.001], [2, 25.002]]
    shop.save("log.xlsx", workbook(Sheet=rows))
    shop.watch(pattern="*.XLSX").drop("log.xlsx", workbook(Sheet=[*rows, [3, 25.003]]))
    assert shop.parts() == [25.003]


def test_a_share_that_was_away_brings_nothing_back(shop):
    shop.save("old.csv", "25.019\n")
    shop.watch().drop("1.csv", "25.001\n")
    away = shop.cmm.rename(shop.root / "away")
    with pytest.raises(FileNotFoundError):
        shop.start().work()
    shop.cmm.mkdir()
    shop.work()
    shop.cmm.rmdir()
    away.rename(shop.cmm)
    shop.work()
    assert shop.parts() == [25.001]


def test_a_file_from_an_archive_is_not_sent(shop, caplog):
    shop.watch().save("march.csv", HEADER + "1,25.019\n")
    age(shop.cmm / "march.csv", 3 * 24 * 3600)
    shop.work()
    assert shop.parts() == []
    assert "older" in warnings(caplog)[0]


def test_a_file_of_many_parts_corrects_their_error_once(shop):
    """Told nothing, the service would see each correction fail, and add another."""
    shop.watch()
    rows = "".join(f"{part},{25.012 + 0.001 * (part % 3 - 1):.3f}\n" for part in range(1, 41))
    shop.drop("batch.csv", HEADER + rows)
    assert shop.parts("applied") == [0] * 40
    assert shop.offset() == pytest.approx(-0.012, abs=0.001)


def test_parts_made_while_the_program_cannot_be_written_do_not_wind_the_advice_up(shop):
    shop.watch()
    for part in range(1, 7):
        shop.save(f"{part}.csv", f"{HEADER}{part},{25.012 + 0.001 * (part % 3 - 1):.3f}\n")
        shop.look()
        shop.step(Sender)
    shop.step(Follower)
    assert shop.offset() == pytest.approx(-0.012, abs=0.002)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("feature,nominal,actual\nbore,25.05,25.051\n", "nominal size 25.05"),
        ("feature,lsl,usl,actual\nbore,25.01,25.05,25.019\n", "limits 25.01 to 25.05"),
        ("part,bore (in)\n2,25.015\n", "is in inch"),
        ("part,length\n2,25.015\n", "none of 'bore'"),
        ("part,length,width\n2,25.015,25.015\n", "folder.names"),
    ],
)
def test_a_file_of_something_else_moves_nothing(shop, caplog, text, why):
    shop.watch().drop("1.csv", HEADER + "1,25.0\n")
    shop.drop("2.csv", text)
    assert (shop.parts(), shop.offset()) == ([25.0], 0)
    assert why in warnings(caplog)[0]


def test_a_fit_whose_nominal_size_is_out_of_tolerance_is_read(shop):
    shop.process.put(**BORE | {"target": 24.97, "lsl": 24.959, "usl": 24.98})
    shop.watch().drop("1.csv", "feature,nominal,actual\nbore,25,24.972\n")
    assert shop.parts() == [24.972]


def test_a_column_called_offset_is_no_setpoint_until_it_is_named(shop, caplog):
    shop.watch().drop("1.csv", "part,bore,offset\n1,25.0,0.3\n")
    assert (shop.parts("applied"), shop.offset()) == ([0], 0)
    shop.watch(setpoint_column="offset").drop("2.csv", "part,bore,offset\n2,25.0,0.001\n")
    shop.drop("3.csv", "part,bore,offset\n3,25.0,25\n")
    assert shop.parts("applied") == [0, 0.001]
    assert "outside -0.4 to 0.4" in warnings(caplog)[0]


def test_one_gauge_that_serves_two_machines(shop, caplog):
    shop.watch(where=["machine=L1"], names={"bore": "D1"})
    shop.drop("1.csv", "machine,part,D1,D2\nL2,1,25.015,9.1\n")
    shop.drop("2.csv", "machine,part,D1,D2\nL1,1,25.002,9.1\n")
    assert (shop.parts(), warnings(caplog)) == ([25.002], [])


def test_a_header_that_names_another_product(shop):
    shop.watch(pattern="*.dfq", facts={"part_number": "P-9"})
    for name, product, size in (("1.dfq", "P-8", 25.015), ("2.dfq", "P-9", 25.002)):
        shop.drop(name, f"K0100 1\nK1001 {product}\nK2002/1 Bore\n{size}\n")
    assert shop.parts() == [25.002]


def test_part_numbers_that_start_again_are_new_parts(shop):
    shop.watch()
    for at, part in enumerate([1, 2, 3, 1, 2, 3, 1]):
        shop.drop(f"{at}.csv", f"{HEADER}{part},25.000{at}\n")
    assert shop.parts("part") == ["1", "2", "3", "1~2", "2~2", "3~2", "1~3"]


def test_a_part_that_is_measured_twice_counts_once(shop, caplog):
    shop.watch().drop("a.csv", HEADER + "7,25.004\n")
    shop.drop("b.csv", HEADER + "7,25.005\n")
    assert shop.parts() == [25.004]
    assert "folder.part_column" in warnings(caplog)[0]


def test_lots_and_times_are_passed_on(shop):
    shop.watch().drop("1.csv", "lot;part;time;bore\nA17;3;2026-09-01T12:00:00Z;25,004\n")
    (row,) = shop.process.rows()
    assert (row["lot"], row["part"], row["time"][:16]) == ("A17", "3", "2026-09-01T12:00")
