"""Notes on how a file was read: what was taken, what was skipped, and what could not be read."""

from collections.abc import Iterable, Sequence

from engine.schema import InputError

_LISTED = 8
_QUOTED_LENGTH = 60

WARNING = "Warning: "
"""Marks a note that may mean a wrong result. An analysis shows it among its own warnings."""


def quote(text: str) -> str:
    """A file's text, short and printable enough for a message."""
    return repr(text if len(text) <= _QUOTED_LENGTH else text[:_QUOTED_LENGTH] + "…")


def listing(items: Sequence[str] | Sequence[int], most: int = _LISTED) -> str:
    """The first items, with commas between them, and how many more there are."""
    shown = ", ".join(quote(item) if isinstance(item, str) else str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def line_numbers(lines: Iterable[int]) -> str:
    """Name these lines for a message, as "line 4" or "lines 4, 9"."""
    places = sorted(set(lines))
    return f"line{'s' if len(places) > 1 else ''} {listing(places)}"


class Notes:
    """Sentences and counts, collected while a file is read."""

    def __init__(self, skip_bad: bool = False) -> None:
        self._skip_bad = skip_bad
        self._lines: dict[str, list[int]] = {}
        self._first_bad: dict[str, str] = {}

    def say(self, sentence: str) -> None:
        """Record a sentence. One that is said twice is kept once."""
        self._lines.setdefault(sentence, [])

    def warn(self, sentence: str) -> None:
        """Record a doubt that the user must see before trusting the result."""
        self.say(WARNING + sentence)

    def count(self, what: str, lines: Iterable[int]) -> None:
        """Record something that happened on each of these lines."""
        if found := list(lines):
            self._lines.setdefault(what, []).extend(found)

    def extend(self, other: "Notes") -> None:
        """Add the notes that were kept apart while a format was tried."""
        for what, lines in other._lines.items():
            self._lines.setdefault(what, []).extend(lines)
        self._first_bad = other._first_bad | self._first_bad

    def bad(self, kind: str, line: int, problem: str, hint: str = "correct it") -> None:
        """Stop at something unreadable, or record it if the user chose to go on."""
        if not self._skip_bad:
            raise InputError("file", f"line {line}: {problem}; {hint}, or skip it with --skip-bad")
        what = f"Skipped {kind}"
        self._first_bad.setdefault(what, problem)
        self.count(what, [line])

    def sentences(self) -> list[str]:
        """All notes as sentences. Those with counts of lines come last."""
        entries = sorted(self._lines.items(), key=lambda entry: bool(entry[1]))
        return [self._sentence(what, lines) for what, lines in entries]

    def _sentence(self, what: str, lines: list[int]) -> str:
        if not lines:
            return what
        example = f" The first: {self._first_bad[what]}." if what in self._first_bad else ""
        return f"{what}: {len(lines):,} ({line_numbers(lines)}).{example}"
