"""What the handshake needs of a PLC, whichever protocol reaches it."""

import math
import struct
from collections.abc import Iterable
from typing import Protocol

from app.connect.config import Link

Value = float | int | str | None
"""None is a measurement that the PLC marks as bad."""


class Device(Protocol):
    """Tags are named by their keys. A failure raises `LinkError`; the next call connects again."""

    def read(self, keys: Iterable[str]) -> dict[str, Value]: ...

    def write(self, values: dict[str, float]) -> None:
        """All are in the PLC when this returns. Each number arrives whole."""

    def close(self) -> None: ...


def device_of(link: Link, *, may_create: bool = True) -> Device:
    """The link's PLC. With `may_create`, missing OPC UA certificates are made and stored."""
    assert link.tags
    # The libraries are optional, so they are imported only when they are needed.
    if link.modbus:
        from app.connect.plc.modbus import ModbusDevice

        return ModbusDevice(link.modbus, link.tags)
    from app.connect.plc.opcua import OpcUaDevice

    assert link.opcua
    return OpcUaDevice(link.opcua, link.tags, may_create=may_create)


def as_typed(single: float) -> float:
    """The shortest decimal with the same 32 bits: 25.4 and not 25.399999618530273."""
    if not math.isfinite(single):
        return single
    decimals = (float(f"{single:.{digits}g}") for digits in range(1, 9))
    bits = struct.pack("f", single)
    # Rounding the very largest floats up would overflow.
    return next((d for d in decimals if abs(d) < 3.4e38 and struct.pack("f", d) == bits), single)
