"""Published and exact figures, and the public measurement files where they are at hand."""

import csv
import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
REFERENCE = json.loads((DATA / "reference.json").read_text())
CODA = json.loads((DATA / "coda-diagnostics.json").read_text())


def public_file(name):
    """Their licences keep these files out of the repository, so a plain clone skips the test."""
    path = ROOT.parent / "shared" / "data" / "public" / name
    if not path.exists():
        pytest.skip(f"the public data set {name} is not beside this checkout")
    return path


def public_rows(name):
    with public_file(name).open(newline="") as file:
        return list(csv.DictReader(file))


def public_lots(name):
    lots = {}
    for row in public_rows(name):
        lots.setdefault(row["lot"], []).append(float(row["value"]))
    return list(lots.values())
