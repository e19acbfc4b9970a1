"""Decide a batch's items in order, in slices that are short enough not to hold up other gateways.

On SQLite, the items of a slice share one commit.
"""

import time
from dataclasses import replace
from typing import Annotated

from pydantic import Field, SkipValidation, ValidationError

from app.api import wire
from app.api.observing import count_decision, log_refused_item
from app.api.problems import Problem, as_refusal, problem_json
from app.api.routing import Call
from app.errors import RefusalError
from app.service.loop import control
from app.service.loop.messages import Measurement, ProcessId
from app.service.loop.replies import AnyReply, Reply
from engine.control.state import UnreadableStateError
from engine.schema import InputError, Model

MAX_ITEMS = 5000
_SLICE = 0.02
"""Seconds. Another gateway's decision waits at most this long, and the commit costs about 5%."""


class BatchItem(Measurement):
    process: ProcessId


class Batch(Model):
    items: Annotated[list[SkipValidation[BatchItem]], Field(max_length=MAX_ITEMS)]


class BatchReply(Model):
    items: list[Reply | Problem]


class BatchRun:
    def __init__(self, call: Call, batch: Batch) -> None:
        self._call, self._items, self._envelope = call, batch.items, call.envelope()
        self._outcomes: list[AnyReply | RefusalError] = []
        self._process = ""
        """That of the item being decided."""
        self._answered: set[str] = set()

    async def answer(self) -> str:
        """The `BatchReply`, as JSON."""
        context, answers = self._call.context, list[str]()
        while len(answers) < len(self._items):
            await context.with_repair(self._decide_slice, lambda: self._process)
            for index, outcome in enumerate(self._outcomes[len(answers) :], len(answers)):
                if isinstance(outcome, RefusalError):
                    log_refused_item(index, outcome, self._call.caller.name)
                    answers.append(problem_json(outcome))
                else:
                    count_decision(outcome)
                    answers.append(wire.reply_json(outcome))
        return f'{{"items":[{",".join(answers)}]}}'

    def _decide_slice(self) -> None:
        first, until = len(self._outcomes), time.monotonic() + _SLICE
        with self._call.backend.database.one_commit():
            for index in range(first, len(self._items)):
                try:
                    self._outcomes.append(self._decide(index))
                except UnreadableStateError:
                    if index == first:
                        raise
                    return  # Commit the items before it. The next slice has it repaired.
                if time.monotonic() > until:
                    return

    def _decide(self, index: int) -> AnyReply | RefusalError:
        backend, key = self._call.backend, self._envelope.idempotency_key
        try:
            item = BatchItem.model_validate(self._items[index])
            self._call.caller.check("gateway", item.process)
            self._process, batched = item.process, item.process in self._answered
            own = replace(self._envelope, idempotency_key=key and f"{key}#{index}", batched=batched)
            with backend.database.changing_only(item.process):
                reply = control.measure(backend, item.process, item, own)
        except (RefusalError, InputError, ValidationError) as error:
            if (refusal := as_refusal(error)).status == 503:
                raise
            return refusal
        self._answered.add(item.process)
        return reply
