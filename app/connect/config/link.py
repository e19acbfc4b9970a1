"""A [[link]] table, and its `folder`."""

import json
import re
from fnmatch import fnmatchcase
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    StrictBool,
    model_validator,
)

from app.connect.config.base import (
    LocalPath,
    Table,
)
from app.connect.config.plc import Address, Modbus, OpcUa, Tags
from app.connect.config.program import Place, Program
from app.connect.subject import Kind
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
        """The reader's options. By default, each column is a characteristic."""
        given = self.model_dump(include=set(FileOptions.model_fields), exclude_none=True)
        return FileOptions.model_validate({"layout": "characteristics"} | given)

    def matches(self, name: str) -> bool:
        """Whether to read this file. Hidden files, lock files and header files never match."""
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
        return self.place_in_plc(self.tags.request) if self.tags else None

    def place_in_plc(self, address: Address) -> str:
        if plc := self.modbus:
            return f"{plc.host}:{plc.port} device {plc.device} register {address}"
        assert self.opcua
        return f"{self.opcua.url} {address}"

    @property
    def state_key(self) -> str:
        """Its key in the state file. With another source or machine, it has no stored state."""
        return json.dumps([self.kind, self.name, self.source])

    @model_validator(mode="before")
    @classmethod
    def _with_plain_names(cls, raw: Any) -> Any:
        """Join names that TOML split at a dot. Give a process's only entry the process's name."""
        if not isinstance(raw, dict):
            return raw
        raw, name = dict(raw), raw.get("process")
        for table, keys in _BY_NAME.items():
            for key in keys:
                if isinstance(raw.get(table), dict) and key in raw[table]:
                    entries = _joined(raw[table][key])
                    if isinstance(name, str):
                        entries = {name: _only(f"{table}.{key}", entries)}
                    raw[table] = raw[table] | {key: entries}
        if isinstance(tags := raw.get("tags"), dict) and "tool_change" in tags:
            entries = _joined(tags["tool_change"])
            entries = _only("tags.tool_change", entries) if name else entries
            raw["tags"] = tags | {"tool_change": entries}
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


def _joined(entries: object) -> object:
    """Read `T01.x = …` as `"T01.x" = …`. With no quotes, TOML makes a table T01 that holds x."""
    if not isinstance(entries, dict):
        return entries
    joined: dict[str, object] = {}
    for name, entry in entries.items():
        inner = _joined(entry)
        if isinstance(inner, dict) and inner and not Place.model_fields.keys() & inner.keys():
            joined |= {f"{name}.{rest}": each for rest, each in inner.items()}
        else:
            joined[name] = entry
    return joined


def _only(key: str, given: object) -> object:
    if not isinstance(given, dict) or {"tool", "variable"} & given.keys():
        return given
    if len(given) != 1:
        raise InputError(key, "a process has exactly one; for several, use a machine")
    return next(iter(given.values()))
