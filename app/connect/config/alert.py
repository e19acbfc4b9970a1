"""An [[alert]] table."""

import base64
import binascii
import json
from fnmatch import fnmatchcase
from typing import Annotated, Self

from pydantic import (
    Field,
    model_validator,
)

from app.connect.config.base import (
    Table,
    Variable,
    checked_url,
    need_extra,
    public_url,
    secret,
)
from engine.schema import InputError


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
