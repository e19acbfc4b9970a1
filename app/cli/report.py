"""A reply as one web page that needs no other file and no network.

The page holds the conclusion and the tables as plain HTML, for viewers that run no script.
Elsewhere the console's own modules draw it again, with charts.
"""

import base64
import hashlib
import json
import posixpath
import re
from collections.abc import Sequence
from datetime import datetime
from html import escape
from importlib.metadata import version

from app.cli.layout import CONSOLE, Block, Reply, blocks_of, title_of

_STYLESHEETS = ("charts/charts.css", "reports/reports.css", "reports/standalone.css")
_ENTRY = "reports/standalone.js"
_IMPORT = re.compile(r'(?<=from ")\.[^"]+(?=";)')

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<header><h1>{title}</h1><p>{origin}</p></header>
<main class="report" data-kind="{kind}">
{body}
</main>
<script type="application/json" id="reply">{reply}</script>
<script type="importmap">{modules}</script>
<script type="module">{start}</script>
</body>
</html>
"""


def report_page(kind: str, reply: Reply, inputs: str) -> str:
    style = "\n".join(map(_asset, _STYLESHEETS))
    modules = json.dumps({"imports": _modules(_ENTRY)})
    start = f'import "{_ENTRY}";'
    source = reply.get("source") or {}
    made = f"Lotwise {version('lotwise')}, {datetime.now().astimezone():%Y-%m-%d %H:%M %z}"
    unit = source.get("unit") and f"readings in {source['unit']}"
    return _PAGE.format(
        policy=f"default-src 'none'; style-src {_hash(style)}; "
        f"script-src data: {_hash(modules)} {_hash(start)}",
        title=escape(": ".join(filter(None, (title_of(kind), source.get("name"))))),
        origin=escape(" · ".join(filter(None, (inputs, unit, made)))),
        kind=kind,
        body=_body(kind, reply),
        # With no < in it, no text of a user's can end the script element.
        reply=json.dumps(reply).replace("<", "\\u003c"),
        style=style,
        modules=modules,
        start=start,
    )


def _asset(path: str) -> str:
    return CONSOLE.joinpath(*path.split("/")).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _modules(path: str) -> dict[str, str]:
    """This module and all that it imports, each as a data URL under its path."""
    modules: dict[str, str] = {}

    def resolved(relative: re.Match[str]) -> str:
        imported = posixpath.normpath(posixpath.join(posixpath.dirname(path), relative[0]))
        modules.update(_modules(imported))
        return imported

    source = base64.b64encode(_IMPORT.sub(resolved, _asset(path)).encode()).decode()
    return modules | {path: f"data:text/javascript;charset=utf-8;base64,{source}"}


def _body(kind: str, reply: Reply) -> str:
    return "\n".join(
        [
            f'<p class="report-conclusion">{escape(reply["conclusion"])}</p>',
            _listed("report-warnings", "Warnings", reply["warnings"]),
            *map(_block, blocks_of(kind, reply)),
            _listed("report-notes", "How the file was read", reply.get("notes", [])),
            "<p>Open this file in a web browser to see its charts.</p>",
        ]
    )


def _listed(class_name: str, title: str, lines: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return items and f'<section class="{class_name}"><h3>{title}</h3><ul>{items}</ul></section>'


def _block(block: Block) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        classes = (' class="report-number"' * numeric for numeric in block.numeric)
        pairs = zip(classes, map(escape, cells), strict=True)
        return (
            f"<tr>{''.join(f'<{tag}{attribute}>{text}</{tag}>' for attribute, text in pairs)}</tr>"
        )

    head = f"<thead>{row(block.headings, 'th')}</thead>" if block.headings else ""
    table = (
        f"<table>{head}<tbody>{''.join(row(cells, 'td') for cells in block.rows)}</tbody></table>"
    )
    content = f"<pre>{escape(block.code)}</pre>" if block.code else table
    heading = f"<h3>{escape(block.title)}</h3>"
    return f'<section>{heading}<div class="report-scroll">{content}</div></section>'
