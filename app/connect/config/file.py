"""The file as a whole: reading it, and the checks that span several links."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import (
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from app.connect.config.alert import Alert
from app.connect.config.base import (
    LocalPath,
    Table,
    public_url,
)
from app.connect.config.link import Link
from app.connect.config.plc import Tag
from app.errors import StartupError, refusal_of
from engine.schema import InputError

_TOML_SLIPS = {
    r"\\": "Write a Windows path in 'single quotes'.",
    r"[\u2018-\u201e]": 'Use "straight quotes".',
    r"= *-?[0-9]+,[0-9]": "Write numbers with a decimal point.",
}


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

    @field_validator("url")
    @classmethod
    def _has_no_version(cls, url: str) -> str:
        if re.search(r"/v1(/|$)", urlsplit(url).path):
            raise ValueError("give the address without /v1 and what follows it")
        return url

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

    @model_validator(mode="after")
    def _links_write_apart(self) -> Self:
        """A copied link that keeps a register would give one machine the offset of another."""
        taken: dict[str, tuple[str, Tag]] = {}
        for at, link in enumerate(self.link):
            for tag in link.tags.each() if link.tags else ():
                key = f"link.{at}.tags.{tag.key}"
                for address in tag.places(is_modbus=link.modbus is not None):
                    other_key, other = taken.setdefault(link.place_in_plc(address), (key, tag))
                    if other_key != key and (tag.is_written or other.is_written):
                        raise InputError(key, f"{other_key} is at {address} too; give each its own")
        return self

    def _claims(self) -> list[tuple[str, object, str]]:
        """The values that must be unique, each as (its key in the file, the value, its name)."""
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
    """Read and check the file. `key` is the service's API key, which is never in the file."""
    data = path.read_bytes()
    try:
        # Notepad writes a byte-order mark, and PowerShell UTF-16.
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        raw = {"state": f"{path.stem}.state"} | tomllib.loads(text)
        return Config.model_validate(raw, context={"folder": path.absolute().parent, "key": key})
    except UnicodeDecodeError:
        raise StartupError(f"{path}: save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        hint = _toml_hint(text, str(error))
        raise StartupError(f"{path}: this is not TOML: {error}. {hint}".strip()) from None
    except ValidationError as error:
        raise StartupError(f"{path}: {_in_toml_words(refusal_of(error).detail)}.") from None


def _toml_hint(text: str, error: str) -> str:
    """The likely fix for the line that the parser's `error` names."""
    at = re.search(r"at line ([0-9]+)", error)
    line = text.split("\n")[int(at[1]) - 1] if at else text
    return next((hint for slip, hint in _TOML_SLIPS.items() if re.search(slip, line)), "")


def _in_toml_words(detail: str) -> str:
    """Reword a validation message for TOML, with the tables counted from 1."""
    detail = re.sub(r"\b(link|alert)\.([0-9]+)", lambda m: f"{m[1]}[{int(m[2]) + 1}]", detail)
    detail = detail.replace("send a JSON object, in braces", "give a table, in braces")
    detail = re.sub("String should match pattern '.*?'", "give 1-64 of A-Z a-z 0-9 . _ -", detail)
    return detail.replace("Input should be a valid list", "give a list, or write [[ and ]]")
