"""The paper's die-casting example, and ways to vary and drive it."""

from engine.control.contract import Frame, Reading, Start
from engine.control.drift import DRIFT, DriftSettings
from tests.engine.control.driving import drive
from tests.reference import REFERENCE

EXAMPLE = REFERENCE["drift"]["example"]


def die(**changes):
    return DriftSettings(**EXAMPLE["controller"] | changes)


def every(cycles, *deviations):
    return [Reading(float(deviation), cycles) for deviation in deviations]


def answers(settings, events, seed=0, target=0.0):
    """The estimate after each event, all following a first start."""
    return drive(DRIFT, settings, [Start(1), *events], seed, Frame(target))[1][1:]
