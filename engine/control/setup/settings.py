"""What a user may choose for the `setup` controller."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from engine.schema import Interval, Model, Number, Numeric, Variance

Shape = Annotated[float, Field(ge=1e-6, le=1e6), Numeric]


class ConjugatePrior(Model):
    """What is known before the first part: a normal offset and two inverse-gamma variances.

    A standard deviation s that is trusted like k readings has shape k/2 and scale k·s²/2.
    """

    mean: Number = 0.0
    """The offset from target that the machine is expected to have, on average over its lots."""
    mean_variance: Variance
    """How uncertain `mean` is, as a variance in the gauge's units squared."""
    lot_shape: Shape
    """How well the lot-to-lot variance is known: half the number of lots that it is worth."""
    lot_scale: Variance
    """`lot_shape` times the expected lot-to-lot variance of the offsets."""
    noise_shape: Shape
    """How well the within-lot variance is known: half the number of parts that it is worth."""
    noise_scale: Variance
    """`noise_shape` times the expected variance of the parts within a lot."""


VAGUE = ConjugatePrior(
    mean_variance=1e10, lot_shape=0.001, lot_scale=0.001, noise_shape=0.001, noise_scale=0.001
)


def _prior(raw: object) -> object:
    """Check the one side of the union that was meant, so that a mistake gets one message."""
    if isinstance(raw, dict | ConjugatePrior):
        return ConjugatePrior.model_validate(raw)
    if raw not in ("scale-free", "vague"):
        raise ValueError('give "scale-free", "vague", or an object of conjugate hyperparameters')
    return raw


class SetupSettings(Model):
    """Cancel each lot's setup offset, and pre-set the next lot from what earlier ones showed."""

    kind: Literal["setup"] = "setup"
    prior: Annotated[Literal["scale-free", "vague"] | ConjugatePrior, BeforeValidator(_prior)] = (
        "scale-free"
    )
    """What is assumed before the first part. `scale-free` works in any units. `vague` is the
    published prior, and needs a noise of about 1 unit or more. Or give what you know."""
    preset_from_lot: Interval = 2
    """The first lot that is corrected before its first part. Lots with no reading do not count."""

    @property
    def conjugate(self) -> ConjugatePrior | None:
        """The prior's hyperparameters. The scale-free prior has none."""
        if isinstance(self.prior, ConjugatePrior):
            return self.prior
        return VAGUE if self.prior == "vague" else None
