"""Records that are never changed, and are quick to make."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def record(cls: type[T]) -> type[T]:
    """A dataclass that mypy treats as frozen, with no check at run time.

    A decision makes about thirty records. With `frozen=True`, that took a fifth of the loop's time.
    """
    return dataclass(slots=True, unsafe_hash=True)(cls)
