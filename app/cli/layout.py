"""A reply as tables of text, by the layouts that the console uses too.

`app/console/reports/layouts.js` holds the layouts and explains them, and `layout.js` beside it
is this module's twin for the browser.
"""

import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal, localcontext
from functools import cache
from importlib.resources import files
from typing import Any

CONSOLE = files("app") / "console"
Reply = dict[str, Any]


@dataclass(frozen=True)
class Block:
    """A table, a list of facts (a table with no headings) or a piece of JSON."""

    title: str
    headings: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    numeric: list[bool] = field(default_factory=list)
    code: str = ""
    is_detail: bool = False


@cache
def _layouts() -> dict[str, Any]:
    module = (CONSOLE / "reports" / "layouts.js").read_text(encoding="utf-8")
    layouts: dict[str, Any] = json.loads(module.partition("\nexport default")[2].rstrip(";\r\n"))
    return layouts


def title_of(kind: str) -> str:
    return str(_layouts()["titles"][kind])


def blocks_of(kind: str, reply: Reply) -> list[Block]:
    layouts = _layouts()["blocks"]["survey" if "characteristics" in reply else kind]
    blocks = (_block(layout, reply) for layout in layouts)
    return [block for block in blocks if block.rows or block.code]


def _block(layout: dict[str, Any], reply: Reply) -> Block:
    def worded(text: str) -> str:
        terms = {"level": 100 * reply["level"] if "level" in reply else None}
        return re.sub(r"\{(\w+)\}", lambda name: _term((reply | terms)[name[1]]), text)

    title, is_detail = worded(layout["title"]), layout.get("detail", False)
    if "json" in layout:
        found = _at(reply, layout["json"]) or {}
        kept = _without_nulls({key: found[key] for key in layout.get("keys", found)})
        return Block(title, code=json.dumps(kept, ensure_ascii=False) if kept else "")
    if "facts" in layout:
        facts = [[worded(name), *_cells([reply], *how)] for name, *how in layout["facts"]]
        rows = [fact for fact in facts if fact[1] != "-"]
        return Block(title, rows=rows, numeric=[False, False], is_detail=is_detail)
    items = _at(reply, layout["rows"]) or []
    if isinstance(items, dict):
        keys = layout.get("keys", items)
        items = [{"key": key, **items[key]} for key in keys if items.get(key) is not None]
    columns = [
        (worded(heading), cells, how[1] not in ("text", "name", "yes"))
        for heading, *how in layout["columns"]
        if set(cells := _cells(items, *how)) - {"-", ""}
    ]
    return Block(
        title,
        headings=[heading for heading, _, _ in columns],
        rows=[list(row) for row in zip(*(cells for _, cells, _ in columns), strict=True)],
        numeric=[numeric for _, _, numeric in columns],
        is_detail=is_detail,
    )


def _at(value: Any, path: str) -> Any:
    for step in filter(None, path.split(".")):
        if value is not None:
            value = value[int(step)] if isinstance(value, list) else value.get(step)
    return value


def _without_nulls(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {key: _without_nulls(item) for key, item in value.items() if item is not None}


def _cells(items: list[Any], paths: str, form: str, like: str | None = None) -> list[str]:
    values = [[_at(item, path) for path in paths.split()] for item in items]
    sizes = [_at(item, like) for item in items] if like else [v for row in values for v in row]
    write = _number(sizes) if form == "number" else _FORMATS[form]
    patterns = ("{}", "{} to {}", "{} ({} to {})")
    return [
        "-" if None in row else patterns[len(row) - 1].format(*map(write, row)) for row in values
    ]


def _number(sizes: list[float | None]) -> Callable[[float], str]:
    """Shared decimals: three digits of the smallest size, within six of the largest."""
    powers = [math.floor(math.log10(abs(size))) for size in sizes if size]
    if not powers:
        return _exact
    decimals = max(0, min(2 - min(powers), 5 - max(powers)))
    return _exact if decimals > 20 else lambda value: _fixed(value, decimals)


def _fixed(value: float, decimals: int) -> str:
    """Halves round away from zero, as in JavaScript and in spreadsheets."""
    with localcontext(rounding=ROUND_HALF_UP):
        return f"{Decimal(value):z.{decimals}f}"


def _exact(value: float, digits: int = 10) -> str:
    """With an exponent only where JavaScript would write one."""
    return format(Decimal(f"{value:z.{digits}g}"), "f" if abs(value) >= 1e-6 else "g")


def _name(key: str) -> str:
    return str(_layouts()["names"].get(key, key))


def _term(value: str | float | None) -> str:
    return _exact(value) if isinstance(value, int | float) else _name(str(value))


def _percent(value: float) -> str:
    return f"{_fixed(100 * value, 1)}%"


def _chance(value: float) -> str:
    return ">99.9%" if value > 0.999 else "<0.1%" if value < 0.001 else _percent(value)


_FORMATS: dict[str, Callable[[Any], str]] = {
    "text": str,
    "name": _name,
    "yes": lambda value: "yes" if value else "",
    "count": lambda value: _fixed(value, 0),
    "unless-zero": lambda value: str(value or ""),
    "exact": _exact,
    "reading": lambda value: _exact(value, 7),
    "index": lambda value: _fixed(value, 2),
    "percent": _percent,
    "chance": _chance,
    "p-value": lambda value: "<0.001" if value < 0.001 else _fixed(value, 3),
    "ppm": lambda value: "<0.1" if 0 < value < 0.1 else _fixed(value, 1 if 0 < value < 100 else 0),
}
