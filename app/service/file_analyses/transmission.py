"""Variation transmission, from a file of parts measured at several stages."""

import re

from app.files import as_name, read_stages
from app.service.file_analyses.source import (
    FROM_THE_FILE,
    AnalysisOptions,
    File,
    FileReply,
    described,
    shared,
)
from app.service.renaming import renaming
from engine.analysis.capability.request import Level
from engine.analysis.transmission import TransmissionReply, TransmissionRequest, trace_transmission
from engine.analysis.transmission.models import MAX_STAGES, IntervalMethod, Method
from engine.schema import InputError, Seed


class TransmissionOptions(AnalysisOptions):
    measurement_sd: str | None = None
    """The gauge's standard deviation: one number, or one per stage with commas between them."""
    method: Method = "moments"
    interval: IntervalMethod = "delta"
    level: Level = 0.95
    seed: Seed = 0


class TransmissionFileReply(FileReply, TransmissionReply):
    pass


@renaming(FROM_THE_FILE)
def trace_file(file: File, options: TransmissionOptions) -> TransmissionFileReply:
    fields = shared(options, TransmissionRequest)
    if options.measurement_sd is not None:
        fields["measurement_sd"] = _gauges(options.measurement_sd)
    stages = read_stages(file.data, file.name, options)
    if len(stages.names) > MAX_STAGES:
        hint = f"choose at most {MAX_STAGES}"
        raise InputError("stages", f"the file holds {len(stages.names):,} stages; {hint}")
    request = TransmissionRequest(
        parts=stages.values,
        stage_names=[as_name(name) for name in stages.names],
        part_ids=[as_name(part) for part in stages.parts],
        **fields,
    )
    return TransmissionFileReply(
        **dict(trace_transmission(request)),
        notes=stages.notes,
        source=described(options, None, stages.unit),
    )


def _gauges(text: str) -> float | list[float]:
    numbers = re.findall(r"[^\s,;]+", text)
    try:
        gauges = [float(number) for number in numbers]
    except ValueError:
        gauges = []
    # A comma between digits alone may be a decimal comma, which would pass for two stages.
    is_ambiguous = "," in text and any(re.fullmatch(r"[0-9]{2,}|[1-9]", n) for n in numbers)
    if is_ambiguous or not gauges or not all(0 <= gauge < float("inf") for gauge in gauges):
        raise InputError(
            "measurement_sd",
            "give one number of 0 or more, or one per stage, each with a decimal point, "
            "as 0.002 or 0.002,1.0",
        )
    return gauges if len(gauges) > 1 else gauges[0]
