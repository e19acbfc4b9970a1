"""The layout of a machine's backtest."""

from app.reports import formats
from app.reports.backtest import OFF_TARGET_NOTE
from app.reports.blocks import Charts, Code, Facts, Report, Table, column, words
from engine.analysis.backtest.machine import MachineBacktestReply


def machine_backtest_report(reply: MachineBacktestReply) -> Report:
    results = reply.characteristics
    before, after = [one.before for one in results], [one.after for one in results]
    characteristics = Table(
        "Each characteristic, as recorded and under control",
        words("Characteristic", (one.label or one.name for one in results)),
        words("Offsets", (", ".join(one.offsets) or "watched" for one in results)),
        column("Readings", (one.n for one in results), formats.count),
        column("Ppk before", (one.ppk for one in before), formats.index),
        column("Ppk after", (one.ppk for one in after), formats.index),
        column("Scrap before", (one.out_of_tolerance for one in before), formats.count),
        column("Scrap after", (one.out_of_tolerance for one in after), formats.count),
    )
    offsets = Table(
        "How often each offset would have moved",
        words("Offset", reply.adjustments),
        column("Adjustments", reply.adjustments.values(), formats.count),
    )
    history = Facts("History", {"Parts": formats.count(reply.n), "Lots": formats.count(reply.lots)})
    body = reply.settings.model_dump(mode="json", exclude_defaults=True)
    # Settings with no kind would be read as another controller's.
    kind = reply.settings.controller.kind
    body["controller"] = {"kind": kind, **body.get("controller", {})}
    settings = Code("Settings to PUT to /v1/machines/ID", formats.settings_json(body))
    charts = Charts("machine-backtest", reply.model_dump(mode="json", include={"characteristics"}))
    blocks = (characteristics, charts, _distances(reply), offsets, history, settings)
    return Report("Backtest of a machine", reply.conclusion, reply.warnings, blocks)


def _distances(reply: MachineBacktestReply) -> Table:
    """How far off target each size is that an offset moves. Each row has its own decimals."""
    moved = [one for one in reply.characteristics if one.offsets]
    pairs = [[formats.off_target(q.loss, one.n) for q in (one.before, one.after)] for one in moved]
    return Table(
        "Off target, as recorded and under control",
        words("Characteristic", (one.label or one.name for one in moved)),
        column("Before", pairs, lambda pair: formats.like(*pair)(pair[0])),
        column("After", pairs, lambda pair: formats.like(*pair)(pair[1])),
        words("Unit", (one.unit or "" for one in moved)),
        note=OFF_TARGET_NOTE,
    )
