"""What error will the next part have? Each offset has a controller of its own to say."""

from dataclasses import field, replace
from typing import Annotated, Any

from pydantic import Field

from engine.control.contract import Estimate, Reading, Start
from engine.control.events import Restart
from engine.control.layout import Layout, Offset
from engine.control.registry import ControllerSettings
from engine.control.streams import stream
from engine.control.tracking import TrackingSettings
from engine.records import record

_LAST_OF_LIFE = 0.01
"""A tool that restarts at or past its wear limit keeps this share, so that the limit is above 0."""
_LEAP = 10
"""A gap between readings that is this many times the one before is checked against the reading."""
_NEVER_DRAWN = stream(0, 0)
_LEVELS = ("systematic_offset", "next_lower", "next_upper")
"""The diagnostics that are errors, and not spreads or rates."""


@record
class Tool:
    """One offset's controller, and what it believes."""

    model: Annotated[Any, Field(exclude=True)] = None
    """The controller's own state. It is stored as arrays, beside the JSON of the rest."""
    estimate: Estimate = field(default_factory=Estimate)
    updates: int = 0
    """Starts and readings that the controller has had. It numbers the random streams, so a
    reading that was set aside or voided leaves no trace in them."""
    cycles: int = 0
    """The cycles that the controller has not yet been told of."""
    last: float | None = None
    """The last error that it was told of. None until there is one."""
    opening: bool = True
    """Whether this setup has no reading yet."""
    origin: float | None = None
    """The set-point to hold while nothing is known: the one that a restart or a person chose.
    `tracking` draws its pre-sets towards 0, so it is shown errors as they are with this one."""
    gap: int = 0
    """The cycles before the last reading."""
    worn: float = 0.0
    """Wear from before the controller was restarted, in its units."""

    def after(self, cycles: int) -> "Tool":
        return Tool(
            self.model, self.estimate, self.updates, self.cycles + cycles, self.last, self.opening,
            self.origin, self.gap, self.worn,
        )  # fmt: skip

    @property
    def level(self) -> float:
        """The error expected of a part made now."""
        estimate = self.estimate
        if self.opening and estimate.next_offset is not None:
            return estimate.next_offset
        if estimate.offset is None:
            return self.last or 0.0
        return estimate.offset + estimate.outlook.get("wear_rate", 0.0) * self.cycles

    @property
    def wear(self) -> float:
        return self.estimate.outlook.get("wear", self.worn)


def initial(layout: Layout, offset: Offset) -> Tool:
    return Tool(layout.method.init(offset.controller, offset.frame))


def restarted(layout: Layout, offset: Offset, restart: Restart, lot: int) -> Tool:
    tool = replace(
        initial(layout, offset), origin=restart.setpoint, worn=restart.wear * offset.gain
    )
    return update(layout, offset, tool, Start(lot), keeps_tool=True) if lot else tool


def update(
    layout: Layout,
    offset: Offset,
    tool: Tool,
    news: Start | Reading,
    *,
    imported: bool = False,
    keeps_tool: bool = False,
) -> Tool:
    """Tell the controller of a new setup or a reading."""
    method, worn, origin = layout.method, tool.worn, tool.origin
    if worn and isinstance(news, Start) and not keeps_tool and _is_new_tool(offset, news):
        worn, origin = 0.0, None if origin is None else origin + worn / offset.gain
    settings = _less_worn(offset.controller, worn)
    shift, told = _shift(offset, origin), news
    if isinstance(news, Reading) and (shift or news.cycles > _LEAP * tool.gap > 0):
        told = replace(news, deviation=news.deviation + shift, cycles=_credible_cycles(tool, news))
    if imported and method.absorb:
        model, estimate = method.absorb(settings, offset.frame, tool.model, told), Estimate()
    else:
        rng = stream(layout.seed, tool.updates) if method.draws else _NEVER_DRAWN
        if isinstance(told, Start):
            model, estimate = method.start(settings, offset.frame, tool.model, told, rng)
        else:
            model, estimate = method.step(settings, offset.frame, tool.model, told, rng)
    if shift and (tool.last is not None or isinstance(news, Reading)):
        estimate = _shifted(estimate, -shift)
    if worn and "wear" in estimate.outlook:
        outlook = {**estimate.outlook, "wear": estimate.outlook["wear"] + worn}
        estimate = replace(estimate, outlook=outlook)
    if isinstance(news, Start):
        cycles = tool.cycles - news.cycles
        return Tool(
            model, estimate, tool.updates + 1, cycles, tool.last, True, origin, tool.gap, worn
        )
    gap = min(news.cycles, _LEAP * tool.gap or news.cycles) or tool.gap
    return Tool(model, estimate, tool.updates + 1, 0, news.deviation, False, origin, gap, worn)


def update_late(layout: Layout, offset: Offset, tool: Tool, lot: int, error: float) -> Tool:
    if layout.method.late is None:
        return tool
    shown = error + _shift(offset, tool.origin)
    model = layout.method.late(offset.controller, tool.model, lot, shown)
    return replace(tool, model=model, last=error if tool.last is None else tool.last)


def _shift(offset: Offset, origin: float | None) -> float:
    return (
        offset.gain * origin if origin and isinstance(offset.controller, TrackingSettings) else 0.0
    )


def _shifted(estimate: Estimate, by: float) -> Estimate:
    return replace(
        estimate,
        offset=None if estimate.offset is None else estimate.offset + by,
        next_offset=None if estimate.next_offset is None else estimate.next_offset + by,
        diagnostics={
            name: each + by if name in _LEVELS else each
            for name, each in estimate.diagnostics.items()
        },
    )


def _credible_cycles(tool: Tool, reading: Reading) -> int:
    """The cycles to believe. Ignore a leap if the part shows under a quarter of its wear."""
    estimate = tool.estimate
    if not reading.cycles > _LEAP * tool.gap > 0 or tool.opening or estimate.offset is None:
        return reading.cycles
    wear = abs(estimate.outlook.get("wear_rate", 0.0)) * reading.cycles
    seen = abs(reading.deviation - estimate.offset) + 2 * estimate.diagnostics.get("noise_sd", 0.0)
    return tool.gap if wear > 4 * seen else reading.cycles


def _is_new_tool(offset: Offset, start: Start) -> bool:
    carries_over = getattr(offset.controller, "carry_over", True)
    return start.cause == "reset" or (start.cause == "lot" and not carries_over)


def _less_worn(settings: ControllerSettings, worn: float) -> ControllerSettings:
    """A restarted controller counts wear from 0, so the limit is lowered by the wear before."""
    if not worn or not (limit := getattr(settings, "wear_limit", None)):
        return settings
    return settings.model_copy(update={"wear_limit": max(limit - abs(worn), _LAST_OF_LIFE * limit)})
