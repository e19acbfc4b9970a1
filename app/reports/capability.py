"""The layout of one characteristic's capability: one printed page, with the verdict first."""

from app.reports import formats
from app.reports.blocks import Block, Charts, Facts, Report, Table, column, words
from app.service.file_analyses.source import Subject
from app.service.stored_analyses.heads import Head
from app.service.stored_analyses.stored_capability import StoredCapabilityReply
from engine.analysis.capability import CapabilityReply
from engine.analysis.capability.families import FAMILIES
from engine.analysis.capability.indices import label
from engine.analysis.capability.nelson import RULES
from engine.analysis.capability.reply import ControlChart, IndexEstimate, Indices, QuantileIndex
from engine.analysis.capability.request import IndexName

_RARER: tuple[IndexName, ...] = ("ppl", "ppu", "cpl", "cpu", "cpmk", "cpt", "cpm_sharp", "cp_uv")
_ALWAYS_IN_HEAD = ("part_number", "part_name", "customer", "machine", "gauge", "dates")
"""These get a blank to fill in by hand when they are not known."""
_CHART_NAMES = {"xbar-r": "Xbar-R", "xbar-s": "Xbar-s", "i-mr": "I-MR"}
_DRAWN = {
    *("n", "mean", "sigma_overall", "sigma_within", "lsl", "target", "usl"),
    *("histogram", "control_chart", "probability_plot", "fitted"),
}

Rows = dict[str, IndexEstimate | QuantileIndex | None]


def capability_report(reply: CapabilityReply, source: Subject | None = None) -> Report:
    source = source or getattr(reply, "source", None) or Subject()
    data = reply.model_dump(mode="json", include=_DRAWN)
    data |= {"unit": source.unit, "family": _family(reply)}
    blocks = (
        _main_indices(reply),
        _readings(reply),
        Charts("capability", data),
        _evidence(reply),
        _parts_per_million(reply),
        _rarer_indices(reply),
    )
    return Report(
        ": ".join(filter(None, ("Capability", source.name))),
        reply.conclusion,
        reply.warnings,
        blocks,
        _details(reply, source),
        unit=source.unit,
        head={"Characteristic": source.name} | head_facts(source.head),
    )


def head_facts(head: Head | None) -> dict[str, str | None]:
    facts = dict(head or Head())
    shown = [*_ALWAYS_IN_HEAD, *(name for name, text in facts.items() if text)]
    return {name.replace("_", " ").capitalize(): facts[name] for name in shown}


def _family(reply: CapabilityReply) -> str:
    return FAMILIES[reply.fitted.distribution if reply.fitted else "normal"].title


def _main_indices(reply: CapabilityReply) -> Table:
    indices, fitted = reply.indices, reply.fitted
    rows: Rows = {"Ppk": indices["ppk"], "Pp": indices["pp"]}
    rows |= {"Cpk": indices["cpk"], "Cp": indices["cp"], "Cpm, within": indices["cpm"]}
    notes = []
    if fitted:
        title = _family(reply)
        if fitted.distribution == "normal":
            rows |= {"Ppk": fitted.ppk, "Pp": fitted.pp}
        else:
            rows = {name if "," in name else f"{name}, normal": one for name, one in rows.items()}
            rows = {f"Ppk, {title}": fitted.ppk, f"Pp, {title}": fitted.pp} | rows
            notes.append(f"The {title} ones are by ISO 22514; all others assume normality.")
    if reply.sigma_estimator == "sd" and reply.lot_count is None:
        notes.append("Cpk equals Ppk because there are no subgroups.")
    elif reply.sigma_estimator == "sd":
        notes.append("Cpk equals Ppk because the overall sigma was asked for.")
    return _indices("Indices", rows, reply, reply.cpm_overall, " ".join(notes))


def _indices(
    title: str, rows: Rows, reply: CapabilityReply, cpm_overall: float | None = None, note: str = ""
) -> Table:
    shown: Rows = {name: one for name, one in rows.items() if one}
    values = [one.classical for one in shown.values() if one]
    if cpm_overall is not None:
        shown["Cpm, overall"] = None
        values.append(cpm_overall)
    return Table(
        title,
        words("Index", shown),
        column("Value", values, formats.index),
        formats.intervals(reply.level, shown.values()),
        column(
            f"Chance above {formats.exact(reply.required)}",
            shown.values(),
            lambda one: formats.chance(one.probability_above),
        ),
        note=note,
    )


def _readings(reply: CapabilityReply) -> Facts:
    unadjusted = reply.unadjusted if isinstance(reply, StoredCapabilityReply) else None
    return Facts(
        "Readings and tolerance",
        {
            "Readings": str(reply.n),
            "Subgroups": formats.optional(reply.lot_count, str),
            "Lower limit": formats.optional(reply.lsl, formats.exact),
            "Target": formats.optional(reply.target, formats.exact),
            "Upper limit": formats.optional(reply.usl, formats.exact),
            "Mean": formats.like(reply.sigma_overall)(reply.mean),
            "Sigma overall, for P indices": formats.number(reply.sigma_overall),
            f"Sigma within ({reply.sigma_estimator}), for C indices": formats.number(
                reply.sigma_within
            ),
            "Ppk had nothing been adjusted": formats.optional(
                unadjusted.judged_ppk if unadjusted else None,
                lambda one: formats.index(one.classical),
            ),
        },
    )


def _evidence(reply: CapabilityReply) -> Facts:
    facts: dict[str, str | None] = {}
    if chart := reply.control_chart:
        facts[f"{_CHART_NAMES[chart.kind]} chart"] = chart.finding
        facts["Control limits"] = _control_limits(chart, reply)
        rules = sorted({one.rule for one in chart.location.signals + chart.spread.signals})
        facts["Nelson's rules"] = "; ".join(f"{rule}: {RULES[rule]}" for rule in rules) or None
    if normality := reply.normality:
        facts["Normality"] = (
            f"Anderson-Darling {formats.index(normality.anderson_darling)}, "
            f"p-value {formats.p_value(normality.p_value)}"
        )
    if fitted := reply.fitted:
        location = formats.like(reply.sigma_overall)
        listed = ", ".join(
            f"{name} {location(value) if name == 'mean' else formats.exact(value, 4)}"
            for name, value in fitted.parameters.items()
        )
        facts["Fitted"] = (
            f"{_family(reply)}, with {listed}; "
            f"Anderson-Darling {formats.index(fitted.anderson_darling)}. {fitted.reason or ''}"
        ).rstrip()
    return Facts("Stability and shape", facts, is_wide=True)


def _control_limits(chart: ControlChart, reply: CapabilityReply) -> str:
    """Describe the control limits. If subgroup sizes differ, give those of the last subgroup."""
    write, location = formats.like(reply.sigma_overall / 10), chart.location
    text = f"{write(location.lower[-1] or 0)} to {write(location.upper[-1] or 0)}"
    if (spread := chart.spread.upper[-1]) and not chart.on_normal_scores:
        text += f", and {write(spread)} for the spread"
    if len(set(location.upper)) > 1:
        text += ", at the last subgroup's size"
    is_all = chart.baseline == chart.omitted + len(location.points)
    points = "all points" if is_all else f"the first {chart.baseline} points"
    return f"{text}. From {points}, by {chart.sigma_estimator}."


def _parts_per_million(reply: CapabilityReply) -> Table:
    bases = {"Found in the readings": reply.ppm_observed}
    if reply.fitted and reply.fitted.distribution != "normal":
        bases[f"As fitted, {_family(reply)}"] = reply.fitted.ppm
    else:
        bases |= {
            "As fitted, normal": reply.ppm_classical,
            "Expected in future": reply.ppm_expected,
        }
    shown = {basis: one for basis, one in bases.items() if one}
    return Table(
        "Parts per million out of tolerance",
        words("Basis", shown),
        column("Below", (one.below for one in shown.values()), formats.ppm),
        column("Above", (one.above for one in shown.values()), formats.ppm),
        column("Total", (one.total for one in shown.values()), formats.ppm),
    )


def _rarer_indices(reply: CapabilityReply) -> Table:
    shown = _labelled(reply.indices, _RARER).items()
    columns = (column(name, [one], lambda one: formats.index(one.classical)) for name, one in shown)
    return Table("Rarer indices", *columns, is_wide=False)


def _labelled(indices: Indices, names: tuple[IndexName, ...]) -> Rows:
    return {label(name): indices.get(name) for name in names}


def _details(reply: CapabilityReply, source: Subject) -> list[Block]:
    ppk = None if reply.fitted else reply.indices["ppk"]
    data = reply.model_dump(include={"n", "lsl", "target", "usl", "required"}) | {
        "unit": source.unit,
        "trace": source.traces[0] if source.traces else None,
        "density": ppk.density.model_dump() if ppk and ppk.density else None,
    }
    of_a_lot = _labelled(reply.lot_mean_indices or {}, ("ppk", "pp"))
    blocks: list[Block] = [
        Charts("capability-details", data),
        _indices("Rarer indices, with intervals", _labelled(reply.indices, _RARER), reply),
        _indices(f"Indices for the mean of a new lot of {reply.lot_size}", of_a_lot, reply),
    ]
    if anova := reply.anova:
        variances = {
            "Mean square between": formats.number(anova.ms_between),
            "Mean square within": formats.number(anova.ms_within),
            "Variance of the lots' true means": formats.number(anova.variance_between),
        }
        blocks.append(Facts("Between and within lots", variances))
    return blocks
