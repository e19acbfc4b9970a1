"""Run `lotwise` in the test's own process, with streams in the encoding of some console."""

import csv
import io
import json
import sys
from typing import NamedTuple
from unittest.mock import patch

import pytest

from app.cli.main import main
from tests.reference import ROOT

EXAMPLES = ROOT / "examples"
LIMITS = ("--lsl", 24.98, "--usl", 25.02)
PLAN = {
    "target": 0,
    "controller": {
        "kind": "drift",
        "critical_upper": 2.5,
        "measurement_sd": 0.2,
        "reset_sd": 0.1,
        "jump": {"mean": 0.1, "variance": 0.01},
    },
    "costs": {"deviation": 1.5, "adjustment": 20, "inspection": 2},
    "intervals": [2, 5, 10],
    "runs": 50,
}


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run(*arguments, encoding="utf-8", stdin=b""):
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2))
    streams = {"stdout": out, "stderr": err, "stdin": io.TextIOWrapper(io.BytesIO(stdin))}
    argv = ["lotwise", *map(str, arguments)]
    with patch.multiple(sys, argv=argv, **streams), pytest.raises(SystemExit) as ending:
        main()
    texts = (stream.buffer.getvalue().decode(encoding) for stream in (out, err))
    return Outcome(ending.value.code or 0, *texts)


def printed(*arguments, **options):
    outcome = run(*arguments, **options)
    assert outcome.status == 0, outcome.err
    return outcome.out


def reply(*arguments, **options):
    return json.loads(printed(*arguments, "--json", **options))


def refused(*arguments):
    status, out, err = run(*arguments)
    assert (status, out, err.count("\n")) == (1, "", 1), err
    return err.removeprefix("Error: ")


def rows_of(example):
    """An example's rows, read with no help from the reader under test."""
    return list(csv.reader((EXAMPLES / example).read_text().splitlines()))[1:]


def grouped(example, cell=lambda row: float(row[-1])):
    groups = {}
    for row in rows_of(example):
        groups.setdefault(row[0], []).append(cell(row))
    return groups


def written(path, rows, separator=",", encoding="utf-8"):
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=separator).writerows(rows)
    return path
