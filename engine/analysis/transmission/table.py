"""A request's rows as a checked table of complete parts, each stage scaled to a variance of 1.

Scaling makes every tolerance in the estimation free of units and of any common offset.
"""

from dataclasses import dataclass

import numpy as np

from engine.analysis.capability.readings import Integers, refuse_too_many, rounding_noise
from engine.analysis.capability.wording import counted
from engine.analysis.transmission.models import TransmissionRequest
from engine.schema import Floats, InputError

_LEAST_TRUE_SHARE = 1e-4
"""The share of a stage's observed variance that must be left after subtracting the gauge's."""


@dataclass(frozen=True)
class Table:
    names: list[str]
    scaled: Floats
    means: Floats
    sds: Floats
    """Each stage's standard deviation, with divisor n."""
    gauge_sds: Floats
    rows: Integers
    """The request's row, from 0, of each complete part."""
    incomplete_rows: Integers
    missing: Integers
    """For each stage, the parts that lack it."""

    @property
    def gauge(self) -> Floats:
        """The gauges' variances, scaled as the readings are."""
        return (self.gauge_sds / self.sds) ** 2


def read_table(request: TransmissionRequest) -> Table:
    stages = _count_stages(request)
    names = request.stage_names or [f"stage {number}" for number in range(1, stages + 1)]
    readings = np.array(request.parts, dtype=float)
    absent = np.isnan(readings)
    complete = ~absent.any(axis=1)
    readings = readings[complete]
    if len(readings) < stages + 2:
        raise InputError(
            "parts",
            f"{stages} stages need at least {stages + 2} parts with a reading at every stage, "
            f"and these data have {len(readings)}; follow more parts through the line",
        )
    shifted = readings - readings[0]
    deviations = shifted - shifted.mean(axis=0)
    sds = deviations.std(axis=0)
    gauge_sds = np.broadcast_to(np.array(request.measurement_sd or 0, dtype=float), stages)
    for name, column, sd, gauge_sd in zip(names, readings.T, sds, gauge_sds, strict=True):
        if sd <= rounding_noise(np.abs(column).max()):
            raise InputError(
                "parts", f"{name} has no spread; leave it out, or measure it with a finer gauge"
            )
        if gauge_sd**2 >= (1 - _LEAST_TRUE_SHARE) * sd**2:
            raise InputError(
                "measurement_sd",
                f"at {name} the gauge's {gauge_sd:.4g} leaves nothing of the readings' standard "
                f"deviation of {sd:.4g}; check its units, or leave that stage out",
            )
    return Table(
        names=names,
        scaled=deviations / sds,
        means=readings[0] + shifted.mean(axis=0),
        sds=sds,
        gauge_sds=gauge_sds,
        rows=np.flatnonzero(complete),
        incomplete_rows=np.flatnonzero(~complete),
        missing=absent.sum(axis=0),
    )


def _count_stages(request: TransmissionRequest) -> int:
    parts = request.parts
    if not parts or len(parts[0]) < 2:
        raise InputError("parts", "send a row for each part, with readings at 2 stages or more")
    stages = len(parts[0])
    for row, part in enumerate(parts):
        if len(part) != stages:
            raise InputError(
                f"parts.{row}",
                f"this row has {counted(len(part), 'reading')} and the first has {stages}; "
                "put null where a part was not measured",
            )
    refuse_too_many("parts", stages * len(parts))
    for field, sent, wanted, thing in (
        ("measurement_sd", request.measurement_sd, stages, "stage"),
        ("stage_names", request.stage_names, stages, "stage"),
        ("part_ids", request.part_ids, len(parts), "part"),
    ):
        if isinstance(sent, list) and len(sent) != wanted:
            raise InputError(
                field, f"there are {len(sent)} for {counted(wanted, thing)}; send one per {thing}"
            )
    return stages
