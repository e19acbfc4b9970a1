import pytest

from engine.analysis.capability import CapabilityRequest, assess_capability
from engine.analysis.capability.estimates import index_distribution
from engine.analysis.capability.study import study_sample
from tests.reference import REFERENCE

CASES = REFERENCE["capability"]

EXACT = 0.003
"""The exact values are rounded to 0.001 and come from a few million draws, which leaves a tail
quantile uncertain by about 0.001. The lattice adds less than that again."""


def assess(**fields):
    return assess_capability(CapabilityRequest(**fields))


def study(**fields):
    request = CapabilityRequest(**{"lsl": -1e3, "usl": 1e3, **fields})
    return study_sample(request, request)


def distribution(name, posterior_of, **fields):
    """One index of one posterior, without the cost of a whole reply."""
    request = CapabilityRequest(**fields)
    found = study_sample(request, request)
    posterior = posterior_of(found)
    return index_distribution(name, posterior, posterior.draw(request.seed), found.limits, request)


def assert_matches(estimate, exact, within=EXACT):
    assert {key: getattr(estimate, key) for key in exact} == pytest.approx(exact, abs=within)


def warns(reply, word):
    return any(word in warning for warning in reply.warnings)
