"""Sending an alert for each stop, at least once, by a webhook or through apprise.

The feed queues a stop in the transaction that moves its place in the event stream, and each
alert sends from its own queue. So none is lost to a kill, and a dead receiver delays no other.
"""

import base64
import hashlib
import hmac
import json
import logging
import time
from collections.abc import Iterator
from typing import Any

import httpx

from app.connect.client import Client, SetupError, http_client
from app.connect.config import Alert, secret
from app.connect.jobs import Job, LinkError, log
from app.connect.state import State
from app.connect.subject import Kind, Subject, owner_of

_POSITION = "alerts position"
_SAVE_EVERY = 10.0
"""Seconds between saves of the stream's position. Reading a row twice does no harm."""
_IDLE = 60.0


class Feed(Job):
    def __init__(self, client: Client, state: State, outlets: list["Outlet"]) -> None:
        super().__init__("alerts")
        self._client, self._state, self._outlets = client, state, outlets
        self._events: Iterator[tuple[int | None, Any]] | None = None
        self._owners: dict[str, tuple[Kind, str]] = {}
        self._next_save = 0.0

    def step(self) -> float:
        """Read one event. The service sends a keep-alive comment every two seconds."""
        events, self._events = self._events or self._client.events(self._state.get(_POSITION)), None
        if (event := next(events, None)) is None:
            raise LinkError("the service ended its event stream")
        position, row = event
        if row:
            self._take(position, row)
        if time.monotonic() >= self._next_save:
            self._state.put(_POSITION, position)
            self._next_save = time.monotonic() + _SAVE_EVERY
        self._events = events
        return 0

    def close(self) -> None:
        self._events = None
        self._client.close()

    def _take(self, position: int | None, row: dict[str, Any]) -> None:
        """Queue an alert if this row begins a stop. Later rows repeat the stop, and give none."""
        kind, name = self._owner(row["process"])
        key, is_stop = f"alerts stopped {kind} {name}", row["action"] == "stop"
        if is_stop == self._state.get(key, False):
            return
        message = self._message(kind, name, row) if is_stop else None
        with self._state.transaction():
            self._state.put(key, is_stop)
            self._state.put(_POSITION, position)
            if message:
                queue_alert(self._outlets, name, message)

    def _owner(self, process: str) -> tuple[Kind, str]:
        if process not in self._owners:
            try:
                self._owners[process] = owner_of(self._client, process)
            except SetupError:
                return "process", process
        return self._owners[process]

    def _message(self, kind: Kind, name: str, row: dict[str, Any]) -> dict[str, Any]:
        try:
            explanation = Subject(self._client, kind, name).explanation_of(row["seq"])
        except SetupError:
            explanation = ""
        identity = hashlib.sha256(f"{kind} {name} {row['seq']} {row['received']}".encode())
        return {
            "type": "stop",
            "id": f"stop_{identity.hexdigest()[:32]}",
            kind: name,
            **{key: row[key] for key in ("seq", "code", "action", "reason", "lot", "part", "time")},
            "text": f"{name} has stopped ({row['reason']}). {explanation}".strip(),
        }


class Outlet(Job):
    longest_retry = 30.0

    def __init__(self, alert: Alert, state: State) -> None:
        super().__init__(f"alert to {alert.name}")
        self.alert, self._state = alert, state
        self._channel = channel_of(alert)

    def queue(self, message: dict[str, Any]) -> None:
        self._state.push(self.alert.state_key, message)
        self.wake.set()

    def step(self) -> float:
        if (queued := self._state.first(self.alert.state_key)) is None:
            return _IDLE
        item_id, message = queued
        self._channel.send(message)
        self._state.remove(item_id)
        log.info("%s: %s", self.name, message["text"])
        return 0

    def close(self) -> None:
        self._channel.close()


def queue_alert(outlets: list[Outlet], name: str, message: dict[str, Any]) -> None:
    """Queue a message for each alert that covers the machine or process `name`."""
    for outlet in outlets:
        if outlet.alert.covers(name):
            outlet.queue(message)


class Webhook:
    def __init__(self, url: str, signing_key: bytes | None) -> None:
        self._url, self._signing_key, self._http = url, signing_key, http_client(url)

    def send(self, message: dict[str, Any]) -> None:
        """Post with the headers of Standard Webhooks. The id is the same at every attempt."""
        body, now = json.dumps(message), str(int(time.time()))
        headers = {"webhook-id": message["id"], "webhook-timestamp": now}
        if self._signing_key:
            signed = hmac.digest(
                self._signing_key, f"{message['id']}.{now}.{body}".encode(), "sha256"
            )
            headers["webhook-signature"] = f"v1,{base64.b64encode(signed).decode()}"
        headers["content-type"] = "application/json"
        try:
            response = self._http.post(self._url, content=body, headers=headers)
        except httpx.HTTPError as error:
            raise LinkError(f"it does not answer ({type(error).__name__})") from None
        if not response.is_success:
            raise LinkError(f"it answers {response.status_code}")

    def close(self) -> None:
        self._http.close()


class Notifier:
    def __init__(self, addresses: str) -> None:
        import apprise

        # Its messages may show an address, and with it a password.
        logging.getLogger("apprise").setLevel(logging.CRITICAL)
        self._apprise, self._plain = apprise.Apprise(), apprise.NotifyFormat.TEXT
        if not all(self._apprise.add(address) for address in addresses.split()):
            raise SetupError("apprise_env: apprise does not know one of these addresses")

    def send(self, message: dict[str, Any]) -> None:
        title = f"Lotwise: {message.get('machine') or message['process']} has stopped"
        if not self._apprise.notify(message["text"], title, body_format=self._plain):
            raise LinkError("apprise could not deliver it")

    def close(self) -> None:
        """It holds nothing open."""


def channel_of(alert: Alert) -> Webhook | Notifier:
    if alert.apprise_env:
        return Notifier(secret(alert.apprise_env))
    return Webhook(alert.url or secret(alert.url_env or ""), alert.signing_key())
