"""From a file's characteristics to whole parts, and from its names to a machine's."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from app.files.results import Reading

_NAME_LENGTH = 64
_ID_LENGTH = 32
"""Half of what a machine's id and a characteristic's may have together."""


class FilePart(NamedTuple):
    first: Reading
    """Its first reading in the file, which gives its ids, its time and its cycle."""
    readings: dict[str, Reading]
    """By characteristic."""


def group_parts(readings: Mapping[str, Sequence[Reading]]) -> list[FilePart]:
    """Each characteristic's readings, joined on their lot and part ids, in the file's order.

    With no part ids, a row is a part where the characteristics stand side by side. Elsewhere the
    n-th reading of each is the n-th part of its lot.
    """
    if len(readings) == 1:
        return [FilePart(one, {name: one}) for name, own in readings.items() for one in own]
    by_row = _stand_side_by_side(readings.values())
    groups: dict[object, dict[str, Reading]] = {}
    for name, own in readings.items():
        repeats: Counter[object] = Counter()
        for one in own:
            repeats[ids := (one.lot, one.part or (by_row and one.line))] += 1
            groups.setdefault((ids, repeats[ids]), {})[name] = one
    parts = [FilePart(min(each.values(), key=lambda r: r.line), each) for each in groups.values()]
    return sorted(parts, key=lambda part: part.first.line)


def _stand_side_by_side(readings: Iterable[Sequence[Reading]]) -> bool:
    """Whether the characteristic with the most rows shares one with each of the others."""
    lines = [{one.line for one in own} for own in readings]
    most = max(lines, key=len, default=set())
    return all(not most.isdisjoint(each) for each in lines if each)


def id_of(name: str) -> str:
    """Make an id from a name: `Länge 61 (A)` gives `Lange_61_A`.

    It is empty if the name has no Latin letter or digit.
    """
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9.-]+", "_", plain).strip("_.-")[:_ID_LENGTH].rstrip("_.-")


def ids_of(names: Sequence[str]) -> dict[str, str]:
    """An id for each name, all different. A name that is an id already keeps it."""
    ids = {name: name for name in names if name and id_of(name) == name}
    taken = set(ids)
    for place, name in enumerate(names, 1):
        if name not in ids:
            ids[name] = id_of(name) or f"c{place}"
            while ids[name] in taken:
                ids[name] += f"-{place}"
            taken.add(ids[name])
    return {name: ids[name] for name in names}


def as_name(text: str) -> str:
    """A heading or an id, made to fit a request's names: one line, shortened in the middle."""
    name = " ".join("".join(c if c.isprintable() else " " for c in text).split()) or "-"
    half = _NAME_LENGTH // 2
    return name if len(name) <= _NAME_LENGTH else f"{name[: half - 1]}…{name[-half:]}"


def match_names(labels: Mapping[str, str | None], in_file: Collection[str]) -> dict[str, str]:
    """What the file calls each characteristic that it has. `labels` are theirs, by name.

    A name comes before a label, and that before the id made from the file's name. Letter case
    counts only where it tells two apart. What could be either of two is left unmatched.
    """
    names = {name: name for name in labels}
    labelled = {name: as_name(label) for name, label in labels.items() if label}
    ways: list[tuple[dict[str, str], Callable[[str], str]]] = [
        (names, str),
        (labelled, as_name),
        (names, id_of),
    ]
    found: dict[str, str] = {}
    for fold in (str, str.casefold):
        for ours, spelled in ways:
            used = set(found.values())
            wanted = _unique({name: fold(text) for name, text in ours.items() if name not in found})
            offered = _unique({each: fold(spelled(each)) for each in in_file if each not in used})
            found |= {name: offered[text] for text, name in wanted.items() if text in offered}
    return {name: found[name] for name in labels if name in found}


def _unique(texts: Mapping[str, str]) -> dict[str, str]:
    """Map each text to its name, leaving out the texts that occur more than once."""
    counts = Counter(texts.values())
    return {text: name for name, text in texts.items() if counts[text] == 1}
