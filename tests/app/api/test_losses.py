"""Losses on published data, played over HTTP on both databases."""

import numpy as np
import pytest

from tests.reference import REFERENCE, public_lots

EXAMPLES = REFERENCE["setup"]["examples"]


def loss(server, example, scale=1.0, target=None, gain=1, **settings):
    target = example["target"] if target is None else target
    lots = (np.array(example["unadjusted_values"]) - example["target"]) * scale + target
    process = server.process(target=target, gain=gain, **settings)
    values, setpoints = process.play(lots.tolist(), gain)
    total = ((np.array(values) - target) ** 2).sum()
    assert process.get()["loss"] == pytest.approx(total)
    return total / scale**2, np.array(setpoints)


@pytest.mark.parametrize("example", EXAMPLES.values(), ids=EXAMPLES)
class TestThePapersExamples:
    def test_the_classical_rules_give_the_published_losses(self, server, example):
        rules = {"grubbs": {"kind": "grubbs"}} | {
            f"ewma_{w}": {"kind": "ewma", "weight": w} for w in (0.4, 0.1)
        }
        for name, controller in rules.items():
            published = example["published_loss"][name]
            assert loss(server, example, controller=controller)[0] == pytest.approx(
                published, abs=0.02
            )

    def test_the_papers_prior_gives_the_exact_setpoints(self, server, example):
        controller = {"kind": "setup", "prior": "vague", "preset_from_lot": 3}
        total, setpoints = loss(server, example, controller=controller)
        noise_sd = np.sqrt(np.var(example["unadjusted_values"], axis=1, ddof=1).mean())
        assert abs(setpoints - example["exact_vague_setpoints"]).max() < 0.1 * noise_sd
        assert total == pytest.approx(example["exact_vague_loss"], rel=0.02)

    def test_the_default_does_better_in_any_unit_and_at_any_gain(self, server, example):
        total = loss(server, example)[0]
        assert total <= (145_000 if example["target"] else 550)
        assert loss(server, example, scale=1e-5, target=25)[0] == pytest.approx(total, rel=0.02)
        assert loss(server, example, gain=-2)[0] == pytest.approx(total, rel=0.02)


def test_the_default_beats_grubbs_on_real_line_widths(server):
    values, _ = server.process(target=2.5).play(public_lots("lithography.csv"))
    assert ((np.array(values) - 2.5) ** 2).sum() < 131.14
