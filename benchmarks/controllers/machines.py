"""Simulated machines. The noise has standard deviation 1, so a loss of 1 per part is perfection."""

from dataclasses import dataclass

import numpy as np

from engine.schema import Floats


@dataclass(frozen=True)
class Scenario:
    """Each lot starts at N(mu, offset_sd²), climbs by N(slope, slope_sd²) a part, and wanders."""

    name: str
    mu: float = 3.0
    offset_sd: float = 1.0
    slope: float = 0.0
    slope_sd: float = 0.0
    wander_sd: float = 0.0
    lots: int = 20
    parts: int = 30
    delay: int = 0

    def simulate(self, seed: int) -> Floats:
        """Deviations with no correction, one row per lot."""
        rng = np.random.default_rng([seed, *self.name.encode()])
        shape = (self.lots, self.parts)
        offsets = rng.normal(self.mu, self.offset_sd, (self.lots, 1))
        slopes = rng.normal(self.slope, self.slope_sd, (self.lots, 1))
        steps = slopes + rng.normal(0, self.wander_sd, shape)
        steps[:, 0] = 0
        levels: Floats = offsets + steps.cumsum(axis=1)
        return levels + rng.standard_normal(shape)


CORE = (
    Scenario("no wear"),
    Scenario("wear", slope=0.2),
    Scenario("fast wear", slope=0.6),
    Scenario("tools differ", slope=0.3, slope_sd=0.1),
    Scenario("wander", wander_sd=0.3),
    Scenario("all", offset_sd=2, slope=0.2, slope_sd=0.05, wander_sd=0.15),
    Scenario("centred wear", mu=0, slope=0.2),
)
FURTHER = (
    Scenario("nothing to correct", mu=0, offset_sd=0),
    Scenario("slight wear", slope=0.02),
    Scenario("steep wear downwards", slope=-3, slope_sd=0.3),
    Scenario("rates of either sign", slope_sd=0.3),
    Scenario("strong wander", wander_sd=1.5),
    Scenario("large centred offsets", mu=0, offset_sd=4, lots=30, parts=5),
    Scenario("six short lots", mu=0, offset_sd=4, lots=6, parts=5),
    Scenario("short lots with wear", slope=0.3, lots=100, parts=4),
    Scenario("lots of one part", lots=200, parts=1),
    Scenario("one long lot", slope=0.05, wander_sd=0.05, lots=1, parts=600),
    Scenario("gauge three parts behind", slope=0.2, slope_sd=0.05, delay=3),
)
