import numpy as np
import pytest
from scipy import stats

from engine.control.drift import Jump
from engine.control.drift.increments import increment


@pytest.mark.parametrize("distribution", ["gamma", "normal"])
@pytest.mark.parametrize("probability", [1, 0.999, 0.3, 1e-4, 1e-11])
@pytest.mark.parametrize("cycles", [1, 7, 2000, 10**6, 10**12])
@pytest.mark.parametrize("variance", [1e-6, 0.1, 40])
def test_the_table_has_the_moments_of_the_summed_jumps(distribution, probability, cycles, variance):
    jump = Jump(distribution=distribution, mean=-0.2, variance=variance, probability=probability)
    change = increment(jump, cycles, 0.5)
    scores = np.linspace(-7, 7, 8001)
    weights = stats.norm.pdf(scores)
    weights *= change.moving / weights.sum()
    sizes = change.direction * change.size_at(scores)[0]
    mean = weights @ sizes
    spread = np.sqrt(weights @ (sizes - mean) ** 2 + change.still * mean**2)
    exact_spread = np.sqrt(cycles * probability * (variance + (1 - probability) * 0.04))
    # Straight lines between knots cost up to 1% of the spread.
    assert spread == pytest.approx(exact_spread, rel=0.01)
    assert mean == pytest.approx(-0.2 * cycles * probability, abs=0.01 * exact_spread)
    assert change.scores.size < 1500


def test_the_chance_of_no_jump_is_binomial():
    jump = Jump(distribution="normal", mean=1, variance=1, probability=1e-12)
    assert increment(jump, 10**12, 0.5).still == pytest.approx(np.exp(-1))
    assert increment(jump, 0, 0.5).still == 1


def test_scores_and_sizes_are_inverses_across_the_gaps_between_jumps():
    change = increment(Jump(mean=1, variance=1e-4, probability=0.1), 10, 0.5)
    scores = np.linspace(-4, 4, 101)
    sizes, slopes = change.size_at(scores)
    assert np.abs(sizes - np.round(sizes)).max() < 0.1
    found_scores, found_slopes = change.score_at(sizes)
    assert found_scores == pytest.approx(scores, abs=1e-9)
    assert found_slopes == pytest.approx(slopes)
