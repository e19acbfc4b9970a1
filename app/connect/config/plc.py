"""The `modbus`, `opcua` and `tags` tables of a link."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, PlainValidator, StrictInt, model_validator

from app.connect.config.base import LocalPath, Table, Variable, need_extra, public_url
from engine.schema import InputError

_REGISTERS = 65_536
_NODE_ID = re.compile(r"(ns=[0-9]+;)?(i=[0-9]+|[sgb]=.+)")


def _address(raw: object) -> int | str:
    if isinstance(raw, bool) or not isinstance(raw, int | str):
        raise ValueError("give a register counted from 0, or a node id in quotes")
    return raw


Address = Annotated[int | str, PlainValidator(_address)]


class Modbus(Table):
    host: Annotated[str, Field(min_length=1)]
    port: Annotated[StrictInt, Field(ge=1, le=65_535)] = 502
    device: Annotated[StrictInt, Field(ge=0, le=255)] = 1
    word_order: Literal["high-first", "low-first"]
    scale: Annotated[StrictInt, Field(ge=10, le=10_000_000, multiple_of=10)] | None = None
    """Numbers are 32-bit integers, this many to a unit, and not floats."""

    @model_validator(mode="after")
    def _is_installed(self) -> Self:
        need_extra("modbus", "pymodbus")
        return self


class OpcUa(Table):
    url: Annotated[str, public_url("opc.tcp")]
    certificates: LocalPath | None = None
    """The folder of our certificate and key, and the server's. With it, traffic is encrypted."""
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = (
        "Basic256Sha256"
    )
    user: str | None = None
    password_env: Variable | None = None

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        need_extra("opcua", "asyncua")
        if (self.user is None) != (self.password_env is None):
            raise InputError("password_env", "give both `user` and `password_env`, or neither")
        if self.certificates is None and (self.user or "policy" in self.model_fields_set):
            raise InputError(
                "certificates", "a password or a policy needs encryption; name a folder"
            )
        return self


class Tag(NamedTuple):
    key: str
    """As the configuration spells it, such as `values.bore`."""
    address: Address
    is_real: bool
    """A measurement or a set-point, and not a counter, a code or an id."""

    @property
    def is_written(self) -> bool:
        """Whether the connector writes it. The PLC writes the others."""
        return self.key.partition(".")[0] in ("acknowledge", "code", "heartbeat", "setpoints")

    def places(self, *, is_modbus: bool) -> list[Address]:
        """The registers or the node that it takes."""
        return _registers(self) if is_modbus else _node(self)


class Tags(Table):
    check: Address | None = None
    request: Address
    acknowledge: Address
    code: Address
    heartbeat: Address
    values: Annotated[dict[str, Address], Field(min_length=1)]
    setpoints: dict[str, Address] = Field(default_factory=dict)
    applied: dict[str, Address] = Field(default_factory=dict)
    lot: Address | None = None
    part: Address | None = None
    tool_change: dict[str, Address] | Address | None = None
    """One counter for all the offsets, or one for each."""

    def each(self) -> Iterator[Tag]:
        for field, given in self:
            is_real = field in ("check", "values", "setpoints", "applied")
            if isinstance(given, dict):
                yield from (Tag(f"{field}.{name}", at, is_real) for name, at in given.items())
            elif given is not None:
                yield Tag(field, given, is_real)

    def check_addresses(self, *, is_modbus: bool) -> None:
        if is_modbus and self.check is None:
            raise InputError(
                "tags.check", "Modbus needs a float that reads 25.4; give its register"
            )
        if not is_modbus and self.check is not None:
            raise InputError("tags.check", "only Modbus has a word order to check; remove it")
        taken: dict[Address, str] = {}
        for tag in self.each():
            for place in tag.places(is_modbus=is_modbus):
                other = taken.setdefault(place, tag.key)
                # Offsets of one tool share its counter.
                if other != tag.key and not all(
                    k.startswith("tool_change") for k in (other, tag.key)
                ):
                    hint = "; a float takes two registers" * is_modbus
                    raise InputError(f"tags.{tag.key}", f"{other} is at {place} too{hint}")


def _registers(tag: Tag) -> list[Address]:
    size = 2 if tag.is_real else 1
    if not isinstance(tag.address, int) or not 0 <= tag.address <= _REGISTERS - size:
        raise InputError(f"tags.{tag.key}", "give a holding register, counted from 0")
    return list(range(tag.address, tag.address + size))


def _node(tag: Tag) -> list[Address]:
    if not isinstance(tag.address, str) or not _NODE_ID.fullmatch(tag.address):
        raise InputError(f"tags.{tag.key}", """give a node id, such as 'ns=3;s="DB"."Tag"'""")
    return [tag.address]
