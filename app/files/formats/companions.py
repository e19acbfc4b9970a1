"""Files that make sense only together: a Q-DAS .dfd with its .dfx files, and Calypso's pairs.

This is the one place where the reader looks at names. It joins the files, and what is joined is
then recognised by its content, as an upload is.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from app.files.limits import MAX_BYTES, check_size
from app.files.storage.text import line_break

_COUNTER = re.compile(r"(.*?)(\d{4,18})")
"""Q-DAS may number its files. A .dfd then describes each .dfx up to the next .dfd."""
_CALYPSO = re.compile(r"(.*_)(?:chr|hdr)\.txt", re.I)


def files_to_read(path: Path) -> list[Path]:
    """This file and those beside it that belong with it, in the order in which they are read."""
    suffix, calypso = path.suffix.lower(), _CALYPSO.fullmatch(path.name)
    if not (calypso or suffix in (".dfd", ".dfx")) or not path.is_file():
        return [path]
    beside = sorted((p for p in path.parent.iterdir() if p.is_file()), key=_natural_order)
    if calypso:
        pair = {f"{calypso[1]}{kind}.txt".lower() for kind in ("chr", "hdr")}
        return [other for other in beside if other.name.lower() in pair]
    descriptions = [other for other in beside if other.suffix.lower() == ".dfd"]
    if suffix == ".dfx":
        return [*filter(None, [_description(path, descriptions)]), path]
    values = (other for other in beside if other.suffix.lower() == ".dfx")
    return [path, *(other for other in values if _description(other, descriptions) == path)]


def read_joined(paths: Sequence[Path]) -> bytes:
    """The bytes of these files, each starting on a new line."""
    joined = bytearray()
    for path in paths:
        if joined and not joined.endswith(ending := line_break(bytes(joined[:1000]))):
            joined += ending
        with path.open("rb") as stream:
            joined += stream.read(MAX_BYTES + 1 - len(joined))
        check_size(len(joined), MAX_BYTES, "bytes")
    return bytes(joined)


def _description(values: Path, descriptions: list[Path]) -> Path | None:
    """Find the .dfd file that describes a .dfx file.

    It is the one whose name starts the .dfx file's name. If the files are numbered, it is the last
    one with a lower number.
    """
    name = values.stem.lower()
    named = [
        path
        for path in descriptions
        if name.startswith(stem := path.stem.lower()) and not name[len(stem) :][:1].isalnum()
    ]
    if named:
        return max(named, key=lambda path: len(path.stem))
    if not (counted := _COUNTER.fullmatch(name)):
        return None
    earlier = [
        path
        for path in descriptions
        if (other := _COUNTER.fullmatch(path.stem.lower()))
        and (other[1], len(other[2])) == (counted[1], len(counted[2]))
        and other[2].startswith("0")
        and other[2] < counted[2]
    ]
    return earlier[-1] if earlier else None


def _natural_order(path: Path) -> list[tuple[int, str]]:
    """A sort key that compares numbers by value, so x_9 comes before x_10."""
    pieces = re.split(r"([0-9]+)", path.stem.lower())
    return [(len(piece) if piece.isdigit() else 0, piece) for piece in pieces]
