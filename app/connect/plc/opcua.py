"""A PLC's variables, over OPC UA. They are polled: a subscription drops equal values."""

import asyncio
import logging
from collections.abc import Coroutine, Iterable
from contextlib import suppress
from typing import Any, TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import UaError

from app.connect.config import OpcUa, Tags, secret
from app.connect.jobs import LinkError
from app.connect.plc.certificates import Certificates
from app.connect.plc.device import Value, as_typed
from engine.schema import PADDING

T = TypeVar("T")

TIMEOUT = 4
_SESSION_MS = 30_000
"""A PLC has few sessions, and keeps that of a killed client for this long."""
_REALS = {ua.VariantType.Float, ua.VariantType.Double}
_WHOLES = {ua.VariantType[f"{sign}Int{bits}"] for sign in ("", "U") for bits in (16, 32, 64)}

# Each failure is reported once, by the job.
logging.getLogger("asyncua").setLevel(logging.CRITICAL)


class OpcUaDevice:
    def __init__(self, settings: OpcUa, tags: Tags, *, may_create: bool) -> None:
        self._settings, self._may_create = settings, may_create
        self._tags = {tag.key: tag for tag in tags.each()}
        self._runner: asyncio.Runner | None = None
        self._client: Client | None = None
        self._nodes: dict[str, ua.NodeId] = {}
        self._types: dict[str, ua.VariantType] = {}

    def read(self, keys: Iterable[str]) -> dict[str, Value]:
        return self._run(self._read(list(keys)))

    def write(self, values: dict[str, float]) -> None:
        if values:
            self._run(self._write(values))

    def close(self) -> None:
        client, runner, self._client, self._runner = self._client, self._runner, None, None
        if runner:
            if client:
                with suppress(Exception):
                    runner.run(asyncio.wait_for(client.disconnect(), 1))
                client.disconnect_socket()
            runner.close()

    def _run(self, work: Coroutine[Any, Any, T]) -> T:
        """Run `work` on this device's event loop, where the library also renews its channel."""
        self._runner = self._runner or asyncio.Runner(loop_factory=asyncio.new_event_loop)
        try:
            return self._runner.run(work)
        except LinkError:
            self.close()
            raise
        except (UaError, OSError, asyncio.CancelledError) as error:
            self.close()
            raise LinkError(f"{self._settings.url} does not answer ({_named(error)})") from None

    async def _read(self, keys: list[str]) -> dict[str, Value]:
        client = await self._connected()
        nodes = [self._nodes[key] for key in keys]
        found = await client.uaclient.read_attributes(nodes, AttributeIds.Value)
        return {key: _value(key, each) for key, each in zip(keys, found, strict=True)}

    async def _write(self, values: dict[str, float]) -> None:
        client = await self._connected()
        # A server takes only the node's own type, and Siemens takes no time with it.
        typed = [
            ua.DataValue(ua.Variant(float(v) if self._tags[k].is_real else int(v), self._types[k]))
            for k, v in values.items()
        ]
        nodes = [self._nodes[key] for key in values]
        results = await client.uaclient.write_attributes(nodes, typed, AttributeIds.Value)
        for key, result in zip(values, results, strict=True):
            if not result.is_good():
                raise LinkError(f"tags.{key} cannot be written ({result.name})")

    async def _connected(self) -> Client:
        if self._client:
            return self._client
        settings = self._settings
        self._client = client = Client(settings.url, TIMEOUT, watchdog_intervall=TIMEOUT)
        client.name = client.description = "Lotwise"
        client.session_timeout = _SESSION_MS
        if settings.user and settings.password_env:
            client.set_user(settings.user)
            client.set_password(secret(settings.password_env))
        endpoints = await client.connect_and_get_server_endpoints()
        hint = await self._secure(client, endpoints)
        try:
            await client.connect()
        except (UaError, OSError) as error:
            if any(word in _named(error) for word in ("Identity", "UserAccess")):
                hint = "Check opcua.user and the password"
            raise LinkError(f"{settings.url} refuses us ({_named(error)}). {hint}") from None
        await self._find_nodes(client)
        return client

    async def _secure(self, client: Client, endpoints: list[ua.EndpointDescription]) -> str:
        """Choose the endpoint, and return the likeliest fix should the server then refuse us."""
        settings, is_encrypted = self._settings, self._settings.certificates is not None
        policy = getattr(
            security_policies, f"SecurityPolicy{settings.policy if is_encrypted else 'None'}"
        )
        mode = ua.MessageSecurityMode["SignAndEncrypt" if is_encrypted else "None_"]
        fitting = [
            e for e in endpoints if (e.SecurityPolicyUri, e.SecurityMode) == (policy.URI, mode)
        ]
        if not fitting:
            offered = sorted({str(e.SecurityPolicyUri).rpartition("#")[2] for e in endpoints})
            hint = "opcua.policy" if is_encrypted else "opcua.certificates"
            raise LinkError(f"{settings.url} offers only {', '.join(offered)}; set {hint}")
        if settings.certificates is None:
            return "It may need opcua.certificates, a user and a password"
        files = Certificates(settings.certificates, settings.url)
        if self._may_create:
            files.make_ours()
        elif not files.ours.exists():
            raise LinkError(f"{files.ours} is made at the first start; then trust it in the server")
        shown = _first_certificate(fitting[0].ServerCertificate or b"")
        files.trust(shown, may_keep=self._may_create)
        client.application_uri = files.application_uri()
        await client.set_security(policy, files.ours, files.key, None, shown, mode)
        # Many servers only hang up on a certificate that they do not trust.
        return f"Trust {files.ours} in the server, and check both clocks"

    async def _find_nodes(self, client: Client) -> None:
        """Find each tag's node and check its type. An integer node would turn -0.011 into 0."""
        for key, tag in self._tags.items():
            try:
                node = client.get_node(str(tag.address))
                kind = await node.read_data_type_as_variant_type()
            except UaError as error:
                raise LinkError(
                    f"tags.{key}: {tag.address} is not there ({_named(error)})"
                ) from None
            may_be_text = key in ("lot", "part") and kind == ua.VariantType.String
            if kind not in (_REALS if tag.is_real else _WHOLES) and not may_be_text:
                wanted = "Float or Double" if tag.is_real else "an integer of 16 bits or more"
                raise LinkError(f"tags.{key} is {kind.name}, and must be {wanted}")
            self._nodes[key], self._types[key] = node.nodeid, kind


def _value(key: str, found: ua.DataValue) -> Value:
    is_good = found.StatusCode is None or found.StatusCode.is_good()
    value = found.Value.Value if found.Value and is_good else None
    if isinstance(value, str):
        return value.strip(PADDING)
    if isinstance(value, float | int):
        assert found.Value
        return as_typed(value) if found.Value.VariantType == ua.VariantType.Float else value
    if value is None and (key.startswith("values.") or (is_good and key in ("lot", "part"))):
        return None
    status = found.StatusCode.name if found.StatusCode and not is_good else "no single value"
    raise LinkError(f"tags.{key} cannot be read ({status})")


def _first_certificate(chain: bytes) -> bytes:
    """The server's own certificate, without its issuers'. In DER, bytes 2 and 3 give its length."""
    return chain[: 4 + int.from_bytes(chain[2:4])]


def _named(error: BaseException) -> str:
    return type(error).__name__
