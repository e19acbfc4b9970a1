"""A measured figure, beside the peer or floor that was measured in turns with it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Figure:
    what: str
    ours: float
    beside: float | None
    unit: str
    beside_name: str = ""
    target: str = ""
    met: bool | None = None
    spread: str = ""
    """The lowest and the highest ratio, where there were several runs."""

    @property
    def ratio(self) -> float:
        return self.ours / self.beside if self.beside else self.ours


def median_of(runs: Sequence[Figure]) -> Figure:
    """The run with the middle ratio."""
    ordered = sorted(runs, key=lambda figure: figure.ratio)
    spread = f"{_shown(ordered[0].ratio)} to {_shown(ordered[-1].ratio)}" if runs[1:] else ""
    return replace(ordered[len(runs) // 2], spread=spread)


def _shown(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"


def as_table(figures: Iterable[Figure]) -> str:
    """The Markdown table that docs/performance.md holds."""
    lines = ["| What | Lotwise | Beside | Ratio | Target | Met |", "|" + " --- |" * 6]
    for figure in figures:
        beside, ratio = figure.beside_name, ""
        if figure.beside is not None:
            beside = f"{_shown(figure.beside)} {figure.unit}, {figure.beside_name}"
        if figure.beside and figure.ours:
            share = figure.ratio
            ratio = f"1/{_shown(1 / share)}" if share < 0.2 else _shown(share)
            ratio += f" ({figure.spread})" if figure.spread else ""
        met = {True: "yes", False: "**no**", None: ""}[figure.met]
        ours = f"{_shown(figure.ours)} {figure.unit}"
        lines.append(f"| {figure.what} | {ours} | {beside} | {ratio} | {figure.target} | {met} |")
    return "\n".join(lines)
