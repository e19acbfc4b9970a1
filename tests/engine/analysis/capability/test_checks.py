import numpy as np
import pytest

from tests.engine.analysis.capability.asking import study, warns
from tests.reference import public_rows

WEAR = np.linspace(0, 3, 10)


@pytest.mark.parametrize(
    ("word", "field", "simulate"),
    [
        ("few", "values", lambda rng: rng.normal(size=12)),
        ("few", "lots", lambda rng: rng.normal(size=(3, 30))),
        ("few", "lots", lambda rng: rng.normal(size=(1, 50))),
        ("gauge is coarse", "values", lambda rng: np.round(rng.normal(0, 0.5, 60))),
        ("gauge is coarse", "lots", lambda rng: np.round(rng.normal(0, 0.5, (12, 5)))),
        ("not normal", "values", lambda rng: rng.exponential(size=100)),
        ("not normal", "values", lambda rng: rng.choice([-3, 3], 100) + rng.normal(size=100)),
        ("not normal", "lots", lambda rng: rng.lognormal(size=(25, 5))),
        ("not normal", "lots", lambda rng: rng.normal(size=(20, 5)) + 12 * np.eye(20, 1, -9)),
        ("outlier", "values", lambda rng: np.insert(rng.normal(size=300), 99, 6)),
        ("trend", "values", lambda rng: rng.normal(size=100) + np.linspace(0, 2, 100)),
        ("trend", "values", lambda rng: rng.normal(size=100).cumsum()),
        ("trend", "values", lambda rng: rng.normal(size=300) + np.repeat([0, 1, 0], 100)),
        ("trend", "lots", lambda rng: rng.normal(size=(4, 90)) + np.repeat([0, 1, 0], 30)),
        ("trend", "lots", lambda rng: rng.normal(size=(10, 5)) + 2 * WEAR[:, None]),
        ("trend", "periods", lambda rng: rng.normal(size=(10, 3, 3)) + 2 * WEAR[:, None, None]),
        ("sawtooth", "values", lambda rng: rng.normal(size=100) + np.tile(2 * WEAR, 10)),
        ("sawtooth", "values", lambda rng: rng.normal(size=60) + np.tile([0, 3], 30)),
        ("sawtooth", "lots", lambda rng: rng.normal(size=(10, 10)) + WEAR),
    ],
)
def test_what_would_mislead_is_named(word, field, simulate):
    assert warns(study(**{field: simulate(np.random.default_rng(0)).tolist()}), word)


@pytest.mark.parametrize(
    "simulate",
    [
        lambda rng: {"values": rng.normal(size=40).tolist()},
        lambda rng: {"values": np.round(rng.normal(0, 1.4, 150)).tolist()},
        lambda rng: {"lots": rng.normal(size=(40, 2)).tolist()},
        lambda rng: {"lots": rng.normal(rng.normal(0, 3, (25, 1)), 1, (25, 5)).tolist()},
        lambda rng: {"lots": [rng.normal(size=size).tolist() for size in [1, 2, 5, 80] * 10]},
    ],
)
def test_healthy_data_rarely_draw_a_warning(simulate):
    rng = np.random.default_rng(0)
    # Up to ten tests at 1 in 1,000 each: 2 of 200 are expected, and over 6 has a chance of 0.5%.
    assert sum(bool(study(**simulate(rng)).warnings) for _ in range(200)) <= 6


def test_a_departure_too_small_to_matter_is_not_reported():
    rng = np.random.default_rng(0)
    values = rng.gamma(400, size=100_000) / 20 + np.linspace(0, 0.1, 100_000)
    assert study(values=values.tolist()).warnings == []


@pytest.mark.parametrize("dimension", ["diam1", "diam2", "diam3", "capDiam", "lenWcp"])
def test_the_moving_level_of_the_aluminium_pins_is_noticed(dimension):
    values = [row[dimension] for row in public_rows("aluminium-pins.csv")]
    assert warns(study(values=values), "trend")
