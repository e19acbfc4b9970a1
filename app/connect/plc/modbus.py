"""A PLC's holding registers, over Modbus TCP."""

import logging
import math
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from app.connect.config import Modbus, Tags
from app.connect.jobs import LinkError
from app.connect.plc.device import Value, as_typed

CHECK_VALUE = 25.4
"""Its four bytes all differ, so no wrong order of them reads the same."""
TIMEOUT = 2
_MOST_REGISTERS = 124
"""One request reads at most 125."""

# Each failure is reported once, by the job.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class ModbusDevice:
    def __init__(self, settings: Modbus, tags: Tags) -> None:
        self._settings, self._tags = settings, {tag.key: tag for tag in tags.each()}
        self._where = f"{settings.host}:{settings.port}"
        # A write that is repeated blindly could land after the PLC has gone on.
        self._client = ModbusTcpClient(
            settings.host, port=settings.port, timeout=TIMEOUT, retries=0
        )

    def read(self, keys: Iterable[str]) -> dict[str, Value]:
        """Read these tags and `check`, which proves the word order and the register map."""
        spans = {key: self._span(key) for key in ("check", *keys)}
        words: dict[int, int] = {}
        with self._connection():
            for run in _runs(spans.values()):
                answer = self._client.read_holding_registers(
                    run.start, count=len(run), device_id=self._settings.device
                )
                registers = self._accepted(answer, run).registers
                if len(registers) != len(run):
                    raise ModbusException("a short answer")
                words.update(zip(run, registers, strict=True))
        self._check([words[at] for at in spans.pop("check")])
        return {key: self._decoded([words[at] for at in span]) for key, span in spans.items()}

    def write(self, values: dict[str, float]) -> None:
        with self._connection():
            for key, value in values.items():
                span = self._span(key)
                words = self._encoded(value) if len(span) == 2 else [int(value)]
                answer = self._client.write_registers(
                    span.start, words, device_id=self._settings.device
                )
                self._accepted(answer, span)

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    @contextmanager
    def _connection(self) -> Iterator[None]:
        try:
            yield
        except (ModbusException, OSError):
            self.close()
            raise LinkError(f"the PLC at {self._where} does not answer") from None

    def _accepted(self, answer: ModbusPDU, span: range) -> ModbusPDU:
        if answer.isError():
            raise LinkError(
                f"the PLC at {self._where} refuses registers {span[0]} to {span[-1]} (exception "
                f"{answer.exception_code}). Check modbus.device, and count tags from 0: 40001 is 0"
            )
        return answer

    def _check(self, words: list[int]) -> None:
        if (found := self._decoded(words)) == CHECK_VALUE:
            return
        if self._decoded(words[::-1]) == CHECK_VALUE:
            hint = "The words are the other way round: change modbus.word_order"
        else:
            hint = "Set it in the PLC, and count tags from 0: 40001 is 0"
        raise LinkError(f"tags.check reads {found:g} and not 25.4, so nothing is written. {hint}")

    def _span(self, key: str) -> range:
        tag = self._tags[key]
        return range(int(tag.address), int(tag.address) + (2 if tag.is_real else 1))

    def _decoded(self, words: list[int]) -> float:
        if len(words) == 1:
            return words[0]
        data, scale = struct.pack(">2H", *self._high_first(words)), self._settings.scale
        if scale is None:
            return as_typed(struct.unpack(">f", data)[0])
        count: int = struct.unpack(">i", data)[0]
        # Integers have no NaN, so the lowest one marks a bad reading.
        return math.nan if count == -(2**31) else count / scale

    def _encoded(self, value: float) -> list[int]:
        scale = self._settings.scale
        if scale and abs(value * scale) >= 2**31 - 1:
            raise LinkError(f"the set-point {value:g} does not fit 32 bits at modbus.scale")
        data = struct.pack(">i", round(value * scale)) if scale else struct.pack(">f", value)
        return self._high_first(list(struct.unpack(">2H", data)))

    def _high_first(self, words: list[int]) -> list[int]:
        return words if self._settings.word_order == "high-first" else words[::-1]


def _runs(spans: Iterable[range]) -> list[range]:
    """Join adjacent registers into one request each. Gaps are left out: a PLC may refuse them."""
    runs: list[range] = []
    for span in sorted(set(spans), key=lambda each: each.start):
        if runs and runs[-1].stop == span.start and span.stop - runs[-1].start <= _MOST_REGISTERS:
            runs[-1] = range(runs[-1].start, span.stop)
        else:
            runs.append(span)
    return runs
