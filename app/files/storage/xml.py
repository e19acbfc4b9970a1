"""XML to a tree of elements, with no entities or outside references, and within the limits."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from app.files.limits import MAX_XML_DEPTH, MAX_XML_ELEMENTS, check_size
from app.files.storage.grid import tidy
from engine.schema import InputError

_DECLARATION = re.compile(r"\s*<\?xml[^>]*>")
_LONG_SEARCH = 100
"""A search through more children is remembered, because many elements may refer to this one."""


@dataclass(slots=True, eq=False)
class Element:
    tag: str
    """Without its namespace."""
    attributes: dict[str, str]
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)
    _found: dict[str, list["Element"]] | None = None

    def all(self, path: str) -> list["Element"]:
        """The elements at a path of tags such as `Status/*`, where `*` is any tag."""
        if self._found and path in self._found:
            return self._found[path]
        found, searched = [self], 0
        for tag in path.split("/"):
            searched += sum(len(one.children) for one in found)
            found = [child for one in found for child in one.children if tag in (child.tag, "*")]
        if searched > _LONG_SEARCH:
            self._found = (self._found or {}) | {path: found}
        return found

    def get(self, *paths: str) -> str:
        """The first text at any of these paths, or an empty one."""
        return next((found.text for path in paths for found in self.all(path) if found.text), "")

    def descendants(self) -> Iterator["Element"]:
        """The elements below this one, in the order of the file."""
        waiting = self.children[::-1]
        while waiting:
            yield (element := waiting.pop())
            waiting += element.children[::-1]


class _Builder:
    """Receives the parser's events. `line` tells where the parser is."""

    line: Callable[[], int]

    def __init__(self) -> None:
        self.open = [Element("", {}, 0)]
        self._texts: list[str] = []
        self._count = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._count += 1
        check_size(self._count, MAX_XML_ELEMENTS, "XML elements")
        check_size(len(self.open), MAX_XML_DEPTH, "levels of XML elements")
        element = Element(tag.rpartition("}")[2], attributes, self.line())
        self.open[-1].children.append(element)
        self.open.append(element)
        self._texts.clear()

    def data(self, text: str) -> None:
        self._texts.append(text)

    def end(self, _: str) -> None:
        self.open.pop().text = tidy("".join(self._texts))
        self._texts.clear()


def parse_xml(text: str) -> Element:
    """The root element. The parser is imported here, so that other commands start faster."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser, ParseError

    # The text is decoded already, so the encoding that it declares no longer holds.
    if declared := _DECLARATION.match(text):
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    builder = _Builder()
    parser = DefusedXMLParser(target=builder, forbid_dtd=True)
    builder.line = lambda: parser.parser.CurrentLineNumber
    try:
        parser.feed(text)
        parser.close()
    except DefusedXmlException:
        raise InputError(
            "file", "the XML has a DOCTYPE, and entities are never read; remove the DOCTYPE"
        ) from None
    except ParseError as error:
        raise InputError(
            "file",
            f"line {error.position[0]}: the XML is damaged or cut short "
            f"({str(error).partition(':')[0]}); export the file again",
        ) from None
    return builder.open[0].children[0]
