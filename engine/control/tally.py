"""Running totals over the readings that count: what was made, and what might have been."""

from collections.abc import Iterable
from functools import reduce
from operator import add, attrgetter, sub
from typing import Self

from engine.control.settings import ProcessSettings
from engine.records import record


@record
class Tally:
    """Each loss is a sum of squared deviations from target."""

    parts: int = 0
    rejects: int = 0
    unadjusted_sum: float = 0.0
    loss: float = 0.0
    unadjusted_loss: float = 0.0
    shadow_parts: int = 0
    shadow_loss: float = 0.0
    """The loss had the shadow advice been followed. Other parts count as they were made."""

    @classmethod
    def of(
        cls, settings: ProcessSettings, value: float, applied: float, shadow_applied: float | None
    ) -> Self:
        unadjusted = settings.unadjusted(value, applied)
        in_shadow = unadjusted + settings.gain * (
            applied if shadow_applied is None else shadow_applied
        )
        return cls(
            parts=1,
            rejects=int(settings.is_reject(value)),
            unadjusted_sum=unadjusted,
            loss=(value - settings.target) ** 2,
            unadjusted_loss=unadjusted**2,
            shadow_parts=int(shadow_applied is not None),
            shadow_loss=in_shadow**2,
        )

    @property
    def unadjusted_mean(self) -> float | None:
        return self.unadjusted_sum / self.parts if self.parts else None

    def as_dict(self) -> dict[str, float]:
        return dict(zip(FIELDS, _values(self), strict=True))

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(add, _values(self), _values(other)))

    def __sub__(self, other: Self) -> Self:
        return type(self)(*map(sub, _values(self), _values(other)))

    @classmethod
    def total(cls, tallies: Iterable[Self]) -> Self:
        return cls(*(reduce(add, column) for column in zip(*map(_values, tallies), strict=True)))

    def without(self, other: Self) -> Self | None:
        """Subtract `other`.

        Return None if what is left is so small that it may be rounding error.
        """
        rest = self - other
        losses = ("loss", "unadjusted_loss", "shadow_loss")
        exact = all(getattr(rest, name) >= 1e-4 * getattr(other, name) for name in losses)
        return rest if exact and rest.parts else None


FIELDS = tuple(Tally.__dataclass_fields__)
_values = attrgetter(*FIELDS)
