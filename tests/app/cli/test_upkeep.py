"""The upkeep commands, on a database that is not the one they expect."""

import gzip
import sqlite3
import stat
import sys
from contextlib import closing

import pytest

from app.service.operations import access
from tests.app.cli.commands import printed, refused
from tests.app.released.freeze import FOLDER

PRUNE = ("prune", "--before", "2026-01-01", "--archive", "archive")


@pytest.fixture
def database(tmp_path, monkeypatch):
    """The default database, as release 0.1.0 left it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LOTWISE_DATABASE_URL", raising=False)
    monkeypatch.setattr(access, "KEYRING_LIFE", 0)
    file = tmp_path / "lotwise.db"
    file.write_bytes(gzip.decompress((FOLDER / "0.1.0" / "lotwise.db.gz").read_bytes()))
    return file


def test_no_upkeep_command_upgrades_a_database_that_an_older_version_may_be_serving(database):
    printed("keys", "create", "night", "--role", "viewer")
    printed("keys", "revoke", "night")
    assert "night" in printed("keys", "list")
    printed("backup", "copy.db")
    assert "older version" in refused(*PRUNE)
    with closing(sqlite3.connect(database)) as connection:
        assert connection.execute("SELECT * FROM alembic_version").fetchall() == [("0001",)]


@pytest.mark.parametrize(
    "command", [("backup", "new.db"), ("copy", "sqlite:///new.db"), ("keys", "list"), PRUNE]
)
def test_an_empty_file_is_not_taken_for_the_database(database, command):
    database.write_bytes(b"")
    assert "is no Lotwise database" in refused(*command)
    assert not list(database.parent.glob("new*"))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such file modes")
@pytest.mark.parametrize("command", [("backup", "new.db"), ("copy", "sqlite:///new.db")])
def test_a_copy_is_as_private_as_the_database(database, command):
    database.chmod(0o600)
    printed(*command)
    assert stat.S_IMODE(database.with_name("new.db").stat().st_mode) == 0o600


def test_slips_are_refused_in_plain_words(database):
    assert "standard output" in refused("backup", "-")
    assert "repeat --process" in refused("keys", "create", "a", "--role=viewer", "--process=a,b")
