"""A reply in the terminal. The conclusion comes last, where the eye is when the command ends."""

import sys
from collections.abc import Sequence
from typing import TextIO

from app.cli.layout import Block, Reply, blocks_of
from app.cli.tables import print_table, shown


def print_reply(kind: str, reply: Reply) -> None:
    if notes := reply.get("notes"):
        print_notes(notes, sys.stdout)
        print()
    for block in blocks_of(kind, reply):
        if not block.is_detail:
            print(f"{block.title}:")
            _print_block(block)
            print()
    for warning in reply["warnings"]:
        print(f"Warning: {shown(warning)}")
    print(shown(reply["conclusion"]))


def print_notes(notes: Sequence[str], stream: TextIO) -> None:
    for note in notes:
        print(shown(note), file=stream)


def _print_block(block: Block) -> None:
    if block.code:
        print(shown(block.code))
        return
    lines = [block.headings, *block.rows] if block.headings else block.rows
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    if not block.headings:
        for name, value in lines:
            print(f"  {name.ljust(widths[0])}  {shown(value)}")
        return
    sizes = [width * numeric for width, numeric in zip(widths, block.numeric, strict=True)]
    headings, *rows = ([*map(str.rjust, line, sizes)] for line in lines)
    print_table(headings, rows)
