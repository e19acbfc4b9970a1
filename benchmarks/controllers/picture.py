"""The study as a dot plot in SVG: a row a scenario, a mark a rule."""

import math
from collections.abc import Mapping

from benchmarks.controllers.study import Ratio

_LEFT, _RIGHT, _TOP, _ROW = 190, 770, 84, 24
_TICKS = (1, 1.1, 1.25, 1.5, 2, 3, 5)
_MARKS = {
    "grubbs": '<path d="M-4-4l8 8m0-8l-8 8" stroke="#555" stroke-width="1.6"/>',
    "setup": '<rect x="-4.5" y="-4.5" width="9" height="9" fill="#e69f00"/>',
    "single EWMA": '<path d="M0-5l5 9h-10z" fill="none" stroke="#a0508a" stroke-width="1.5"/>',
    "double EWMA with memory": '<path d="M0-6l6 6-6 6-6-6z" fill="#009e73"/>',
    "tracking": '<circle r="4.5" fill="#0060b0" stroke="#fff"/>',
}


def _across(ratio: float) -> float:
    """Logarithmic in the ratio less 0.8, which opens up the crowded end near 1."""
    shown = min(max(ratio, 0.99), _TICKS[-1])
    share = math.log((shown - 0.8) / 0.2) / math.log((_TICKS[-1] - 0.8) / 0.2)
    return round(_LEFT + (_RIGHT - _LEFT) * share, 1)


def _text(across: float, down: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{across}" y="{down}" text-anchor="{anchor}">{words}</text>'


def _mark(rule: str, across: float, down: float) -> str:
    return f'<g transform="translate({across} {down})">{_MARKS[rule]}</g>'


def draw(results: Mapping[str, Mapping[str, Ratio]]) -> str:
    bottom = _TOP + _ROW * len(results)
    title = "Loss over that of a filter told the true parameters (simulated; lower is better)"
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 820 {bottom + 20}"'
        ' font-family="sans-serif" font-size="13" fill="#222">',
        f"<title>{title}</title>",
        '<rect width="100%" height="100%" fill="#fff"/>',
        f'<g font-weight="bold">{_text(16, 24, title)}</g>',
    ]
    across = 22
    for rule in reversed(_MARKS):
        label = f"{rule}, tuned" if "EWMA" in rule else rule
        parts += [_mark(rule, across, 48), _text(across + 12, 52, label)]
        across += 44 + 7 * len(label)
    for tick in _TICKS:
        place, label = _across(tick), f"{tick} or more" if tick == _TICKS[-1] else str(tick)
        colour = "#222" if tick == 1 else "#ddd"
        parts.append(f'<path d="M{place} {_TOP - 12}V{bottom - 10}" stroke="{colour}"/>')
        parts.append(_text(place, bottom + 6, label, "middle"))
    for row, (scenario, ratios) in enumerate(results.items()):
        down = _TOP + _ROW * row
        parts.append(f'<path d="M{_LEFT} {down}H{_RIGHT}" stroke="#eee"/>')
        parts.append(_text(_LEFT - 16, down + 4, scenario, "end"))
        parts += [_mark(rule, _across(ratios[rule].value), down) for rule in _MARKS]
    return "\n".join([*parts, "</svg>\n"])
