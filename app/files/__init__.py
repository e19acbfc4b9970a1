"""The one reader of measurement files, behind every command and upload.

Each reader takes a file's bytes, its name (for the notes only) and `FileOptions`. It returns a
result with `notes`, or raises `engine.schema.InputError`, whose field is an option or `file`.
Other packages import from here only. The folders are the steps of the work:

    readers   a table to a result, which is checked before it is returned
    formats   bytes to a table: one module per known format, and the general guesser last
    tables    the guesser: the header, the rows of data and the role of each column
    storage   encodings, separators, workbooks and XML
    cells     numbers, dates and headings
"""

from app.files.cells.dates import TIME_HINT, parse_time
from app.files.cells.units import conversion_factor
from app.files.facts import Facts
from app.files.formats.companions import files_to_read, read_joined
from app.files.limits import MAX_BYTES, check_size
from app.files.notes import WARNING, listing, quote
from app.files.options import FileOptions
from app.files.parts import FilePart, as_name, group_parts, ids_of, match_names
from app.files.readers.histories import read_characteristics, read_history
from app.files.readers.production import (
    is_other_size,
    oldest_first,
    production_parts,
    read_machine_file,
    read_production,
)
from app.files.readers.runs import read_runs
from app.files.readers.source import cause_of
from app.files.readers.stages import read_stages
from app.files.results import Characteristics, History, Point, Reading, Run, Runs, Stages

__all__ = [
    "MAX_BYTES",
    "TIME_HINT",
    "WARNING",
    "Characteristics",
    "Facts",
    "FileOptions",
    "FilePart",
    "History",
    "Point",
    "Reading",
    "Run",
    "Runs",
    "Stages",
    "as_name",
    "cause_of",
    "check_size",
    "conversion_factor",
    "files_to_read",
    "group_parts",
    "ids_of",
    "is_other_size",
    "listing",
    "match_names",
    "oldest_first",
    "parse_time",
    "production_parts",
    "quote",
    "read_characteristics",
    "read_history",
    "read_joined",
    "read_machine_file",
    "read_production",
    "read_runs",
    "read_stages",
]
