"""Setup adjustment by a hierarchical model (Colosimo, Pan and del Castillo).

Part j of lot i deviates by x_ij = θ_i + v_ij. The lot's offset is θ_i ~ N(μ, σθ²), the part's
noise is v_ij ~ N(0, σv²), and μ, σθ and σv are all unknown. After a part the controller cancels
E[θ_i | data]; before a lot's first part, E[μ | data].

A reading passes through `history` (sufficient statistics), `rules` (what needs no sampling),
`posterior` (the density), `proposal` and `sampler` (the chains), in the order `controller` sets.
"""

from engine.control.setup.controller import SETUP
from engine.control.setup.history import SetupState
from engine.control.setup.settings import ConjugatePrior, SetupSettings

__all__ = ["SETUP", "ConjugatePrior", "SetupSettings", "SetupState"]
