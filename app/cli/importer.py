"""Send a history to a service, creating its process or machine first if there is none."""

import re
import tempfile
from pathlib import Path
from typing import Any

from app.cli.client import Client, ServiceError
from app.errors import RefusalError
from app.files import as_name, listing, read_machine_file, read_production
from app.service.file_analyses.backtest import ProcessOptions, process_of
from app.service.file_analyses.source import File, shared
from app.service.loop.control import machine_name
from app.service.managing import imports
from app.service.managing.imports import ImportOptions
from app.service.managing.machine_files import CHECK_GAINS, proposed
from engine.control.layout import Settings
from engine.control.machine import MachineSettings
from engine.control.settings import ProcessSettings
from engine.schema import ID_PATTERN, InputError


def import_file(
    client: Client, name: str, file: File, flags: dict[str, Any], *, is_machine: bool = False
) -> dict[str, Any]:
    """Import the file and return the service's reply, with a note if the target was created."""
    wanted = ProcessOptions(**{k: v for k, v in flags.items() if k in ProcessOptions.model_fields})
    query = {key: value for key, value in flags.items() if key not in wanted.model_fields_set}
    query["file_name"] = as_name(file.name)
    options, path = ImportOptions(**query), path_of(name, is_machine=is_machine)
    if is_machine and wanted.model_fields_set:
        hint = "a machine has one for each characteristic; PUT its settings, and then import"
        raise InputError(min(wanted.model_fields_set), hint)

    def send() -> dict[str, Any]:
        try:
            return dict(client("POST", f"{path}/imports", params=query, content=file.data))
        except ServiceError as error:
            # Raised as a refusal, so that the message names the flag in place of the field.
            raise RefusalError("invalid", str(error)) from None

    if stored := _stored_settings(client, path):
        for key, value in shared(wanted, ProcessOptions).items():
            if value != stored.get(key):
                hint = "leave this flag out, or change the process's settings first"
                has = "none" if stored.get(key) is None else stored[key]
                raise InputError(key, f"{name} exists, and its {key} is {has}; {hint}")
        return send()

    settings, notes = (
        _new_machine(name, file, options)
        if is_machine
        else _new_process(name, file, options, wanted)
    )
    # The file is read here first, so that a bad file or target leaves nothing behind.
    imports.read(file.data, options, settings)
    if options.dry_run:
        reply = _rehearsed(machine_name(name) if is_machine else name, settings, file, options)
    else:
        client("PUT", path, json=_body(settings))
        reply = send()
    created = f"{'Would create' if options.dry_run else 'Created'} {name}: {notes[0]}."
    reply["notes"] += [created, *notes[1:]]
    return reply


def path_of(name: str, *, is_machine: bool) -> str:
    if not re.fullmatch(ID_PATTERN, name):
        flag = "--machine" if is_machine else "--process"
        raise InputError(flag, "an id is 1 to 64 of A-Z a-z 0-9 . _ -; correct it")
    return f"/v1/{'machines' if is_machine else 'processes'}/{name}"


def _stored_settings(client: Client, path: str) -> dict[str, Any] | None:
    try:
        return dict(client("GET", path))
    except ServiceError as error:
        if error.status == 404:
            return None
        raise


def _body(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def _new_process(
    name: str, file: File, options: ImportOptions, wanted: ProcessOptions
) -> tuple[Settings, list[str]]:
    """Return the settings for a new process, and notes. The first note describes the settings."""
    history = read_production(file.data, file.name, options, need_times=True)
    try:
        settings = ProcessSettings(**process_of(history, wanted)[0])
    except InputError as error:
        raise InputError(error.field, f"there is no {name} yet, and {error.message}") from None
    return settings, [", ".join(f"{key} {value}" for key, value in _body(settings).items())]


def _new_machine(name: str, file: File, options: ImportOptions) -> tuple[Settings, list[str]]:
    """Like `_new_process`, for a machine. It is in shadow mode, as its gains are only guessed."""
    fields, notes = proposed(read_machine_file(file.data, file.name, options, need_times=True))
    if not fields["offsets"]:
        hint = f"there is no {name} yet, and the file gives no size two limits; PUT its settings"
        raise InputError("--machine", hint)
    settings = MachineSettings(**fields, shadow=True)
    described = f"in shadow mode, with the offsets {listing(list(settings.offsets))}"
    return settings, [described, *notes, f"{CHECK_GAINS} Then set shadow to false."]


def _rehearsed(name: str, settings: Settings, file: File, options: ImportOptions) -> dict[str, Any]:
    """Run the import in a temporary database, as a dry run must create nothing in the service."""
    from app.config import Config
    from app.service import times
    from app.service.backend import Backend
    from app.service.loop.control import Envelope
    from app.service.managing import processes

    envelope = Envelope(times.now(), "import")
    with (
        tempfile.TemporaryDirectory(prefix="lotwise-") as folder,
        Backend(Config(database_url=f"sqlite:///{Path(folder, 'lotwise.db')}")) as backend,
    ):
        backend.migrate()
        processes.put(backend, name, settings, envelope)
        return imports.plan(backend, name, file.data, options, envelope)[0].model_dump(mode="json")
