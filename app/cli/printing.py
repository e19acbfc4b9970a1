"""A report in the terminal: the conclusion first, and how the file was read last."""

import shutil
import sys
import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from typing import TextIO

from rich.cells import cell_len

from app.cli.tables import shown
from app.reports.blocks import Code, Facts, Report, Table

_WIDEST = 100
"""Longer lines of prose are hard to read, however wide the window."""
_GAP = "  "


def print_report(report: Report) -> None:
    _print_wrapped(report.conclusion, hanging="")
    if not report.is_summary:
        _print_warnings(report.warnings)
    for block in report.blocks:
        if block and isinstance(block, Table | Facts | Code):
            print(f"\n{shown(block.title)}:")
            _print_block(block)
    if report.is_summary and report.warnings:
        print()
        _print_warnings(report.warnings)
    if report.notes:
        print("\nHow the file was read:")
        for note in report.notes:
            _print_wrapped(note, first=_GAP, hanging=2 * _GAP)


def print_notes(notes: Sequence[str], stream: TextIO) -> None:
    for note in notes:
        print(shown(note), file=stream)


def _print_warnings(warnings: Sequence[str]) -> None:
    for warning in warnings:
        _print_wrapped(f"Warning: {warning}")


def _columns() -> int:
    return shutil.get_terminal_size((_WIDEST, 0)).columns


def _wrapped(text: str, width: int, first: str = "", hanging: str = "") -> list[str]:
    """Lines break only at spaces, so a number or a flag is never split."""
    return textwrap.wrap(
        shown(text),
        max(width, 1),
        initial_indent=first,
        subsequent_indent=hanging,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _print_wrapped(text: str, first: str = "", hanging: str = _GAP) -> None:
    print(*_wrapped(text, min(_columns(), _WIDEST), first, hanging), sep="\n")


def _print_block(block: Table | Facts | Code) -> None:
    match block:
        case Code():
            _print_json(shown(block.text))
        case Facts():
            width = max(len(name) for name, _ in block.rows)
            for name, text in block.rows:
                first = f"{_GAP}{name:{width}}{_GAP}"
                _print_wrapped(text, first, " " * len(first))
        case Table():
            _print_table(block)
            if block.note:
                _print_wrapped(block.note, hanging="")


def _print_json(text: str) -> None:
    """Print JSON on one line to a pipe. On a terminal, break lines between keys."""
    lines = [""]
    for piece in text.replace(', "', ',\n"').split("\n") if sys.stdout.isatty() else [text]:
        if lines[-1] and len(lines[-1]) + len(piece) >= min(_columns(), _WIDEST):
            lines.append("")
        lines[-1] += f" {piece}" if lines[-1] else piece
    print(*lines, sep="\n")


def _print_table(table: Table) -> None:
    """Print a table, wrapping headings and text to fit the window. Numbers are never wrapped."""
    texts = [[shown(cell) for cell in (each.heading, *each.cells)] for each in table.columns]
    widths = [max(map(cell_len, cells)) for cells in texts]
    least = [
        max(map(cell_len, [*cells[0].split(), *cells[1:]] if each.is_numeric else _words(cells)))
        for each, cells in zip(table.columns, texts, strict=True)
    ]
    room = _columns() - len(_GAP) * (len(widths) - 1)
    while sum(least) <= room < sum(widths):
        widths[max(range(len(widths)), key=lambda at: widths[at] - least[at])] -= 1
    headings, *rows = zip(*texts, strict=True)
    for row in (headings, ["-" * width for width in widths], *rows):
        folded = [_wrapped(cell, width) for cell, width in zip(row, widths, strict=True)]
        for line in zip_longest(*folded, fillvalue=""):
            cells = []
            for text, width, each in zip(line, widths, table.columns, strict=True):
                padding = " " * (width - cell_len(text))
                cells.append(padding + text if each.is_numeric else text + padding)
            print(_GAP.join(cells).rstrip())


def _words(cells: Sequence[str]) -> list[str]:
    return " ".join(cells).split()
