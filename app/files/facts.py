"""What a file's header says about the part and how it was measured, kept for the report."""

from collections.abc import Iterable
from typing import Self

from engine.schema import Model

_LONGEST = 200
"""A longer text is no header fact, and would spoil the report."""


class Facts(Model):
    """Header facts, as the file writes them. One that it does not give is null."""

    part_number: str | None = None
    part_name: str | None = None
    revision: str | None = None
    drawing: str | None = None
    customer: str | None = None
    supplier: str | None = None
    order: str | None = None
    machine: str | None = None
    """The machine that made the parts."""
    gauge: str | None = None
    """The gauge or measuring machine."""
    program: str | None = None
    """The measuring program or inspection plan."""
    operator: str | None = None

    @classmethod
    def of(cls, **texts: str) -> Self:
        """Make facts from texts by field name. Empty texts are left out."""
        return cls.agreed(texts.items())

    @classmethod
    def agreed(cls, stated: Iterable[tuple[str, str]]) -> Self:
        """Make facts from (field, text) pairs. A fact that is stated in two ways is left out."""
        found: dict[str, set[str]] = {}
        for name, text in stated:
            if 0 < len(text) <= _LONGEST:
                found.setdefault(name, set()).add(str(text))
        return cls(**{name: texts.pop() for name, texts in found.items() if len(texts) == 1})

    def labelled(self) -> list[tuple[str, str]]:
        """The facts that are given, as ("Part number", "P-7"), in the order of a report."""
        return [(name.replace("_", " ").capitalize(), text) for name, text in self if text]
