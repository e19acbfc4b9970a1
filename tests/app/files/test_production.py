import pytest

from app.files import FileOptions, read_production
from engine.schema import InputError

HEADER = "lot,part,time,value"
ROWS = [
    f"{'AB'[n // 4]},{n % 4 + 1},2026-09-2{n // 4} 10:0{n % 4},{25 + n / 1000}" for n in range(8)
]
VALUES = [25 + n / 1000 for n in range(8)]
BY_DAY = [row.replace(row[14:20], "") for row in ROWS]


def read(header, rows, need_times=True, **options):
    data = "\n".join([header, *rows]).encode()
    return read_production(data, "a.csv", FileOptions(**options), need_times=need_times)


def noted(history, words):
    return any(words in note for note in history.notes)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (HEADER, ROWS[::-1]),
        (HEADER, BY_DAY[::-1]),
        (HEADER, BY_DAY[4:] + BY_DAY[:4]),
        (HEADER, [ROWS[-1].replace("10:03", "10:03Z"), *ROWS[-2::-1]]),
        (
            "lot,date,x1,x2,x3,x4",
            ["B,2026-09-21,25.004,25.005,25.006,25.007", "A,2026-09-20,25,25.001,25.002,25.003"],
        ),
    ],
    ids=["by time", "by day", "by day, parts rising", "one with a zone", "a row a lot"],
)
def test_a_file_with_the_newest_rows_first_is_taken_oldest_first(header, rows):
    history = read(header, rows)
    assert (history.values, noted(history, "newest rows come first")) == (VALUES, True)


def test_any_other_order_is_kept():
    assert not noted(read(HEADER, ROWS), "newest")
    assert read(HEADER, [ROWS[1], ROWS[0], *ROWS[2:]]).values[:2] == [25.001, 25]
    untimed = read(HEADER, ROWS[::-1], time_column="none")
    assert (untimed.values, noted(untimed, "part numbers fall")) == (VALUES[::-1], True)


def test_ambiguous_dates_stop_only_what_needs_them():
    rows = ["03/02/2026,25.0", "01/02/2026,25.1"]
    assert noted(read("date,value", rows, need_times=False), "--date-order")
    with pytest.raises(InputError, match="--date-order"):
        read("date,value", rows)
    with pytest.raises(InputError, match="line 4: 'x'"):
        read("date,value", [*rows, "01/02/2026,x", *rows], need_times=False)


def test_a_lot_that_comes_back_is_named():
    assert noted(read("lot,value", ["A,1", "B,2", "A,3", "C,4"]), "one setup: 'A'.")
    assert not noted(read(HEADER, ROWS), "one setup")


@pytest.mark.parametrize("unit", [1, 1000, -1 / 25.4])
def test_a_nominal_size_is_not_taken_for_a_correction_unless_confirmed(unit):
    rows = [f"{25 * unit:.5f},{value * unit:.5f}" for value in VALUES]
    with pytest.raises(InputError, match=r"line 2: .*--setpoint-column none"):
        read("setpoint,value", rows)
    assert read("setpoint,value", rows, setpoint_column="none").readings[0].setpoint is None
    confirmed = read("setpoint,value", rows, setpoint_column="setpoint")
    assert confirmed.readings[0].setpoint == pytest.approx(25 * unit, abs=1e-5)


@pytest.mark.parametrize("rows", [["-0.01,25.0", "-0.01,25.001"], ["2,1.0", "2,2.0", "2,3.0"]])
def test_a_correction_is_taken_also_where_it_is_as_large_as_the_deviations(rows):
    assert None not in [one.setpoint for one in read("setpoint,value", rows).readings]
