"""The layout of a backtest. It gives each loss as a distance from target, in the readings' unit."""

from app.reports import formats
from app.reports.blocks import Charts, Code, Facts, Report, Table, column, words
from engine.analysis.backtest import BacktestReply, BacktestResult

OFF_TARGET_NOTE = (
    "Off target is the typical distance of a part from the target: the root mean square."
)
_NO_CONTROLLER = "none"


def backtest_report(reply: BacktestReply) -> Report:
    results = reply.results
    unit = next((one.settings.unit for one in results if one.settings), None)
    distances = [formats.off_target(one.loss, reply.n) for one in results]
    controllers = Table(
        "What each controller would have done",
        words("Controller", map(_name, results)),
        column("Ppk", (one.ppk for one in results), formats.index),
        column("Scrap", (one.out_of_tolerance for one in results), formats.count),
        formats.numbers(_off_target_heading(unit), distances),
        column("Adjustments", (one.adjustments for one in results), formats.count),
        column("Set aside", (one.set_aside for one in results), _unless_zero),
        column("Stops", (one.stops for one in results), _unless_zero),
        words("Best or tied", ("yes" * one.within_chance_of_best for one in results)),
        note=OFF_TARGET_NOTE,
    )
    recorded = formats.like(*distances)(formats.off_target(reply.recorded_loss, reply.n))
    history = Facts(
        "History",
        {
            "Readings": formats.count(reply.n),
            "Lots": formats.count(reply.lots),
            f"{_off_target_heading(unit)}, as recorded": recorded,
            "Also tried, with no clear gain": ", ".join(reply.also_tried) or None,
        },
        is_wide=True,
    )
    settings = None
    if reply.settings:
        settings = Code(
            f"Settings to PUT to /v1/processes/ID for {reply.best}",
            formats.settings_json(reply.settings.model_dump(mode="json", exclude_none=True)),
        )
    charts = Charts("backtest", reply.model_dump(mode="json"))
    blocks = (controllers, _deadbands(reply, unit), charts, history, settings)
    return Report("Backtest", _conclusion(reply, unit), reply.warnings, blocks)


def _conclusion(reply: BacktestReply, unit: str | None) -> str:
    """The best controller against no adjustment, in Ppk, scrap and distance from target."""
    alone = reply.results[0]
    best = next(one for one in reply.results if one.controller == reply.best)
    if best is alone:
        return "No controller would have done better than leaving the machine alone."
    distances = [formats.off_target(one.loss, reply.n) for one in (alone, best)]
    before, after = map(formats.like(*distances), distances)
    changes = [f"the typical distance from target from {before} to {after} {unit or ''}".rstrip()]
    if alone.out_of_tolerance or best.out_of_tolerance:
        changes.insert(
            0, f"scrap from {alone.out_of_tolerance} to {best.out_of_tolerance} of {reply.n} parts"
        )
    if alone.ppk is not None and best.ppk is not None:
        changes.insert(0, f"Ppk from {formats.index(alone.ppk)} to {formats.index(best.ppk)}")
    *first, last = changes
    listed = f"{', '.join(first)}, and {last}" if first else last
    text = (
        f"The best controller is {best.controller}. Compared with no adjustment, it would have "
        f"changed {listed}."
    )
    if alone.within_chance_of_best:
        return f"{text} The history is too short to be sure of this gain."
    tied = [_name(one) for one in reply.results if one.within_chance_of_best and one is not best]
    return f"{text} As good, within chance: {', '.join(tied)}." if tied else text


def _deadbands(reply: BacktestReply, unit: str | None) -> Table | None:
    if reply.deadbands is None:
        return None
    results, count = reply.deadbands.results, reply.deadbands.n
    which = f", on the last {formats.count(count)} readings" if count < reply.n else ""
    distances = (formats.off_target(one.loss, count) for one in results)
    return Table(
        f"What a deadband would have cost {reply.deadbands.controller}{which}",
        column("Deadband", (one.deadband for one in results), formats.exact),
        column("Adjustments", (one.adjustments for one in results), formats.count),
        column("Scrap", (one.out_of_tolerance for one in results), formats.count),
        formats.numbers(_off_target_heading(unit), distances),
    )


def _name(result: BacktestResult) -> str:
    return "no adjustment" if result.controller == _NO_CONTROLLER else result.controller


def _off_target_heading(unit: str | None) -> str:
    return f"Off target ({unit})" if unit else "Off target"


def _unless_zero(count: int) -> str:
    return str(count or "")
