import numpy as np
import pytest
from pydantic import ValidationError

from engine.control.settings import ProcessSettings


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"gain": 0}, "gain"),
        ({"lsl": 26, "usl": 24}, "lsl must be below usl"),
        ({"lsl": -0.02, "usl": 0.02}, "not allowances"),
        ({"guards": {"plausible_min": 30}}, "plausible_min"),
        ({"guards": {"max_rejects": 3}}, "needs a tolerance"),
        ({"guards": {"resolution": 0.01, "max_step": 0.001}}, "max_step is below resolution"),
        ({"guards": {"setpoint_min": 0.1}}, "setpoint_min"),
    ],
)
def test_settings_that_contradict_themselves_are_refused(settings, complaint):
    with pytest.raises(ValueError, match=complaint):
        ProcessSettings(target=25, **settings)


@pytest.mark.parametrize(
    ("controller", "path"),
    [
        ({"kind": "ewma", "weight": 0}, ("weight",)),
        ({"kind": "grubbs", "offset_sd": 1}, ()),
        ({"prior": {"mean_variance": 0}}, ("prior", "mean_variance")),
        ({"kind": "pid"}, ()),
    ],
)
def test_a_fault_is_placed_by_the_fields_that_the_user_wrote(controller, path):
    with pytest.raises(ValidationError) as raised:
        ProcessSettings(target=25, controller=controller)
    assert raised.value.errors()[0]["loc"] == ("controller", *path)


@pytest.mark.parametrize("limit", [25.4, 24.6, 0.1, 74.05, 1400.7])
def test_a_32_bit_reading_on_its_limit_is_in_tolerance(limit):
    for side, target in (("lsl", limit + 0.02), ("usl", limit - 0.02)):
        settings = ProcessSettings(target=target, **{side: limit})
        assert not settings.is_reject(float(np.float32(limit)))
        assert settings.is_reject(limit + (limit - target) / 20)


def test_a_large_nominal_does_not_widen_the_tolerance():
    assert ProcessSettings(target=1e6, usl=1e6 + 0.02).is_reject(1e6 + 0.021)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, (None, None)),
        ({"lsl": 24, "usl": 26}, (4, 46)),
        ({"usl": 26}, (5, 46)),
        ({"lsl": 24, "usl": 26, "guards": {"plausible_max": 27}}, (4, 27)),
    ],
)
def test_the_plausible_range_follows_from_the_tolerance(settings, expected):
    assert ProcessSettings(target=25, **settings).plausible_range == expected
