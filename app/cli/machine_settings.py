"""Load the settings that `--machine` names, from a JSON file or from a running service."""

import json
import re
from contextlib import closing
from pathlib import Path

from pydantic import ValidationError

from app.errors import refusal_of
from engine.control.machine import MachineSettings
from engine.schema import ID_PATTERN, InputError


def machine_settings(given: str, url: str, key: str | None) -> MachineSettings:
    path = Path(given)
    if re.fullmatch(ID_PATTERN, given) and not (path.suffix.lower() == ".json" or path.is_file()):
        from app.cli.client import Client

        with closing(Client(url, key)) as client:
            fields = client("GET", f"/v1/machines/{given}/revisions")["items"][-1]["settings"]
    else:
        fields = _read(path)
    try:
        return MachineSettings.model_validate(fields)
    except ValidationError as error:
        raise InputError("machine", f"in {given}, {refusal_of(error)}") from None


def _read(path: Path) -> object:
    """Read a machine's settings from a JSON file, which may also be a backtest's reply."""
    try:
        fields = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError("machine", f"cannot read {path} ({error.strerror})") from None
    except (ValueError, RecursionError) as error:
        hint = f"{path} is not JSON ({error}); save a machine's settings in it, as UTF-8"
        raise InputError("machine", hint) from None
    return fields.get("settings", fields) if isinstance(fields, dict) else fields
