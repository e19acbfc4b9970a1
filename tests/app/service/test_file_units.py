"""A file's units must fit the process that it is imported into, or backtested for."""

import pytest

from app.errors import RefusalError
from app.files import FileOptions
from app.service.file_analyses.backtest import BacktestOptions, backtest_file
from app.service.file_analyses.source import File
from app.service.managing.machine_files import of_process
from engine.control.settings import ProcessSettings
from engine.schema import InputError

IN_MICROMETRES = ["value (mm),offset (µm)\n25.01,2", "value (mm),offset\n25.01,2 µm"]
NEEDS_THE_FACTOR = r"gain must include the factor 0\.001"


def first_reading(text, options=None, **settings):
    settings = ProcessSettings(**{"target": 25, "unit": "mm"} | settings)
    return of_process(text.encode(), "", FileOptions(**options or {}), settings).parts[0].first


@pytest.mark.parametrize("text", IN_MICROMETRES)
def test_set_points_in_another_unit_of_length_need_a_gain_that_converts_them(text):
    with pytest.raises(InputError, match=NEEDS_THE_FACTOR):
        first_reading(text, gain=-2)
    assert first_reading(text, gain=-0.002).setpoint == 2
    assert first_reading(text, {"setpoint_column": "offset"}).setpoint == 2
    assert first_reading(text, {"setpoint_column": "none"}).setpoint is None


def test_so_they_do_in_a_backtest():
    file = File("bore.csv", IN_MICROMETRES[0].encode())
    with pytest.raises(RefusalError, match=NEEDS_THE_FACTOR):
        backtest_file(file, BacktestOptions(target=25))
    left_alone = backtest_file(file, BacktestOptions(target=25, gain=0.001)).results[0]
    assert left_alone.loss == pytest.approx(0.008**2)


def test_deviations_in_inches_are_not_stored_as_millimetres():
    text = "part,value (in)\n1,0.0003\n2,0.0004"
    with pytest.raises(InputError, match="are in in, and the process is in mm"):
        first_reading(text, target=0)
    for unit in ("inch", None):
        assert first_reading(text, target=0, unit=unit).value == 0.0003
