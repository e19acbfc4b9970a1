"""Keys, and what their holders may do."""

import hashlib
import json
import secrets
import time
from fnmatch import fnmatchcase
from typing import Annotated, Literal, get_args

from pydantic import Field

from app.errors import RefusalError
from app.service import times
from app.service.backend import Backend
from app.store import keys
from engine.schema import Model, Name

Role = Literal["viewer", "gateway", "operator", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each may do all that those before it may."""

KEYRING_LIFE = 0.5
"""Seconds for which a worker trusts its copy of the keys."""
ENVIRONMENT_KEY = "LOTWISE_ADMIN_KEY"
PROCESS_PATTERN = r"^[A-Za-z0-9._*-]{1,64}$"
"""A process id, in which * is a wildcard."""


class Caller(Model):
    name: str | None
    """Null while the service has no keys."""
    role: Role
    processes: list[str] = Field(default_factory=list)
    """The process ids, with * as a wildcard, to which the key is limited. Empty for all."""

    def sees(self, process: str) -> bool:
        return not self.processes or any(fnmatchcase(process, each) for each in self.processes)

    def check(self, role: Role, process: str | None = None) -> None:
        if ROLES.index(self.role) < ROLES.index(role):
            detail = f"This needs a key with the role {role}, and this key's role is {self.role}."
            raise RefusalError("forbidden", detail)
        if process is not None and not self.sees(process):
            detail = "This key is limited to other processes; use one that covers this process."
            raise RefusalError("forbidden", detail)


class NewKey(Model):
    name: Name
    role: Role
    processes: list[Annotated[str, Field(pattern=PROCESS_PATTERN)]] = Field(default_factory=list)


class KeyRecord(NewKey):
    created: str
    revoked: str | None


class Keyring:
    """A copy of the valid keys, which a worker keeps for `KEYRING_LIFE`."""

    def __init__(self, backend: Backend) -> None:
        with backend.database.read() as connection:
            rows = keys.every(connection)
        self.holders = {
            row.digest: Caller(name=row.name, role=row.role, processes=json.loads(row.processes))
            for row in rows
            if row.revoked is None
        }
        if secret := backend.config.admin_key:
            admin = Caller(name=ENVIRONMENT_KEY, role="admin")
            self.holders[_digest(secret.get_secret_value())] = admin
        # Revoking the last key locks the service, and does not throw it open.
        self.is_open = not rows and not self.holders

    def holder_of(self, key: str) -> Caller | None:
        return self.holders.get(_digest(key))


def create_key(backend: Backend, new: NewKey) -> str:
    """Make a key and return it. Only its hash is stored."""
    key = "lw_" + secrets.token_hex(20)
    rights = {"role": new.role, "processes": json.dumps(new.processes)}
    stored = {"name": new.name, "digest": _digest(key), "created": times.now()}
    with backend.database.write() as connection:
        if new.name == ENVIRONMENT_KEY or not keys.add(connection, {**stored, **rights}):
            detail = "a key has or had this name, which the log relies on; choose another"
            raise RefusalError("name-taken", detail, "name")
    _wait_until_in_force()
    return key


def revoke_key(backend: Backend, name: str) -> KeyRecord:
    """Revoke a key and return its record. Revoking it again changes nothing."""
    with backend.database.write() as connection:
        keys.revoke(connection, name, times.now())
    for record in list_keys(backend):
        if record.name == name:
            _wait_until_in_force()
            return record
    if name == ENVIRONMENT_KEY:
        detail = "this key is not stored; remove the variable, and restart the service"
        raise RefusalError("not-found", detail, "name")
    raise RefusalError("not-found", "no key has this name; see `lotwise keys list`", "name")


def list_keys(backend: Backend) -> list[KeyRecord]:
    with backend.database.read() as connection:
        rows = keys.every(connection)
    return [
        KeyRecord(
            name=row.name,
            role=row.role,
            processes=json.loads(row.processes),
            created=times.written(row.created),
            revoked=row.revoked and times.written(row.revoked),
        )
        for row in rows
    ]


def _wait_until_in_force() -> None:
    """Wait until every worker of every replica has dropped its old copy of the keys."""
    time.sleep(KEYRING_LIFE)


def _digest(key: str) -> str:
    """Hash a key. A key has 160 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()
