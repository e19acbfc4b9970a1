"""The HTTP client of the service. A refusal is final, and a failure is tried again."""

import json
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import httpx

from app.connect.jobs import LinkError

TIMEOUT = 8
"""Seconds. The service answers or gives up a decision before this."""
_ABOUT_THE_MESSAGE = (400, 409, 413, 422)
_ABOUT_THE_SETUP = (401, 403, 404)


class RefusedError(LinkError):
    """The message is wrong and nothing was stored, so sending it again is of no use."""

    def __init__(self, detail: str, code: str = "invalid", field: str | None = None) -> None:
        super().__init__(detail)
        self.code, self.field = code, field


class SetupError(LinkError):
    """The configuration does not fit the service: a wrong key, or a name that it does not know."""


def http_client(url: str, headers: dict[str, str] | None = None) -> httpx.Client:
    # A company's proxy cannot reach this machine's loopback address.
    is_remote = urlsplit(url).hostname not in ("127.0.0.1", "localhost", "::1")
    return httpx.Client(headers=headers, timeout=TIMEOUT, verify=_tls(), trust_env=is_remote)


@cache
def _tls() -> ssl.SSLContext:
    """The system's trusted certificates, which hold a plant's own. Loading them is slow."""
    return ssl.create_default_context()


class Client:
    """One connection, for one thread."""

    def __init__(self, url: str, key: str) -> None:
        self.url = url.rstrip("/")
        self._http = http_client(url, {"x-api-key": key} if key else None)

    def get(self, path: str) -> Any:
        with self._failures():
            return self._body(self._http.get(self.url + path))

    def post(self, path: str, body: dict[str, Any], key: str) -> Any:
        """Post `body`. With the same idempotency `key`, it is safe to post it again."""
        with self._failures():
            headers = {"idempotency-key": key, "content-type": "application/json"}
            # In ASCII, so that broken text from a file is refused by the service and not here.
            text = json.dumps(body)
            return self._body(self._http.post(self.url + path, content=text, headers=headers))

    def events(self, after: int | None) -> Iterator[tuple[int | None, Any]]:
        """The event stream, as positions and rows. A keep-alive comment has no row."""
        headers = {} if after is None else {"last-event-id": str(after)}
        url = f"{self.url}/v1/events"
        with self._failures(), self._http.stream("GET", url, headers=headers) as response:
            if not response.is_success:
                response.read()
                self._body(response)
            position, row = after, None
            for line in _lines(response):
                if line.startswith(b"id:"):
                    position = int(line[3:])
                elif line.startswith(b"data:"):
                    row = json.loads(line[5:])
                elif not line:
                    yield position, row
                    row = None

    def close(self) -> None:
        self._http.close()

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except httpx.HTTPError as error:
            why = str(error) or type(error).__name__
            raise LinkError(f"Lotwise does not answer at {self.url} ({why})") from None

    def _body(self, response: httpx.Response) -> Any:
        status = response.status_code
        try:
            body = response.json()
            if response.is_success:
                return body
            detail, code = str(body["detail"]).rstrip("."), body["code"]
        except (ValueError, KeyError, TypeError):
            # A proxy's error page says nothing about the message, which must be kept.
            raise LinkError(f"{self.url} answers {status}, and not as Lotwise does") from None
        if status in _ABOUT_THE_MESSAGE:
            raise RefusedError(detail, code, body.get("field"))
        if status in _ABOUT_THE_SETUP:
            raise SetupError(detail + " (the key is read from LOTWISE_KEY)" * (status != 404))
        raise LinkError(f"Lotwise answers {status}: {detail}")


def _lines(response: httpx.Response) -> Iterator[bytes]:
    """Split at line feeds only. httpx also splits at Unicode separators, which a note may hold."""
    rest = b""
    for chunk in response.iter_bytes():
        *lines, rest = (rest + chunk).split(b"\n")
        yield from lines
