"""Plain aligned tables. Nothing is cut to fit, and a user's text is never read as markup."""

from collections.abc import Sequence

from rich.cells import cell_len


def shown(value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.5g}"
    return "".join(character if character.isprintable() else "?" for character in str(value))


def print_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Columns of numbers are aligned on the right."""
    lines = [[shown(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    numeric = [any(isinstance(row[i], int | float) for row in rows) for i in range(len(headings))]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = []
        for text, width, on_right in zip(line, widths, numeric, strict=True):
            padding = " " * (width - cell_len(text))
            cells.append(padding + text if on_right else text + padding)
        print("  ".join(cells).rstrip())
