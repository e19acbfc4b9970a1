"""The layout of a summary of several characteristics, worst first, with a page for each."""

from dataclasses import replace

from app.reports import formats
from app.reports.blocks import Charts, Report, Table, column, words
from app.reports.capability import capability_report, head_facts
from app.service.file_analyses.source import Source, Subject
from app.service.stored_analyses.survey import Characteristic, Survey, ppk_or_infinity
from engine.analysis.capability.conclusion import VERDICTS
from engine.analysis.capability.control_chart import FEW_POINTS
from engine.analysis.capability.families import FAMILIES

_MOST_DRAWN = 20


def survey_report(reply: Survey) -> Report:
    source: Source = getattr(reply, "source", None) or Source()
    sources = source.parts or [Subject(name=one.name) for one in reply.characteristics]
    pairs = sorted(
        zip(reply.characteristics, sources, strict=True), key=lambda pair: ppk_or_infinity(pair[0])
    )
    each = [one for one, _ in pairs]
    ppks = [one.judged_ppk for one in each]
    fits = [one.fitted and FAMILIES[one.fitted.distribution].title for one in each]
    table = Table(
        "Characteristics",
        words("Name", (one.name for one in each)),
        column("n", (one.n for one in each), formats.count),
        column("LSL", (one.lsl for one in each), formats.exact),
        column("USL", (one.usl for one in each), formats.exact),
        column("Cpk", map(_cpk, each), formats.index),
        column("Pp", map(_pp, each), formats.index),
        column("Ppk", ppks, lambda one: formats.index(one.classical)),
        formats.intervals(reply.level, ppks),
        words("Fit", (str(fit or "") for fit in fits)),
        words("Stable", map(_stable, each)),
        words("Verdict", map(_verdict, each)),
        note=f"Worst first. The verdict says whether Ppk is clearly above {reply.required:g}."
        + " With no subgroups, Cpk would equal Ppk and is left out."
        * any(one.sigma_estimator == "sd" for one in each),
    )
    drawn = [
        {"name": one.name, **ppk.model_dump(include={"classical", "lower", "upper"})}
        for one, ppk in zip(each, ppks, strict=True)
        if ppk
    ]
    data = {"required": reply.required, "level": reply.level, "count": len(drawn)}
    return Report(
        ": ".join(filter(None, ("Capability summary", source.name))),
        reply.conclusion,
        reply.warnings,
        (table, Charts("survey", data | {"lowest": drawn[:_MOST_DRAWN]})),
        head=head_facts(source.head),
        parts=[replace(capability_report(one, its), details=()) for one, its in pairs],
    )


def _cpk(one: Characteristic) -> float | None:
    """The Cpk to show, or None if it only repeats Ppk or the readings are not normal."""
    is_skewed = one.fitted and one.fitted.distribution != "normal"
    cpk = None if is_skewed or one.sigma_estimator == "sd" else one.indices["cpk"]
    return cpk.classical if cpk else None


def _pp(one: Characteristic) -> float | None:
    pp = one.fitted.pp if one.fitted else one.indices["pp"]
    return pp.classical if pp else None


def _verdict(one: Characteristic) -> str:
    if one.verdict == "capable" and one.control_chart and not one.control_chart.stable:
        return "Capable on paper"
    return VERDICTS[one.verdict] if one.verdict else "-"


def _stable(one: Characteristic) -> str:
    if one.control_chart is None:
        return "-"
    if one.control_chart.instability == "wear":
        return "no, wear"
    if not one.control_chart.stable:
        return "no"
    return "yes" if len(one.control_chart.location.points) >= FEW_POINTS else "unknown"
