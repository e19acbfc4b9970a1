"""The wire format: JSON as gateways send it, and as PLCs can read it."""

import hashlib
import json
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import TypeVar

from pydantic import BaseModel
from pydantic_core import to_json

from app.errors import RefusalError
from app.service.backend import Backend
from app.service.loop.replies import AnyReply, MachineReply, Reply
from app.service.reading.status import Standing
from engine.schema import PADDING

ModelT = TypeVar("ModelT", bound=BaseModel)

MAX_NESTING = 32
MAX_VALUES = 5_000_000
"""Numbers, texts, lists and objects in one body: room for two million lots of one reading. Parsed,
a value takes up to thirty times the memory of its text."""
_REVISION = re.compile(r'(?:W/)?"?([0-9]{1,9})(?:-[0-9a-f]+)?"?')


def parse(body: bytes, model: type[ModelT]) -> ModelT:
    """Parse JSON, ignoring the content type and any padding. An empty body is read as `{}`."""
    if len(body) > MAX_VALUES and sum(map(body.count, (b",", b"[", b"{"))) > MAX_VALUES:
        raise RefusalError("too-large", f"it has over {MAX_VALUES:,} values; send less", "body")
    try:
        text = body.decode("utf-16" if body[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        # Not strict, as a PLC leaves the NULs that pad a string unescaped.
        data = _DECODER.decode(text.strip(PADDING) or "{}")
    except UnicodeDecodeError as error:
        raise RefusalError(
            "bad-json", f"byte {error.start} is not UTF-8; send UTF-8", "body"
        ) from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        detail = f'this is not JSON ({error.msg} at {place}); send such as {{"value": 1.25}}'
        raise RefusalError("bad-json", detail, "body") from None
    except ValueError:
        raise RefusalError("bad-json", "a number has too many digits; shorten it", "body") from None
    except RecursionError:
        raise _too_deep() from None
    if text.count("[") + text.count("{") > MAX_NESTING:
        _check_nesting(data)
    return model.model_validate(data)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        seen: set[str] = set()
        for name, _ in pairs:
            if name in seen:
                raise RefusalError("bad-json", "it is given twice; send it once", name[:40])
            seen.add(name)
    return fields


_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats, strict=False)


def _check_nesting(data: object) -> None:
    level = [data]
    for _ in range(MAX_NESTING + 1):
        groups = [each.values() if isinstance(each, dict) else each for each in level]
        level = [
            item
            for group in groups
            if isinstance(group, Iterable) and not isinstance(group, str)
            for item in group
            if isinstance(item, dict | list)
        ]
        if not level:
            return
    raise _too_deep()


def _too_deep() -> RefusalError:
    return RefusalError("bad-json", f"it nests more than {MAX_NESTING} deep; flatten it", "body")


def plain(number: float) -> str:
    """Write a number with no exponent. A Siemens PLC reads 1.23e-4 as 1.23, with no error."""
    text = format(Decimal(repr(number + 0.0)), "f")
    return text.rstrip("0").rstrip(".") if "." in text else text


def reply_json(reply: AnyReply) -> str:
    return _process_reply(reply) if isinstance(reply, Reply) else _machine_reply(reply)


def _machine_reply(reply: MachineReply) -> str:
    setpoints, adjustments = (
        ",".join(f'"{name}":{plain(number)}' for name, number in each.items())
        for each in (reply.setpoints, reply.adjustments)
    )
    return (
        f'{{"seq":{reply.seq},"code":{reply.code},"action":"{reply.action}",'
        f'"reason":"{reply.reason}","cause":"{reply.cause}","lot":{json.dumps(reply.lot)},'
        f'"part":{json.dumps(reply.part)},"replayed":{json.dumps(reply.replayed)},'
        f'"setpoints":{{{setpoints}}},"adjustments":{{{adjustments}}}}}'
    )


def _process_reply(reply: Reply) -> str:
    return (
        f'{{"seq":{reply.seq},"code":{reply.code},"action":"{reply.action}",'
        f'"setpoint":{plain(reply.setpoint)},"adjustment":{plain(reply.adjustment)},'
        f'"reason":"{reply.reason}","lot":{json.dumps(reply.lot)},"part":{json.dumps(reply.part)},'
        f'"replayed":{json.dumps(reply.replayed)}}}'
    )


def tagged(
    backend: Backend, function: Callable[..., object], *arguments: object
) -> tuple[bytes, str]:
    """`function(backend, *arguments)` as JSON, with its ETag."""
    found = function(backend, *arguments)
    body = to_json(found)
    # A status changes with every part, so `If-Match` looks only at the revision of its settings.
    return body, etag(body, f"{found.revision}-" if isinstance(found, Standing) else "")


def etag(body: bytes, prefix: str = "") -> str:
    return f'"{prefix}{hashlib.sha256(body).hexdigest()[:24]}"'


def expected_revisions(if_match: str | None) -> list[int] | None:
    """The revisions in an `If-Match` header, as ETags or plain numbers. Empty for `*`."""
    if if_match is None or if_match.strip() == "*":
        return None if if_match is None else []
    tags = (_REVISION.fullmatch(tag.strip()) for tag in if_match.split(","))
    return [int(tag[1]) if tag else 0 for tag in tags]
