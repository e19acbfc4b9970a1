import pytest

from engine.control.baselines import EWMA, GRUBBS, EwmaSettings, GrubbsSettings
from tests.engine.control.driving import drive, events_of
from tests.examples import simulated_lots


@pytest.mark.parametrize(
    ("method", "settings", "share"),
    [
        (GRUBBS, GrubbsSettings(), lambda j: 1 / j),
        (GRUBBS, GrubbsSettings(offset_sd=2, noise_sd=3), lambda j: 1 / (j + 9 / 4)),
        (EWMA, EwmaSettings(weight=0.3), lambda j: 0.3),
    ],
)
def test_it_is_the_textbook_rule_written_on_the_readings(method, settings, share):
    lots, expected = simulated_lots(), []
    for lot in lots:
        expected.append(setpoint := 0.0)
        for j, unadjusted in enumerate(lot, 1):
            expected.append(setpoint := setpoint - share(j) * (unadjusted + setpoint))
    estimates = drive(method, settings, events_of(lots))[1]
    assert [-estimate.next_offset for estimate in estimates] == pytest.approx(expected)


def test_the_extended_rule_needs_both_spreads():
    with pytest.raises(ValueError, match="both offset_sd and noise_sd"):
        GrubbsSettings(noise_sd=1)
