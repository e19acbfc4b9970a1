"""The history as CSV, a page at a time."""

import csv
import io

from app.service.backend import Backend
from app.service.operations.pruned_files import cell
from app.service.reading import history
from app.service.reading.history import DecisionRow, HistoryQuery

# Without the byte-order mark, Excel reads UTF-8 as the local code page.
HEADER = "\ufeff" + ",".join(DecisionRow.__annotations__) + "\r\n"


def csv_page(backend: Backend, name: str, query: HistoryQuery) -> tuple[str, str | None]:
    """Return one page of the history as CSV lines, and the next page's cursor."""
    page, lines = history.page(backend, name, query), io.StringIO()
    csv.writer(lines).writerows(map(cell, row.values()) for row in page.items)
    return lines.getvalue(), page.next_cursor
