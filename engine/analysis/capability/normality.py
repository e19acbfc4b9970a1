"""The Anderson-Darling test (D'Agostino and Stephens, Goodness-of-Fit Techniques, 1986)."""

import math

import numpy as np
from scipy import special

from engine.analysis.capability.reply import Normality
from engine.schema import Floats

FEWEST_TESTED = 5
"""Below this the approximation of the p-value fails."""

_P_VALUE_PIECES = (
    (0.2, (-13.436, 101.14, -223.73), True),
    (0.34, (-8.318, 42.796, -59.938), True),
    (0.6, (0.9177, -4.279, -1.38), False),
    (math.inf, (1.2937, -5.709, 0.0186), False),
)
"""Each row has the largest statistic that it covers, and the coefficients of a parabola. The
parabola gives log p, or log(1 − p) if the row's flag is true."""
_LARGEST_STATISTIC = 100.0
"""The statistic is capped here, because the last parabola turns upwards further out."""


def anderson_darling(scores: Floats) -> float:
    """A² of normal scores in rising order."""
    n = len(scores)
    tails = special.log_ndtr(scores) + special.log_ndtr(-scores[::-1])
    return -n - float(np.arange(1, 2 * n, 2) @ tails) / n


def size_adjusted(statistic: float, n: int) -> float:
    """Adjust A² for the sample size, where the mean and variance were estimated."""
    return statistic * (1 + 0.75 / n + 2.25 / n**2)


def normality_of(scores: Floats) -> Normality | None:
    """Test normality. `scores` are the readings, sorted and standardised by their mean and sd."""
    if len(scores) < FEWEST_TESTED:
        return None
    statistic = anderson_darling(scores)
    adjusted = min(size_adjusted(statistic, len(scores)), _LARGEST_STATISTIC)
    _, (a, b, c), is_complement = next(each for each in _P_VALUE_PIECES if adjusted < each[0])
    tail = math.exp(a + b * adjusted + c * adjusted**2)
    return Normality(anderson_darling=statistic, p_value=1 - tail if is_complement else tail)
