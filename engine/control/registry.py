"""Every kind of controller. A new one is added to the union and to the tuple."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from engine.control.baselines import EWMA, GRUBBS, EwmaSettings, GrubbsSettings
from engine.control.changepoint import CHANGEPOINT, ChangepointSettings
from engine.control.contract import Controller
from engine.control.drift import DRIFT, DriftSettings
from engine.control.setup import SETUP, SetupSettings
from engine.control.tracking import TRACKING, TrackingSettings


def _with_kind(raw: object) -> object:
    """A kind alone stands for its defaults, and settings with no kind are `setup`'s."""
    if isinstance(raw, str):
        return {"kind": raw}
    return {"kind": "setup", **raw} if isinstance(raw, dict) else raw


ControllerSettings = Annotated[
    SetupSettings
    | TrackingSettings
    | GrubbsSettings
    | EwmaSettings
    | DriftSettings
    | ChangepointSettings,
    Field(discriminator="kind"),
    BeforeValidator(_with_kind),
]

CONTROLLERS: dict[str, Controller[Any, Any]] = {
    controller.settings.model_fields["kind"].default: controller
    for controller in (SETUP, TRACKING, GRUBBS, EWMA, DRIFT, CHANGEPOINT)
}
