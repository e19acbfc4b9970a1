"""A file's history, replayed under each controller."""

import json
import re
from functools import partial
from typing import Any

from pydantic import Field, TypeAdapter, ValidationError

from app.errors import refusal_of
from app.files import History, as_name, read_machine_file, read_production
from app.service.file_analyses.machine_backtest import (
    MachineBacktestFileReply,
    backtest_given,
    backtest_proposed,
)
from app.service.file_analyses.source import (
    FROM_THE_FILE,
    AnalysisOptions,
    DroppableLimits,
    File,
    FileReply,
    described,
    shared,
    stated,
)
from app.service.managing.machine_files import check_setpoint_unit, middle
from app.service.renaming import renaming
from engine.analysis.backtest import BacktestReply, BacktestRequest
from engine.analysis.backtest.compare import backtest_with
from engine.analysis.backtest.runs import Player, one_by_one
from engine.analysis.capability.request import Level
from engine.control.machine import MachineSettings
from engine.control.registry import CONTROLLERS, ControllerSettings
from engine.control.settings import Guards, PlausibleRange
from engine.schema import InputError, Name, Number, Progress, Seed

_CONTROLLER: TypeAdapter[ControllerSettings] = TypeAdapter(ControllerSettings)


class ProcessOptions(DroppableLimits):
    """The process that a history belongs to."""

    target: Number | None = None
    """Unless given, the file's; failing that, the middle of the tolerance."""
    lsl: Number | None = None
    """The lower tolerance limit; the file's unless given."""
    usl: Number | None = None
    """The upper tolerance limit; the file's unless given."""
    unit: Name | None = None
    """The file's unless given."""
    gain: Number = 1
    """How far the reading moves when the set-point moves by 1."""


class BacktestOptions(AnalysisOptions, Guards, ProcessOptions):
    supervise: bool = True
    """Stop when the corrections do not work. In a query it comes as text."""
    controller: list[str] = Field(default_factory=list, max_length=20)
    """A kind, with any settings as in `ewma:weight=0.3`, or as JSON; may be repeated."""
    level: Level = 0.95
    seed: Seed = 0
    machine: str | None = None
    """The id of a stored machine, or a machine's settings as JSON, to play the file on."""


_OF_ONE = {*ProcessOptions.model_fields, *PlausibleRange.model_fields}
_ABOUT_ONE = {*_OF_ONE, "characteristic"}
_IN_A_MACHINES_SETTINGS = {*_OF_ONE, *Guards.model_fields, "controller", "seed"}


class BacktestFileReply(FileReply, BacktestReply):
    pass


def process_of(history: History, options: ProcessOptions) -> tuple[dict[str, Any], list[str]]:
    """A process's settings, from the options and else from the file, and notes of the latter."""
    found, notes = stated(history, options)
    settings: dict[str, Any] = {"unit": history.unit and as_name(history.unit)}
    settings |= found | shared(options, ProcessOptions)
    if "target" not in settings:
        if "lsl" not in settings or "usl" not in settings:
            raise InputError("target", "the file states no target; give the value to aim at")
        settings["target"] = middle(settings["lsl"], settings["usl"])
        notes.append(f"The target is the middle of the tolerance, {settings['target']:.10g}.")
    return settings, notes


@renaming(FROM_THE_FILE | {"controllers": "controller"})
def backtest_file(
    file: File,
    options: BacktestOptions,
    progress: Progress | None = None,
    machine: MachineSettings | None = None,
    player: Player = one_by_one,
) -> BacktestFileReply | MachineBacktestFileReply:
    """`machine` is the one that `options.machine` names.

    With none, a file of several characteristics proposes one, unless the options are about one.
    """
    controllers = [_checked(raw) for text in options.controller for raw in _controllers(text)]
    read_all = partial(read_machine_file, file.data, file.name, options, need_times=False)
    if machine:
        if given := sorted(options.model_fields_set & _IN_A_MACHINES_SETTINGS):
            raise InputError(given[0], "the machine's settings say this; change it there")
        return backtest_given(read_all(), machine, options, progress)
    try:
        history = read_production(file.data, file.name, options, need_times=False)
    except InputError as error:
        if error.field != "characteristic" or options.model_fields_set & _ABOUT_ONE:
            raise
        if reply := backtest_proposed(read_all(), controllers, options.seed, options, progress):
            return reply
        raise
    check_setpoint_unit(history, options.gain, options)
    settings, notes = process_of(history, options)
    columns, gaps = _columns(history)
    request = BacktestRequest(
        **shared(options, BacktestRequest) | settings | columns,
        controllers=controllers or None,
        guards=Guards(**shared(options, Guards)),
    )
    return BacktestFileReply(
        **dict(backtest_with(player, request, progress)),
        notes=history.notes + notes + gaps,
        source=described(options, history.name, request.unit),
    )


def _columns(history: History) -> tuple[dict[str, Any], list[str]]:
    """The readings lot by lot, with their set-points and cycles if the file has those."""
    lots, count = history.lots().values(), len(history.readings)
    columns: dict[str, Any] = {"lots": [[reading.value for reading in lot] for lot in lots]}
    gaps = []
    if (missing := sum(reading.setpoint is None for reading in history.readings)) < count:
        columns["setpoints"] = [[reading.setpoint or 0 for reading in lot] for lot in lots]
        gaps += [f"Readings with no set-point, taken as unadjusted: {missing:,}."] * bool(missing)
    uncounted = [one.line for one in history.readings if one.cycle is None or one.cycle < 0]
    if not uncounted:
        columns["cycles"] = [[round(reading.cycle or 0) for reading in lot] for lot in lots]
    elif len(uncounted) < count:
        gaps.append(f"The cycles are not used, as line {uncounted[0]} has none of 0 or more.")
    return columns, gaps


def _checked(raw: dict[str, Any]) -> ControllerSettings:
    kinds = [kind for kind, method in CONTROLLERS.items() if method.adjusts]
    if (chosen := raw.get("kind", "setup")) not in kinds:
        raise InputError("controller", f"give one that adjusts the machine: {', '.join(kinds)}")
    try:
        return _CONTROLLER.validate_python(raw)
    except ValidationError as error:
        raise InputError("controller", f"for {chosen}, {refusal_of(error)}") from None


def _controllers(text: str) -> list[dict[str, Any]]:
    """`setup,ewma:weight=0.3` is two controllers: a word with no `=` begins the next."""
    if text.lstrip().startswith("{"):
        try:
            return [json.loads(text)]
        except (ValueError, RecursionError):
            raise InputError("controller", "this is not JSON; write as ewma:weight=0.3") from None
    found: list[dict[str, str]] = []
    for word in re.findall(r"[^\s,:]+", text):
        name, is_setting, value = word.partition("=")
        if not is_setting and name[0].isalpha():
            found.append({"kind": name.lower()})
        elif is_setting and found:
            found[-1][name.replace("-", "_")] = value
        else:
            hint = "write the kind and then its settings, with decimal points, as ewma:weight=0.3"
            raise InputError("controller", hint)
    return found
