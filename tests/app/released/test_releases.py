"""What a release promised, and what it stored, still work."""

import gzip
import json
import subprocess
import sys
from importlib.metadata import version

import pytest

from app.config import Config
from app.service.backend import Backend
from app.service.operations import copying
from tests.app.released.freeze import (
    FOLDER,
    Machine,
    go_on,
    machine_goes_on,
    machine_stored,
    stored,
    surface,
)
from tests.reference import ROOT
from tests.service import Process

RELEASES = sorted(path.parent for path in FOLDER.glob("*/surface.txt"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
WORDING = ("explanation", "warnings")


def test_this_version_is_frozen():
    assert version("lotwise") in [release.name for release in RELEASES]


@each_release
def test_nothing_public_is_gone(release):
    assert set((release / "surface.txt").read_text().splitlines()) - set(surface()) == set()


def assert_holds(now, then):
    """Replies may gain fields."""
    if isinstance(then, dict):
        for name in then.keys() - WORDING:
            assert_holds(now[name], then[name])
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == then


@each_release
def test_its_database_survives_kills_while_migrating_and_goes_on(
    release, new_database, own_server, tmp_path
):
    (tmp_path / "old.db").write_bytes(gzip.decompress((release / "lotwise.db.gz").read_bytes()))
    url = f"sqlite:///{tmp_path / 'old.db'}"
    if (other := new_database()).startswith("postgresql"):
        with Backend(Config(database_url=url)) as old:
            copying.copy(old, other)
        url = other
    # The migration is killed after each of its changes in turn, before it is let through.
    killing = [sys.executable, "-m", "tests.app.released.killed_migrations", url]
    kills = int(subprocess.check_output(killing, cwd=ROOT, timeout=240))
    is_first = release.name == "0.1.0"
    assert kills > 10 or not is_first  # A later release may need no migration.
    answers = json.loads(gzip.decompress((release / "answers.json.gz").read_bytes()))
    server = own_server(url).start()
    server.http.auth = ("", answers["key"])
    for name, expected in answers["processes"].items():
        process = Process(server.http, name)
        assert_holds(stored(process), expected["stored"])
        for now, then in zip(go_on(process), expected["next"], strict=True):
            assert (now["seq"], now["code"] == 4) == (then["seq"], then["code"] == 4)
            # A twentieth of the noise: room for another random stream, and none for lost history.
            # `tracking` has a better model than in 0.1.0. Lost history would move it by 3 noise sd.
            room = 0.25 if name == "tracking" and is_first else 0.05
            assert now["setpoint"] == pytest.approx(then["setpoint"], abs=room)
    for name, expected in answers.get("machines", {}).items():
        machine = Machine(server.http, name)
        assert_holds(machine_stored(machine), expected["stored"])
        for now, then in zip(machine_goes_on(machine), expected["next"], strict=True):
            assert (now["seq"], now["replayed"]) == (then["seq"], then["replayed"])
            assert (now["code"] == 4) == (then["code"] == 4)
            assert now["setpoints"] == pytest.approx(then["setpoints"], abs=0.05)
