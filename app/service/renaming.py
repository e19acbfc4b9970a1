"""Refusals in the caller's own terms, where it never saw the request that was refused."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from pydantic import ValidationError

from app.errors import RefusalError, refusal_of
from engine.schema import InputError

_FIELD = re.compile(r"(?:^|(?<=\. Also ))[\w.]+(?=: )")


@contextmanager
def renaming(names: Mapping[str, str]) -> Iterator[None]:
    """Call a refused field, or anything inside it, by its entry in `names`."""

    def renamed(field: str) -> str:
        steps = field.split(".")
        paths = (".".join(steps[:length]) for length in range(len(steps), 0, -1))
        return next((names[path] for path in paths if path in names), field)

    try:
        yield
    except (InputError, ValidationError, RefusalError) as error:
        refusal = error if isinstance(error, RefusalError) else refusal_of(error)
        detail = _FIELD.sub(lambda match: renamed(match[0]), refusal.detail)
        field = refusal.field and renamed(refusal.field)
        raise RefusalError(refusal.code, detail.removeprefix(f"{field}: "), field) from None
