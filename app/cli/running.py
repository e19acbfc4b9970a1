"""The steps that all analysis commands share: read the files, then print or save the reply."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from app.cli.flags import given, spelled
from app.cli.printing import print_notes, print_report
from app.cli.progress import Progress
from app.files import MAX_BYTES, check_size, files_to_read, listing, read_joined
from app.reports import Report, report_of, report_page
from app.service.file_analyses.source import AnalysisOptions, File
from app.service.renaming import renaming
from engine.schema import InputError

OptionsT = TypeVar("OptionsT", bound=AnalysisOptions)


class Run:
    """One command's input. The command sets `reply`."""

    reply: BaseModel

    def __init__(self, files: list[File], flags: dict[str, Any], progress: Progress) -> None:
        self.files = files
        self.given = given(flags)
        self.progress = progress
        self.names = flag_names(flags, files)
        self.report: Report | None = None
        """Set by a command whose report shows more than its reply."""

    def options(self, model: type[OptionsT]) -> OptionsT:
        return model.model_validate(self.given | {"with_source": True})


def flag_names(flags: dict[str, Any], files: Sequence[File]) -> dict[str, str]:
    """Map each field that an error may name to the flag or file name that the user typed."""
    names = {name: spelled(name) for name in flags}
    return names | ({"file": files[0].name} if len(files) == 1 else {})


def read_files(paths: Sequence[Path]) -> list[File]:
    """Read the files. Folders are left out of unique names, since a report may be mailed."""
    is_distinct = len({path.name for path in paths}) == len(paths)
    return [_read(path, path.name if is_distinct else str(path)) for path in paths]


def _read(path: Path, name: str) -> File:
    if str(path) == "-":
        file = File("standard input", sys.stdin.buffer.read(MAX_BYTES + 1))
        check_size(len(file.data), MAX_BYTES, "bytes")
        return file
    paths = files_to_read(path)
    if others := [other.name for other in paths if other != path]:
        print(f"Also reading {listing(others)}.", file=sys.stderr)
    return File(name, read_joined(paths))


def print_json(reply: object) -> None:
    """Print JSON in ASCII, so that no code page or pipe can change it."""
    print(json.dumps(reply, indent=2))


@contextmanager
def analysis(title: str, paths: Sequence[Path], flags: dict[str, Any]) -> Iterator[Run]:
    """Read the files, yield the run, then print its reply. `title` labels the progress line."""
    as_json, report = flags.pop("json"), flags.pop("report")
    if report is not None:
        _check_report(Path(report))
    with Progress(title) as progress:
        run = Run(read_files(paths), flags, progress)
        with renaming(run.names):
            yield run
    laid_out = run.report or report_of(run.reply)
    if report is not None:
        page = report_page(laid_out, _command_line(run))
        Path(report).write_text(page, encoding="utf-8", errors="replace")
    if as_json:
        print_notes(laid_out.notes, sys.stderr)
        print_json(run.reply.model_dump(mode="json", exclude={"notes", "source"}))
    else:
        print_report(laid_out)
    if report is not None:
        print(f"Wrote {report}.", file=sys.stderr)


def _command_line(run: Run) -> str:
    """The files and flags, from which a report can be made again."""
    words = [file.name for file in run.files]
    for name, value in run.given.items():
        for each in value if isinstance(value, list) else [value]:
            words.append(spelled(name) if each is True else f"{spelled(name)} {each}")
    return " ".join(words)


def _check_report(path: Path) -> None:
    """Check the report's path before the work starts, so a typo cannot overwrite measurements."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError("--report", "a report is a web page; give a name that ends in .html")
    if not path.parent.is_dir():
        raise InputError("--report", f"there is no folder {path.parent}; make it first")
