import pytest
from pydantic import ValidationError

from engine.control.setup import SetupSettings
from tests.engine.control.setup.cases import INFORMED, PRIORS


@pytest.mark.parametrize("settings", PRIORS.values())
def test_settings_survive_json(settings):
    assert SetupSettings.model_validate_json(settings.model_dump_json()) == settings


@pytest.mark.parametrize(
    ("body", "named"),
    [
        ({"prior": "flat"}, "prior"),
        ({"prior": None}, "prior"),
        ({"prior": {**INFORMED.model_dump(), "lot_scale": 0}}, "lot_scale"),
        ({"prior": {**INFORMED.model_dump(), "sigma": 1}}, "sigma"),
        ({"preset_from_lot": 0}, "preset_from_lot"),
    ],
)
def test_a_mistake_gets_one_message_that_ends_in_its_field(body, named):
    with pytest.raises(ValidationError) as refusal:
        SetupSettings.model_validate(body)
    assert [error["loc"][-1] for error in refusal.value.errors()] == [named]
