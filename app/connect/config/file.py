"""The file as a whole: its links and alerts."""

import base64
import binascii
import json
import re
import tomllib
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, ValidationError, ValidationInfo, model_validator

from app.connect.config.base import (
    LocalPath,
    Table,
    Variable,
    checked_url,
    need_extra,
    public_url,
    secret,
)
from app.connect.config.plc import Modbus, OpcUa, Tags
from app.connect.config.program import Program
from app.connect.subject import Kind
from app.errors import StartupError, refusal_of
from app.files import Facts, FileOptions
from engine.schema import InputError, Positive

Id = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,64}$")]
_BY_NAME = {
    "program": ("offsets",),
    "tags": ("values", "setpoints", "applied"),
    "folder": ("names",),
}
"""The keys that hold an entry for each offset or characteristic."""


class Folder(FileOptions):
    """A watched folder, with any of the file reader's options."""

    path: LocalPath
    pattern: Annotated[str, Field(min_length=1)] = "*"
    names: dict[str, str] = Field(default_factory=dict)
    """What the files call a characteristic, where that is not its own name."""
    facts: Facts = Facts()
    """Files whose header does not say this belong to another machine or product."""
    settle: Annotated[float, Field(ge=0.05, le=3600)] = 1
    """Seconds for which a file must stay as it is before it is read."""
    line_end: StrictBool = True
    """False where the gauge may leave the line end off a file's last line."""

    @property
    def options(self) -> FileOptions:
        """Columns side by side are characteristics, unless `layout` says otherwise."""
        given = self.model_dump(include=set(FileOptions.model_fields), exclude_none=True)
        return FileOptions.model_validate({"layout": "characteristics"} | given)

    def matches(self, name: str) -> bool:
        """Hidden files never do, nor lock files, nor those that only describe another file."""
        name = name.lower()
        is_no_report = name.startswith((".", "~$")) or name.endswith((".dfd", "_hdr.txt"))
        return fnmatchcase(name, self.pattern.lower()) and not is_no_report

    @model_validator(mode="after")
    def _is_one_folder(self) -> Self:
        if re.search(r"[/\\]", self.pattern):
            raise InputError("pattern", "it matches only file names; put the folder in `path`")
        if len({name.casefold() for name in self.names.values()}) < len(self.names):
            raise InputError("names", "two characteristics have one name; give each its own")
        return self


class Link(Table):
    machine: Id | None = None
    process: Id | None = None
    folder: Folder | None = None
    modbus: Modbus | None = None
    opcua: OpcUa | None = None
    tags: Tags | None = None
    program: Program | None = None
    limit: Positive | None = None
    """The largest set-point, of either sign, that is passed on."""

    @property
    def kind(self) -> Kind:
        return "process" if self.process else "machine"

    @property
    def name(self) -> str:
        return self.process or self.machine or ""

    @property
    def source(self) -> str | None:
        """Where its readings come from."""
        if self.folder:
            return str(self.folder.path / self.folder.pattern)
        if self.tags and self.modbus:
            plc = self.modbus
            return f"{plc.host}:{plc.port} device {plc.device} register {self.tags.request}"
        return f"{self.opcua.url} {self.tags.request}" if self.tags and self.opcua else None

    @property
    def state_key(self) -> str:
        """A link whose source or subject is changed starts as for the first time."""
        return json.dumps([self.kind, self.name, self.source])

    @model_validator(mode="before")
    @classmethod
    def _named_as_the_process(cls, raw: Any) -> Any:
        """A process has one offset and one characteristic, under any name or none."""
        if not isinstance(raw, dict) or not isinstance(name := raw.get("process"), str):
            return raw
        raw = dict(raw)
        for table, keys in _BY_NAME.items():
            for key in keys:
                if isinstance(raw.get(table), dict) and key in raw[table]:
                    only = _only(f"{table}.{key}", raw[table][key])
                    raw[table] = raw[table] | {key: {name: only}}
        if isinstance(tags := raw.get("tags"), dict) and "tool_change" in tags:
            raw["tags"] = tags | {"tool_change": _only("tags.tool_change", tags["tool_change"])}
        return raw

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.machine is None) == (self.process is None):
            raise InputError("machine", "give either `machine` or `process`")
        sources = [key for key in ("folder", "modbus", "opcua") if getattr(self, key)]
        if len(sources) > 1:
            raise InputError(sources[1], f"this link has {sources[0]}; give each source a link")
        if not sources and not self.program:
            raise InputError("folder", "give a `folder`, `modbus`, `opcua` or `program`")
        if (self.tags is None) != (self.modbus is None and self.opcua is None):
            raise InputError(
                "tags", "`modbus` and `opcua` need [link.tags], and no other link does"
            )
        if self.tags:
            self.tags.check_addresses(is_modbus=self.modbus is not None)
        if self.folder and self.folder.setpoint_column not in (None, "none") and self.machine:
            raise InputError("folder.setpoint_column", "it works only for a process; remove it")
        return self


def _only(key: str, given: object) -> object:
    if not isinstance(given, dict) or {"tool", "variable"} & given.keys():
        return given
    if len(given) != 1:
        raise InputError(key, "a process has exactly one; for several, use a machine")
    return next(iter(given.values()))


class Alert(Table):
    url: Annotated[str, public_url("http", "https")] | None = None
    url_env: Variable | None = None
    """For a webhook whose address is itself a secret."""
    secret_env: Variable | None = None
    apprise_env: Variable | None = None
    """Holds apprise's addresses for e-mail or chat, with spaces between them."""
    only: list[str] = Field(default=["*"], min_length=1)
    """The machines and processes to report on; `*` stands for any text."""

    @property
    def name(self) -> str:
        return self.url or self.url_env or self.apprise_env or ""

    @property
    def state_key(self) -> str:
        return json.dumps(["alert", self.name])

    def covers(self, name: str) -> bool:
        return any(fnmatchcase(name, pattern) for pattern in self.only)

    def signing_key(self) -> bytes | None:
        if self.secret_env is None:
            return None
        text = secret(self.secret_env).removeprefix("whsec_")
        try:
            key = base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
        except (binascii.Error, ValueError):
            key = b""
        if not key:
            raise InputError("secret_env", "the secret must be base64, with or without whsec_")
        return key

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if sum(each is not None for each in (self.url, self.url_env, self.apprise_env)) != 1:
            raise InputError("url", "give one of `url`, `url_env` and `apprise_env`")
        if self.url_env:
            checked_url(secret(self.url_env), "http", "https")
        if self.apprise_env:
            need_extra("apprise", "apprise")
            if self.secret_env:
                raise InputError("secret_env", "only a webhook is signed; remove it")
        self.signing_key()
        return self


class Config(Table):
    url: Annotated[str, public_url("http", "https")] = "http://127.0.0.1:8000"
    state: LocalPath
    link: list[Link] = Field(default_factory=list)
    alert: list[Alert] = Field(default_factory=list)

    _key: str = ""

    @property
    def key(self) -> str:
        return self._key

    @model_validator(mode="after")
    def _takes_the_key(self, info: ValidationInfo) -> Self:
        self._key = (info.context or {})["key"].strip()
        if not (self._key.isascii() and self._key.isprintable()):
            raise InputError("LOTWISE_KEY", "this is no key; copy it again")
        return self

    @model_validator(mode="after")
    def _links_keep_apart(self) -> Self:
        if not self.link and not self.alert:
            raise InputError("link", "there is nothing to do; add a [[link]] or an [[alert]]")
        taken: dict[object, str] = {}
        for key, claim, what in self._claims():
            if (other := taken.setdefault(claim, key)) != key:
                raise InputError(key, f"{other} has the same {what}; give each its own")
        written = [self.state, *(link.program.path for link in self.link if link.program)]
        for at, link in enumerate(self.link):
            for path in written:
                if (
                    link.folder
                    and path.parent == link.folder.path
                    and link.folder.matches(path.name)
                ):
                    raise InputError(f"link.{at}.folder.pattern", f"it matches our own {path.name}")
        return self

    def _claims(self) -> list[tuple[str, object, str]]:
        """What no two entries may share, as a key, the thing and a word for it."""
        claims: list[tuple[str, object, str]] = []
        for at, link in enumerate(self.link):
            if link.source:
                claims.append(
                    (f"link.{at}", link.source if link.tags else link.state_key, "source")
                )
            if link.program:
                claims.append((f"link.{at}.program.path", link.program.path, "file"))
                claims.append((f"link.{at}.program", (link.kind, link.name), link.kind))
        claims += [(f"alert.{at}", each.state_key, "address") for at, each in enumerate(self.alert)]
        return claims


def load(path: Path, key: str = "") -> Config:
    """`key` is the service's, which is never in the file."""
    data = path.read_bytes()
    try:
        # Notepad writes a byte-order mark, and PowerShell UTF-16.
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        raw = {"state": f"{path.stem}.state"} | tomllib.loads(text)
        return Config.model_validate(raw, context={"folder": path.absolute().parent, "key": key})
    except UnicodeDecodeError:
        raise StartupError(f"{path}: save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        hint = " Write a Windows path in 'single quotes'." * ("\\" in text)
        raise StartupError(f"{path}: this is not TOML: {error}.{hint}") from None
    except ValidationError as error:
        raise StartupError(f"{path}: {_in_toml_words(refusal_of(error).detail)}.") from None


def _in_toml_words(detail: str) -> str:
    """People count their [[link]] tables from 1."""
    detail = re.sub(r"\b(link|alert)\.([0-9]+)", lambda m: f"{m[1]}[{int(m[2]) + 1}]", detail)
    detail = detail.replace("send a JSON object, in braces", "give a table, in braces")
    detail = re.sub("String should match pattern '.*?'", "give 1-64 of A-Z a-z 0-9 . _ -", detail)
    return detail.replace("Input should be a valid list", "give a list, or write [[ and ]]")
