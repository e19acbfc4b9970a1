"""A report as HTML. Every text passes through `escape` here, so a user's text stays text."""

import json
from collections.abc import Iterable, Sequence
from html import escape

from app.reports.blocks import Block, Charts, Code, Facts, Report, Table

_SIGNATURES = ("Prepared by", "Approved by", "Date")


def article(report: Report, origin: str) -> str:
    """Write a report as HTML. `origin` is the small print that says where it came from."""
    unit = report.unit and f"Readings in {report.unit}"
    warnings = _listed("report-warnings", "Warnings", report.warnings)
    body = (warnings, _blocks(report.blocks))
    sheet = (
        _tag("h2", escape(report.title)),
        _tag("p", escape(report.conclusion), "report-conclusion"),
        _head(report.head),
        *(reversed(body) if report.is_summary else body),
        _head(dict.fromkeys(_SIGNATURES), "report-signatures") if report.head else "",
        _tag("p", escape(" · ".join(filter(None, (unit, origin)))), "report-origin"),
        _listed("report-notes", "How the file was read", report.notes),
    )
    folded = [_folded("Further figures", _blocks(report.details), "report-further")]
    folded += [_folded(part.title, article(part, origin), "report-part") for part in report.parts]
    is_one_page = bool(report.head) and not report.is_summary
    first = _tag("div", "\n".join(filter(None, sheet)), "report-one-page" * is_one_page)
    return _tag("article", "\n".join(filter(None, (first, *folded))), "report")


def _tag(name: str, markup: str, class_name: str = "") -> str:
    attribute = f' class="{class_name}"' if class_name else ""
    return f"<{name}{attribute}>{markup}</{name}>"


def _head(facts: dict[str, str | None], class_name: str = "report-head") -> str:
    pairs = "".join(
        _tag("div", _tag("dt", escape(name)) + _tag("dd", escape(text or "")))
        for name, text in facts.items()
    )
    return pairs and _tag("dl", pairs, class_name)


def _listed(class_name: str, title: str, lines: Sequence[str]) -> str:
    items = "".join(_tag("li", escape(line)) for line in lines)
    return items and _tag("section", _tag("h3", title) + _tag("ul", items), class_name)


def _folded(summary: str, markup: str, class_name: str) -> str:
    return markup and _tag("details", _tag("summary", escape(summary)) + markup, class_name)


def _blocks(blocks: Iterable[Block | None]) -> str:
    markup = "\n".join(_block(block) for block in blocks if block)
    return markup and _tag("div", markup, "report-blocks")


def _block(block: Block) -> str:
    match block:
        case Charts():
            # With no < in it, no text of a user's can end the script element.
            data = json.dumps(block.data, separators=(",", ":")).replace("<", "\\u003c")
            return (
                f'<div class="report-charts" data-charts="{block.name}">'
                f'<script type="application/json">{data}</script>'
                "<p>Open this file in a web browser to see its charts.</p></div>"
            )
        case Code():
            content, is_wide = _tag("pre", escape(block.text)), True
        case Facts():
            content, is_wide = _table(block.title, (), block.rows, (False, False)), block.is_wide
        case Table():
            headings = [each.heading for each in block.columns]
            numeric = [each.is_numeric for each in block.columns]
            content = _table(block.title, headings, block.rows, numeric)
            content += block.note and _tag("p", escape(block.note), "report-note")
            is_wide = block.is_wide
    content = _tag("h3", escape(block.title)) + _tag("div", content, "report-scroll")
    return _tag("section", content, "report-wide" * is_wide)


def _table(
    title: str, headings: Sequence[str], rows: Iterable[Sequence[str]], numeric: Sequence[bool]
) -> str:
    def row(texts: Sequence[str], tag: str) -> str:
        cells = zip(texts, numeric, strict=True)
        return _tag(
            "tr", "".join(_tag(tag, escape(text), "report-number" * n) for text, n in cells)
        )

    head = _tag("thead", row(headings, "th")) if headings else ""
    body = _tag("tbody", "".join(row(texts, "td") for texts in rows))
    return f'<table aria-label="{escape(title)}">{head}{body}</table>'
