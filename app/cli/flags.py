"""Flags defined as data, so that commands can share them and help need not import the models.

A flag has the name of the field that it sets. That field's model validates the flag's text.
"""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import typer

Command = Callable[..., None]
SWITCH = ""

LOCAL_URL = "http://127.0.0.1:8000"
Url = Annotated[str, typer.Option("--url", metavar="URL", help="The address of the service.")]
Key = Annotated[
    str | None,
    typer.Option(
        "--key",
        metavar="KEY",
        envvar=["LOTWISE_KEY", "LOTWISE_ADMIN_KEY"],
        help="A key for the service. An import needs an admin key.",
    ),
]


class Flag(NamedTuple):
    name: str
    value: str
    """The placeholder that help shows for the value. If it ends in `...`, the flag may repeat."""
    help: str


def spelled(name: str) -> str:
    return "--" + name.replace("_", "-")


def with_flags(panels: dict[str, list[Flag]]) -> Callable[[Command], Command]:
    """Give a command these flags, under these headings. They arrive in its `**flags`."""

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        parameters = [parameter for parameter in own if parameter.kind != parameter.VAR_KEYWORD]
        parameters += [_parameter(flag, panel) for panel, flags in panels.items() for flag in flags]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return decorate


def given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value not in (None, False, [])}


def _parameter(flag: Flag, panel: str) -> inspect.Parameter:
    option = typer.Option(
        spelled(flag.name), metavar=flag.value or None, help=flag.help, rich_help_panel=panel
    )
    kind: Any = list[str] | None if flag.value.endswith("...") else str | None
    return inspect.Parameter(
        flag.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None if flag.value else False,
        annotation=Annotated[kind if flag.value else bool, option],
    )


READER = {
    "Columns (give a heading, a number, or 'none' for no such column)": [
        Flag("value_column", "COLUMN", "The readings. Separate several with commas."),
        Flag("lot_column", "COLUMN", "The lot ids."),
        Flag("part_column", "COLUMN", "The part ids."),
        Flag("setpoint_column", "COLUMN", "The set-point that each part was made with."),
        Flag("cycle_column", "COLUMN", "The machine's cycle counter."),
        Flag("time_column", "COLUMN", "The times, or DATE,TIME for two columns."),
        Flag("group_column", "COLUMN", "The names of the characteristics or groups."),
        Flag("stage_column", "COLUMN", "Each reading's production stage."),
        Flag("run_column", "COLUMN", "Each reading's wear run."),
    ],
    "Reading the file": [
        Flag("characteristic", "NAME", "Read only this characteristic or group."),
        Flag("stages", "A,B", "The stages to read, in production order."),
        Flag("where", "COL=TEXT...", "Keep only these rows. COL!=TEXT drops them."),
        Flag(
            "layout",
            "WORD",
            "What several columns of readings mean: lot-rows (one row per lot), "
            "lot-columns (one column per lot) or characteristics.",
        ),
        Flag("sheet", "NAME", "A workbook's sheet, by name or number."),
        Flag("header_line", "N", "The line of the headings, or 0 if there are none."),
        Flag("encoding", "NAME", "The text encoding, such as utf-8, cp1250 or shift-jis."),
        Flag("separator", "CHAR", "What separates columns: one character, tab, space or none."),
        Flag("decimal", "WORD", "The decimal mark: point or comma."),
        Flag("date_order", "WORD", "The order of day, month and year: dmy, mdy or ymd."),
        Flag("skip_bad", SWITCH, "Skip what cannot be read, and list it."),
    ],
}
TOLERANCE = [
    Flag("target", "X", "The ideal value (default: from the file, or mid-tolerance)."),
    Flag("lsl", "X", "The lower limit, or 'none' (default: from the file)."),
    Flag("usl", "X", "The upper limit, or 'none' (default: from the file)."),
]
PROCESS = [
    *TOLERANCE,
    Flag("unit", "TEXT", "The unit of the readings (default: from the file)."),
    Flag("gain", "X", "How far the reading moves if the set-point moves by 1 (default: 1)."),
]
GUARDS = [
    Flag("resolution", "X", "The smallest step that the machine can set."),
    Flag("deadband", "X", "Smaller corrections are not made (default: 0)."),
    Flag("max_step", "X", "The largest single adjustment."),
    Flag("setpoint_min", "X", "Stop if a lower set-point is needed."),
    Flag("setpoint_max", "X", "Stop if a higher set-point is needed."),
    Flag("plausible_min", "X", "Readings below this are set aside."),
    Flag("plausible_max", "X", "Readings above this are set aside."),
    Flag("delay", "N", "The parts between the machine and the gauge (default: 0)."),
    Flag("max_rejects", "N", "Stop after N rejects in a row."),
    Flag("max_set_aside", "N", "Stop after N readings in a row are set aside (default: 3)."),
    Flag("supervise", "BOOL", "Stop if the corrections do not work (default: true)."),
]
INDICES = [
    Flag("required", "X", "The value that an index should exceed (default: 1.33)."),
    Flag(
        "sigma_estimator",
        "WORD",
        "How to estimate sigma: sd, pooled, pooled-c4, mean-range, mean-sd or moving-range.",
    ),
    Flag("prior", "WORD", "The Bayesian prior: jeffreys (default) or probability-matching."),
    Flag("u", "X", "The weight u in the index Cp(u, v) (default: 0)."),
    Flag("v", "X", "The weight v in the index Cp(u, v) (default: 4)."),
]
CRITICAL = [
    Flag("critical_upper", "X", "The true value must stay below this."),
    Flag("critical_lower", "X", "The true value must stay above this."),
]
CHANCE = [
    Flag("level", "P", "The confidence of intervals and verdicts (default: 0.95)."),
    Flag("seed", "N", "The random seed. The same seed gives the same result (default: 0)."),
]
JSON = Flag("json", SWITCH, "Print only JSON, as the HTTP API gives it.")
OUTPUT = {"Output": [JSON, Flag("report", "FILE.html", "Also write a web page with charts.")]}
