import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.control.tracking.life import WearForecast, parts_left

FORECASTS = st.builds(
    WearForecast,
    wear=st.floats(-12, 12),
    wear_sd=st.floats(0.01, 3),
    rate=st.floats(0.01, 1) | st.floats(-1, -0.01),
    rate_sd=st.floats(1e-4, 0.3),
    correlation=st.floats(-0.9, 0.9),
    wander_sd=st.floats(0, 0.5),
)


@given(FORECASTS)
def test_each_edge_is_where_a_search_part_by_part_finds_it(forecast):
    cycles = np.arange(0, 500, 0.02)
    sd = np.sqrt(
        forecast.wear_sd**2
        + cycles * 2 * forecast.correlation * forecast.wear_sd * forecast.rate_sd
        + cycles * forecast.wander_sd**2
        + (cycles * forecast.rate_sd) ** 2
    )
    left = parts_left(forecast, 10.0, 2.0)
    for name, edge in {"parts_left": 0, "parts_left_lower": 2, "parts_left_upper": -2}.items():
        past = cycles[np.abs(forecast.wear + forecast.rate * cycles) + edge * sd >= 10]
        assert min(left.get(name, 500), 500) == pytest.approx(min(past, default=500), abs=0.03)


def test_a_rate_that_may_be_zero_has_no_upper_bound():
    left = parts_left(WearForecast(1.0, 0.5, 0.01, 0.02, 0.0, 0.0), 10.0, 2.0)
    assert set(left) == {"parts_left", "parts_left_lower"}
