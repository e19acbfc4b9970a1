"""Every kind of controller. A new one is added to the union and to the tuple."""

from typing import Annotated, Any

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from engine.control.baselines import EWMA, GRUBBS, EwmaSettings, GrubbsSettings
from engine.control.changepoint import CHANGEPOINT, ChangepointSettings
from engine.control.contract import Controller
from engine.control.drift import DRIFT, DriftSettings
from engine.control.setup import SETUP, SetupSettings
from engine.control.tracking import TRACKING, TrackingSettings


def _by_kind(raw: object, validate: ValidatorFunctionWrapHandler) -> object:
    """Validate controller settings. A string is a kind with its defaults; no kind means `setup`."""
    if isinstance(raw, str):
        raw = {"kind": raw}
    try:
        return validate({"kind": "setup", **raw} if isinstance(raw, dict) else raw)
    except ValidationError as error:
        # pydantic begins each fault's path with the kind, which is no field of the user's.
        faults: list[Any] = [{**fault, "loc": fault["loc"][1:]} for fault in error.errors()]
        raise ValidationError.from_exception_data(error.title, faults) from None


ControllerSettings = Annotated[
    SetupSettings
    | TrackingSettings
    | GrubbsSettings
    | EwmaSettings
    | DriftSettings
    | ChangepointSettings,
    Field(discriminator="kind"),
    WrapValidator(_by_kind),
]

CONTROLLERS: dict[str, Controller[Any, Any]] = {
    controller.settings.model_fields["kind"].default: controller
    for controller in (SETUP, TRACKING, GRUBBS, EWMA, DRIFT, CHANGEPOINT)
}
