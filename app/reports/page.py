"""A report as one web page that needs no other file and no network.

The text and the tables are plain HTML, for viewers that run no script. The console's own modules
are packed into the page, and draw the charts.
"""

import base64
import hashlib
import json
import posixpath
import re
from datetime import datetime
from html import escape
from importlib.metadata import version
from importlib.resources import files

from app.reports.blocks import Report
from app.reports.markup import article

_CONSOLE = files("app") / "console"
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
<main>
{body}
</main>
<script type="importmap">{modules}</script>
<script type="module">{start}</script>
</body>
</html>
"""


def report_page(report: Report, inputs: str) -> str:
    """Write a report as a whole web page. `inputs` names the files and options that made it."""
    style = "\n".join(map(_asset, _STYLESHEETS))
    modules = json.dumps({"imports": _modules(_ENTRY)})
    start = f'import "{_ENTRY}";'
    made = f"Lotwise {version('lotwise')}, {datetime.now().astimezone():%Y-%m-%d %H:%M %z}"
    return _PAGE.format(
        policy=f"default-src 'none'; style-src {_hash(style)}; "
        f"script-src data: {_hash(modules)} {_hash(start)}",
        title=escape(report.title),
        body=article(report, " · ".join(filter(None, (inputs, made)))),
        style=style,
        modules=modules,
        start=start,
    )


def _asset(path: str) -> str:
    return _CONSOLE.joinpath(*path.split("/")).read_text(encoding="utf-8")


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
