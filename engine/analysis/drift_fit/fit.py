"""From past runs to the settings of a `drift` controller with steady wear.

Sarkar and Meeker (1998) take the wear's parameters as known. Here they are estimated, together
with the gauge noise, under the same model: see `wear` and `resets`.
"""

import math

import numpy as np
from pydantic import ValidationError

from engine.analysis.drift_fit.checks import misfits
from engine.analysis.drift_fit.models import MOST_READINGS, DriftFitReply, DriftFitRequest, Fitted
from engine.analysis.drift_fit.resets import counted_from_reset, fit_resets
from engine.analysis.drift_fit.steps import Run, Steps
from engine.analysis.drift_fit.wear import Wear, fit_wear
from engine.control.drift.settings import DriftDraft, DriftSettings
from engine.schema import Floats, InputError

FEWEST_STEPS = 4
_SHORTEST_SPAN = 1e-6
_BURSTS = 0.3
"""Below this gamma shape in a step, the intervals cover less often than they claim."""


def fit_drift(request: DriftFitRequest) -> DriftFitReply:
    runs = _runs(request)
    steps = _steps(runs, request)
    rng = np.random.default_rng(request.seed)
    gamma, level = request.distribution == "gamma", request.level
    given_noise = request.measurement_sd and request.measurement_sd**2
    wear = fit_wear(steps, given_noise, gamma, level, rng)
    mean = _fitted(wear.means, level, wear.mean)
    warnings = [*_doubts(wear, mean, steps, gamma), *misfits(steps, wear, gamma)]

    if not counted_from_reset(runs, wear.mean):
        runs = [Run(run.cycles - run.cycles[0], run.values) for run in runs]
        warnings.append(
            "The cycles do not seem to count from each run's reset, so a run's first reading is"
            " taken as its start. This affects only start_level and reset_sd."
        )
    resets = fit_resets(runs, wear, rng)
    start = _fitted(resets.levels, level)
    if resets.spreads is None:
        reset, reset_sd = None, float(resets.levels.std())
        warnings.append(
            "One run cannot show how resets vary. The controller's reset_sd is only the"
            " uncertainty of this run's start: replace it, or add runs."
        )
    else:
        reset = _fitted(resets.spreads, level)
        reset_sd = reset.estimate
    target = start.estimate if request.target is None else request.target
    if not start.lower <= target <= start.upper:
        reset_sd = math.hypot(reset_sd, start.estimate - target)
        warnings.append(
            f"The runs start near {start.estimate:.6g}, not at the target. The controller's"
            " reset_sd is widened to reach them."
        )

    controller = _controller(request, wear, steps, reset_sd, target)
    if controller.critical_upper is None and controller.critical_lower is None:
        side = "upper" if wear.mean > 0 else "lower"
        warnings.append(f"Add critical_{side} to the controller before using it.")
    separable = wear.noise_seen and wear.wear_scatter_seen
    return DriftFitReply(
        conclusion=_conclusion(mean, controller.measurement_sd, level, separable),
        target=target,
        controller=controller,
        mean=mean,
        variance=_fitted(wear.variances, level, wear.variance, wear.wear_scatter_seen),
        measurement_sd=_fitted(np.sqrt(wear.noises), level, None, wear.noise_seen),
        start_level=start,
        reset_sd=reset,
        separable=separable,
        runs=len(runs),
        readings=sum(run.values.size for run in runs),
        level=level,
        warnings=warnings,
    )


def _runs(request: DriftFitRequest) -> list[Run]:
    if sum(map(len, request.runs)) > MOST_READINGS:
        raise InputError(
            "runs", f"one fit takes at most {MOST_READINGS:,} readings; send fewer, or thin them"
        )
    runs = []
    for index, readings in enumerate(request.runs):
        if not readings:
            raise InputError(f"runs.{index}", "this run has no readings; leave it out")
        ordered = sorted(readings, key=lambda reading: reading.cycle)
        pairs = np.array([(reading.cycle, reading.value) for reading in ordered])
        runs.append(Run(pairs[:, 0], pairs[:, 1]))
    return runs


def _steps(runs: list[Run], request: DriftFitRequest) -> Steps:
    steps = Steps.of(runs)
    if np.count_nonzero(steps.spans >= _SHORTEST_SPAN) < FEWEST_STEPS:
        raise InputError(
            "runs",
            f"a fit needs at least {FEWEST_STEPS} steps from a reading to a later one of the same"
            " run; add readings, and check that their cycles differ",
        )
    if not steps.changes.any():
        raise InputError(
            "runs", "the readings never change, so there is no wear to fit; check them"
        )
    scatter = np.abs(steps.changes - steps.rate * steps.spans).max()
    rounding = max(1e-14 * max(np.abs(run.values).max() for run in runs), 1e-15)
    if request.measurement_sd is None and scatter <= rounding:
        raise InputError(
            "measurement_sd",
            "the readings lie exactly on a line, which shows no gauge noise; give measurement_sd,"
            " or send the readings as they were measured",
        )
    return steps


def _fitted(
    draws: Floats, level: float, estimate: float | None = None, above_zero: bool = True
) -> Fitted:
    lower, median, upper = np.quantile(draws, [(1 - level) / 2, 0.5, (1 + level) / 2]).tolist()
    estimate = median if estimate is None else estimate
    lower = min(lower, estimate) if above_zero else 0.0
    return Fitted(estimate=estimate, lower=lower, upper=max(upper, estimate))


def _controller(
    request: DriftFitRequest, wear: Wear, steps: Steps, reset_sd: float, target: float
) -> DriftDraft:
    jump = {"distribution": request.distribution, "mean": wear.mean, "variance": wear.variance}
    fields = {
        "measurement_sd": request.measurement_sd or math.sqrt(wear.noise),
        "reset_sd": reset_sd,
        "interval": min(max(round(np.median(steps.spans[steps.spans > 0])), 1), 10**9),
        "jump": jump,
    }
    try:
        draft = DriftDraft.model_validate(fields)
    except ValidationError as error:
        raise InputError(
            "runs",
            "the fitted wear is 0, or too small or too large for a controller; use other units for"
            " the values or cycles, or the normal distribution for a level with no trend",
        ) from error
    critical = {"critical_upper": request.critical_upper, "critical_lower": request.critical_lower}
    given = [name for name, value in critical.items() if value is not None]
    if given:
        try:
            DriftSettings.model_validate(fields | critical).check(target)
        except ValidationError as error:
            raise InputError(given[0], str(error.errors()[0]["ctx"]["error"])) from error
        except InputError as error:
            raise InputError(error.field.removeprefix("controller."), error.message) from error
    return draft.model_copy(update=critical)


def _doubts(wear: Wear, mean: Fitted, steps: Steps, gamma: bool) -> list[str]:
    """Warn of what cannot be estimated, because the runs are too few or too noisy."""
    doubts = []
    if not wear.noise_seen:
        doubts.append(
            "These runs cannot separate gauge noise from wear: all their scatter could be uneven"
            " wear. Give measurement_sd from a gauge study, or read some parts twice."
        )
    if not wear.wear_scatter_seen:
        doubts.append(
            "These runs cannot separate uneven wear from gauge noise: all their scatter could be"
            " noise. Longer runs or more of them would settle the wear's variance."
        )
    if gamma and mean.lower <= 0 <= mean.upper:
        doubts.append(
            "The runs do not show which way the level wears. If it only wanders, ask for the"
            " normal distribution."
        )
    if gamma and wear.mean**2 * steps.spans.mean() < _BURSTS * wear.variance:
        doubts.append(
            "Most of the wear comes in a few bursts, so the intervals may be too narrow, above all"
            " those of reset_sd and measurement_sd. More runs, each read at cycle 0, would help."
        )
    return doubts


def _conclusion(mean: Fitted, gauge_sd: float, level: float, separable: bool) -> str:
    words = (
        f"The level moves by {mean.estimate:+.3g} per cycle ({100 * level:g}% interval"
        f" {mean.lower:.3g} to {mean.upper:.3g})"
    )
    if separable:
        return f"{words}, with a gauge standard deviation of {gauge_sd:.3g}."
    return f"{words}, but these runs cannot separate uneven wear from gauge noise."
