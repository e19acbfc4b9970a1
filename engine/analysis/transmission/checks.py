"""Whether the chain fits the parts as a whole, and which parts it does not fit."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from engine.analysis.transmission.chain import from_covariance
from engine.analysis.transmission.likelihood import discrepancy
from engine.analysis.transmission.models import ModelCheck
from engine.schema import Floats

FALSE_ALARM = 0.01


def check_model(observed: Floats, fitted: Floats, n: int) -> ModelCheck:
    """Test the maximum-likelihood covariance `fitted` against `observed`, which is not singular."""
    stages = len(observed)
    dof = (stages - 1) * (stages - 2) // 2
    free = discrepancy(observed, observed)
    # Without gauge error the moment estimates are the maximum-likelihood ones.
    statistic, ignoring = (
        max(n * float(discrepancy(model, observed) - free), 0.0)
        for model in (fitted, from_covariance(observed).covariance())
    )
    # The statistic's exact mean without gauge error: each stage is regressed on one earlier
    # stage against all of them, and the ratio of the residual sums of squares is a beta.
    later = np.arange(3, stages + 1)
    expected = n * float(np.sum(special.digamma((n - 2) / 2) - special.digamma((n - later) / 2)))
    return ModelCheck(
        statistic=statistic,
        degrees_of_freedom=dof,
        p_value=special.chdtrc(dof, statistic),
        p_value_corrected=special.chdtrc(dof, statistic * dof / expected),
        statistic_ignoring_gauge=ignoring,
        p_value_ignoring_gauge=special.chdtrc(dof, ignoring),
    )


def unusual_rows(scaled: Floats, fitted: Floats) -> Iterator[tuple[int, float, float]]:
    """Row, deviance residual and Bonferroni p-value, the most unusual first."""
    n, stages = scaled.shape
    deviances = np.sum(scaled * np.linalg.solve(fitted, scaled.T).T, axis=1)
    rows = np.flatnonzero(deviances > special.chdtri(stages, FALSE_ALARM / n))
    for row in rows[np.argsort(-deviances[rows])]:
        yield int(row), math.sqrt(deviances[row]), n * float(special.chdtrc(stages, deviances[row]))
