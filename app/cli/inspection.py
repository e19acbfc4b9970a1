"""`lotwise inspection-plan`."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.flags import CHANCE, CRITICAL, OUTPUT, Flag, spelled, with_flags

commands = typer.Typer()

_STOP_RULE = [
    *CRITICAL,
    Flag(
        "threshold",
        "P",
        "Stop if the risk of being past a critical value is above this (default: 0.1).",
    ),
    Flag("measurement_sd", "X", "The gauge's standard deviation."),
    Flag("reset_sd", "X", "The standard deviation of the true value after a reset."),
]
_JUMP = [
    Flag("jump_mean", "X", "The mean wear per cycle, or the mean size of a jump."),
    Flag("jump_variance", "X", "The variance of that wear or jump."),
    Flag("jump_probability", "P", "The probability of a jump per cycle (default: 1)."),
    Flag("jump_distribution", "WORD", "The distribution of jumps: gamma (default) or normal."),
]
_COSTS = [
    Flag(
        "deviation_cost",
        "X",
        "The cost of one cycle that is one unit off target. It grows with the distance squared.",
    ),
    Flag("adjustment_cost", "X", "The cost of one stop and readjustment."),
    Flag("inspection_cost", "X", "The cost of one reading."),
]
_LISTS = [
    Flag("intervals", "N,N", "The intervals to compare, in cycles between readings."),
    Flag("thresholds", "P,P", "The values of --threshold to compare."),
]
_PLAN = [
    Flag("target", "X", "The true value after a readjustment."),
    *_LISTS,
    Flag("shift_cycles", "N", "Calculate the cost for a shift of N cycles, not for the long run."),
    Flag("runs", "N", "The number of runs or shifts to simulate per plan."),
    *CHANCE,
]
_SETTINGS = Flag(
    "settings",
    "FILE.json",
    "Read the target and the controller from the output of drift-fit --json.",
)

PLACES = {
    **{flag.name: flag.name for flag in _PLAN},
    **{flag.name: f"controller.{flag.name}" for flag in _STOP_RULE},
    **{flag.name: f"controller.{flag.name.replace('_', '.')}" for flag in _JUMP},
    **{flag.name: f"costs.{flag.name.removesuffix('_cost')}" for flag in _COSTS},
}
"""Where in the request each flag goes."""


@commands.command(
    epilog="Example: lotwise inspection-plan --target 25 --critical-lower 24.98 --jump-mean -0.0001"
    " --jump-variance 1e-8 --measurement-sd 0.001 --reset-sd 0.001 --deviation-cost 5000"
    " --adjustment-cost 40 --inspection-cost 2 --intervals 5,10,20,40,80"
)
@with_flags(
    {"Plan": _PLAN, "Wear and stop rule": [_SETTINGS, *_STOP_RULE, *_JUMP], "Costs": _COSTS}
    | OUTPUT
)
def inspection_plan(
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE.json]",
            help="A request, as for the HTTP API. Options replace its values.",
        ),
    ] = None,
    **flags: Any,
) -> None:
    """Find the cheapest interval at which to inspect a wearing machine."""
    from app.cli.running import analysis
    from app.reports.inspection import inspection_report
    from app.service.renaming import renaming
    from engine.analysis.inspection import InspectionRequest, plan_inspection

    settings = flags.pop("settings")
    paths = [Path(path) for path in (file, settings) if path]
    with analysis("Inspection plan", paths, flags) as run:
        request = _json_object(*run.files[0]) if file else {}
        if settings:
            found = _json_object(*run.files[-1])
            request |= {name: found[name] for name in ("target", "controller") if name in found}
        # An error names the flag, unless the value can only have come from the request file.
        flagged = {name: path for name, path in PLACES.items() if name in run.given or not file}
        for name, path in flagged.items():
            value = run.given.get(name)
            is_list = value is not None and any(flag.name == name for flag in _LISTS)
            _put(request, path, re.findall(r"[^\s,;]+", str(value)) if is_list else value)
        run.names.clear()
        with renaming({path: spelled(name) for name, path in flagged.items()}):
            checked = InspectionRequest.model_validate(request)
            run.reply = plan = plan_inspection(checked)
        run.report = inspection_report(plan, checked)


def _json_object(name: str, data: bytes) -> dict[str, Any]:
    from pydantic import RootModel

    from app.api.wire import parse
    from app.service.renaming import renaming

    with renaming({"body": name}):
        return parse(data, RootModel[dict[str, Any]]).root


def _put(request: dict[str, Any], path: str, value: object) -> None:
    """Set the field at a dotted path.

    With no value, still create the parent objects, so that validation names the missing field and
    not its parent.
    """
    *parents, field = path.split(".")
    for parent in parents:
        if not isinstance(request.get(parent), dict):
            request[parent] = {}
        request = request[parent]
    if value is not None:
        request[field] = value
