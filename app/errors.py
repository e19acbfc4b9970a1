"""Refusals that a user can act on. The API shows them as problem documents, commands as a line."""

from concurrent.futures import BrokenExecutor

from pydantic import ValidationError

from engine.schema import InputError

STATUSES = {
    "bad-json": 400,
    "unauthorized": 401,
    "forbidden": 403,
    "foreign-host": 403,
    "foreign-origin": 403,
    "not-found": 404,
    "method-not-allowed": 405,
    "part-conflict": 409,
    "key-reused": 409,
    "not-a-reading": 409,
    "not-auditable": 409,
    "already-live": 409,
    "name-taken": 409,
    "part-of-machine": 409,
    "archived": 409,
    "has-readings": 409,
    "pruned": 410,
    "changed": 412,
    "too-large": 413,
    "invalid": 422,
    "internal": 500,
    "unavailable": 503,
    "busy": 503,
}
"""Every problem `code`, with its HTTP status. Clients rely on both."""


class RefusalError(Exception):
    def __init__(self, code: str, detail: str, field: str | None = None) -> None:
        super().__init__(code, detail, field)
        self.code = code
        self.status = STATUSES[code]
        self.detail = f"{field}: {detail}" if field else detail
        self.field = field

    def __str__(self) -> str:
        return self.detail


class StartupError(Exception):
    """The program cannot run as it is set up."""


def explained(error: Exception) -> str | None:
    """One line for a command's user. None for a fault in the program."""
    if isinstance(error, ValidationError):
        return str(refusal_of(error))
    if isinstance(error, BrokenExecutor):
        return "One of its processes was ended, perhaps for lack of memory; run it again."
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    return str(error) if isinstance(error, RefusalError | StartupError | InputError) else None


def refusal_of(error: InputError | ValidationError) -> RefusalError:
    if isinstance(error, InputError):
        return RefusalError("invalid", error.message, error.field)
    return refusal_of_faults([dict(fault) for fault in error.errors(include_input=False)])


def refusal_of_faults(faults: list[dict[str, object]]) -> RefusalError:
    """Name the first few faults. The input is never echoed: it may be NaN, or enormous."""
    # A misspelt field also shows as a missing one, and the misspelling is the better clue.
    faults = sorted(faults, key=lambda fault: fault["type"] != "extra_forbidden")
    (field, hint), *others = [_described(fault) for fault in faults[:3]]
    more = "".join(f". Also {name or 'body'}: {text}" for name, text in others)
    return RefusalError("invalid", hint + more, field or None)


def _described(fault: dict[str, object]) -> tuple[str, str]:
    path = fault["loc"] if isinstance(fault["loc"], tuple | list) else ()
    # pydantic puts the names of its own validators, in brackets, among the fields of a union.
    steps = [str(step)[:40] for step in path if "[" not in str(step)]
    context = fault.get("ctx")
    cause = context.get("error") if isinstance(context, dict) else None
    if isinstance(cause, InputError):
        return ".".join([*steps, cause.field]), cause.message
    match fault["type"]:
        case "extra_forbidden":
            text = "there is no such field; correct its spelling or remove it"
        case "missing":
            text = "this field is required; add it"
        case "model_type" | "model_attributes_type" | "dict_type":
            text = "send a JSON object, in braces"
        case "union_tag_invalid" if isinstance(context, dict):
            steps.append(context["discriminator"].strip("'"))
            text = f"send one of {context['expected_tags']}"
        case _:
            text = str(fault["msg"]).removeprefix("Value error, ")
    return ".".join(steps), text
