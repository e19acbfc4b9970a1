"""A file of several characteristics, replayed on a machine that is given or proposed."""

from typing import Any

from app.files import Characteristics, FilePart
from app.service.file_analyses.source import AnalysisOptions, FileReply, described, shared
from app.service.managing import machine_files
from app.service.managing.machine_files import CHECK_GAINS, Production
from engine.analysis.backtest.machine import (
    MachineBacktestReply,
    MachineBacktestRequest,
    backtest_machine,
)
from engine.control.machine import MachineSettings
from engine.control.registry import ControllerSettings
from engine.control.settings import MachineGuards, SetpointGuards
from engine.schema import InputError, Progress


class MachineBacktestFileReply(FileReply, MachineBacktestReply):
    proposed: bool
    """Whether the machine was made up from the file, so that its gains must be checked."""


def backtest_given(
    file: Characteristics,
    settings: MachineSettings,
    options: AnalysisOptions,
    progress: Progress | None,
) -> MachineBacktestFileReply:
    production = machine_files.of_machine(file, settings, options)
    lots, gaps = _lots(production)
    request = MachineBacktestRequest.model_validate({"machine": settings, "lots": lots})
    return MachineBacktestFileReply(
        **dict(backtest_machine(request, progress)),
        proposed=False,
        notes=production.notes + gaps,
        source=described(options, None, None),
    )


def backtest_proposed(
    file: Characteristics,
    controllers: list[ControllerSettings],
    seed: int,
    options: AnalysisOptions,
    progress: Progress | None,
) -> MachineBacktestFileReply | None:
    """None if the file gives no size two limits. The options' guards hold for every offset."""
    fields, notes = machine_files.proposed(file)
    if not fields["offsets"]:
        return None
    if controllers[1:]:
        hint = "a machine has one kind; give one, or compare several on one --characteristic"
        raise InputError("controller", hint)
    guards = SetpointGuards(**shared(options, SetpointGuards))
    fields["offsets"] = {name: {"guards": guards} for name in fields["offsets"]}
    fields["guards"] = MachineGuards(**shared(options, MachineGuards))
    if controllers:
        fields["controller"] = controllers[0]
    settings = MachineSettings(**fields, seed=seed)
    reply = backtest_given(file, settings, options, progress)
    said = {"warnings": [CHECK_GAINS, *reply.warnings], "notes": reply.notes + notes}
    return reply.model_copy(update={"proposed": True, **said})


def _lots(production: Production) -> tuple[list[list[dict[str, Any]]], list[str]]:
    """The request's lots, and a note if the file's cycles could not be used."""
    firsts = [part.first for part in production.parts]
    uncounted = [one.line for one in firsts if one.cycle is None or one.cycle < 0]

    def recorded(part: FilePart) -> dict[str, Any]:
        return {
            "values": {name: reading.value for name, reading in part.readings.items()},
            "setpoints": production.setpoints(part),
            "cycle": None if uncounted else round(part.first.cycle or 0),
        }

    gaps = []
    if 0 < len(uncounted) < len(firsts):
        gaps.append(f"The cycles are not used, as line {uncounted[0]} has none of 0 or more.")
    return [[recorded(part) for part in lot] for lot in production.lots().values()], gaps
