"""Drive a bare controller, with no guards around it."""

import numpy as np

from engine.control.contract import Frame, Reading, Start


def events_of(lots, cycles=1):
    """A start, then the readings, for each list of deviations."""
    return [
        event
        for number, lot in enumerate(lots, 1)
        for event in [Start(number), *(Reading(float(x), cycles) for x in lot)]
    ]


def drive(controller, settings, events, seed=0, frame=None, between=lambda state: state):
    """Return the last state, and the estimate after each event."""
    frame = frame or Frame()
    state = controller.init(settings, frame)
    estimates = []
    for index, event in enumerate(events):
        move = controller.start if isinstance(event, Start) else controller.step
        rng = np.random.default_rng([seed, index])
        state, estimate = move(settings, frame, between(state), event, rng)
        estimates.append(estimate)
    return state, estimates
