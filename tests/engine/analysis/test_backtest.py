import numpy as np
import pytest

from engine.analysis.backtest import MAX_READINGS, BacktestRequest, backtest
from engine.schema import InputError
from tests.examples import ADJUSTING, simulated_lots
from tests.reference import REFERENCE, public_file

DYESTUFF = REFERENCE["setup"]["examples"]["dyestuff"]
VALUES = np.array(DYESTUFF["unadjusted_values"])


def results(**request):
    reply = backtest(BacktestRequest(**{"target": 1400, "lots": VALUES.tolist()} | request))
    return reply, {result.controller: result for result in reply.results}


def test_it_gives_the_published_losses_and_plain_figures_for_no_adjustment():
    reply, by_label = results(lsl=1300, usl=1560)
    assert list(by_label)[: 1 + len(ADJUSTING)] == ["none", *ADJUSTING]
    assert by_label["grubbs"].loss == pytest.approx(DYESTUFF["published_loss"]["grubbs"], abs=0.02)
    assert by_label["ewma"].loss == pytest.approx(DYESTUFF["published_loss"]["ewma_0.4"], abs=0.02)
    alone = by_label["none"]
    assert alone.loss == alone.cumulative_loss[-1] == ((VALUES - 1400) ** 2).sum()
    assert (alone.out_of_tolerance, alone.adjustments) == ((VALUES > 1560).sum(), 0)
    assert alone.ppk == pytest.approx((1560 - VALUES.mean()) / 3 / VALUES.std(ddof=1))
    assert reply.settings.controller.kind == reply.best in ("setup", "tracking")
    assert not alone.within_chance_of_best
    assert any("taken as unadjusted" in warning for warning in reply.warnings)


def test_setpoints_are_taken_out_first():
    applied = np.arange(30.0).reshape(6, 5)
    _, plain = results(controllers=["grubbs"], gain=-2)
    reply, adjusted = results(
        controllers=["grubbs"],
        gain=-2,
        lots=(VALUES - 2 * applied).tolist(),
        setpoints=applied.tolist(),
    )
    assert adjusted == plain
    assert not any("unadjusted" in warning for warning in reply.warnings)


def test_the_guards_apply():
    _, by_label = results(controllers=["setup"], guards={"deadband": 1000})
    assert (by_label["setup"].loss, by_label["setup"].adjustments) == (by_label["none"].loss, 0)


def test_variants_of_one_kind_are_told_apart():
    _, by_label = results(controllers=[{"kind": "ewma", "weight": w} for w in (0.1, 0.4)])
    assert list(by_label) == ["none", "ewma weight=0.1", "ewma weight=0.4"]


def test_a_centred_stable_process_is_best_left_alone():
    lots = simulated_lots([10] * 30, offset=0, offset_sd=0, wear=0)
    reply, by_label = results(target=0, lots=lots, controllers=["grubbs"])
    assert (reply.best, reply.settings) == ("none", None)
    assert not by_label["grubbs"].within_chance_of_best


def test_a_small_lead_on_little_data_is_put_down_to_chance():
    reply, _ = results(controllers=["grubbs", {"kind": "ewma", "weight": 0.7}])
    assert "within chance" in reply.conclusion


def test_a_stop_is_counted_and_the_history_goes_on():
    lot = simulated_lots([60], wear=0)[0]
    _, by_label = results(
        target=0, lots=[lot[:30] + [x + 100 for x in lot[30:]]], controllers=["grubbs"]
    )
    assert (by_label["grubbs"].set_aside, by_label["grubbs"].stops) == (1, 1)
    assert by_label["grubbs"].loss == pytest.approx(3 * 100**2, rel=0.1)


@pytest.mark.parametrize(
    ("request_", "field"),
    [
        ({"lots": [[]]}, "lots"),
        ({"lots": [[0.0] * 30] + [[]] * 199_000}, "lots"),
        ({"lots": [[0.0] * (MAX_READINGS // 2 + 1)] * 2}, "lots"),
        ({"setpoints": [[0]]}, "setpoints"),
        ({"controllers": [REFERENCE["drift"]["example"]["controller"]]}, "controllers"),
    ],
)
def test_unusable_requests_name_their_field(request_, field):
    with pytest.raises(InputError) as caught:
        results(**request_)
    assert caught.value.field == field


def test_a_counter_that_restarts_within_a_lot_costs_nothing():
    lots, steady = simulated_lots([20, 20]), [list(range(1, 21))] * 2
    _, unbroken = results(target=0, lots=lots, cycles=steady)
    reply, restarted = results(target=0, lots=lots, cycles=[[*range(1, 11)] * 2] * 2)
    assert [r.loss for r in restarted.values()] == [r.loss for r in unbroken.values()]
    assert any("restarted" in warning for warning in reply.warnings)


def test_one_slip_that_outweighs_all_other_readings_is_named():
    slipped = VALUES.copy()
    slipped[2, 1] *= 10
    assert any("Reading 12, 15500," in each for each in results(lots=slipped.tolist())[0].warnings)
    assert not any("slip" in warning for warning in results()[0].warnings)


def test_it_finds_settings_that_beat_the_defaults_and_names_those_that_do_not():
    walks = np.random.default_rng(0).normal(size=(5, 20)).cumsum(axis=1)
    reply, by_label = results(target=0, lots=walks.tolist())
    assert list(by_label)[: 1 + len(ADJUSTING)] == ["none", *ADJUSTING]
    assert by_label["ewma weight=1.0"].loss == pytest.approx((np.diff(walks, prepend=0) ** 2).sum())
    assert "ewma weight=0.1" in reply.also_tried
    assert results(target=0, lots=walks.tolist(), controllers=["ewma"])[0].also_tried == []


def test_each_deadband_gives_what_a_backtest_with_that_deadband_gives():
    request = {"target": 0, "lots": simulated_lots([40] * 2), "controllers": ["ewma"], "usl": 2}
    guards = {"resolution": 0.25}
    bands = results(**request, gain=-2, guards=guards | {"deadband": 0.6})[0].deadbands
    sizes = [each.deadband for each in bands.results]
    assert (bands.controller, bands.n, sizes[0]) == ("ewma", 80, 0)
    assert [size for size in sizes if size % 0.25] == [0.6]
    assert bands.results[-1].adjustments < bands.results[0].adjustments / 4
    for each in bands.results:
        alone = results(**request, gain=-2, guards=guards | {"deadband": each.deadband})[1]["ewma"]
        assert (each.loss, each.adjustments) == (alone.loss, alone.adjustments)
        assert each.out_of_tolerance == alone.out_of_tolerance


def test_deadbands_are_tried_on_the_most_recent_readings(monkeypatch):
    monkeypatch.setattr("engine.analysis.backtest.trials.TRIAL_READINGS", 50)
    lots, request = simulated_lots([40] * 3), {"target": 0, "controllers": ["ewma"]}
    bands = results(lots=lots, cycles=[list(range(1, 41))] * 3, **request)[0].deadbands
    assert bands.n == 50
    assert (
        bands.results[0].loss == results(lots=[lots[1][-10:], lots[2]], **request)[1]["ewma"].loss
    )


def test_too_few_or_identical_readings_give_no_choice_of_deadbands():
    assert results(lots=[[1400, 1401]], controllers=["ewma"])[0].deadbands is None
    flat = results(lots=[[1400] * 40], controllers=["ewma"])[0].deadbands
    assert [(each.deadband, each.loss) for each in flat.results] == [(0, 0)]


def test_smooth_wear_with_no_tolerance_is_not_taken_for_wind_up():
    flutes = np.loadtxt(public_file("cutter-wear.csv"), delimiter=",", skiprows=1)[:, 1:].T
    _, by_label = results(target=0, lots=flutes.tolist(), controllers=["tracking", "ewma"])
    assert by_label["tracking"].stops == 0
    assert by_label["tracking"].loss < by_label["ewma"].loss / 2
