"""What the analysis commands make of a file."""

import json
import multiprocessing
import statistics

import pytest

from app.cli.all_cores import AllCores
from engine.analysis.backtest import BacktestRequest, backtest
from engine.analysis.backtest.compare import backtest_with
from engine.analysis.inspection import InspectionRequest, plan_inspection
from engine.control.settings import ProcessSettings
from tests.app.cli.commands import (
    EXAMPLES,
    LIMITS,
    PLAN,
    grouped,
    printed,
    refused,
    reply,
    rows_of,
    run,
    written,
)
from tests.app.files.writing import workbook

BORE, SUPPLIERS = EXAMPLES / "lathe-bore.csv", EXAMPLES / "suppliers.csv"
GRUBBS = ("--controller", "grubbs")
TWO_SIZES = [["characteristic", "value", "lsl", "usl"]] + [
    [name, centre + step, centre - reach, centre + reach]
    for name, centre, reach in (("length", 50, 30), ("width", 20, 3))
    for step in (-1, 0, 1, 0, 1, -1, 0, 0)
]


def forms_of_the_bore(folder):
    rows, lots = rows_of(BORE.name), grouped(BORE.name)
    german = [[lot, "09.03.2026", f" {value.replace('.', ',')} "] for lot, _, _, value in rows]
    titled = [["Prüfbericht"], [], ["CHARGE", "Datum", "Messwert [mm]"], *german]
    wide = [["batch", *(f"x{n}" for n in range(1, 13))], *([k, *v] for k, v in lots.items())]
    beside = [["lot", "length", "bore"], *([row[0], 40 + int(row[1]), row[3]] for row in rows)]
    sheet = [["Lot", "Reading"], *([row[0], float(row[3])] for row in rows)]
    (folder / "book.xlsx").write_bytes(workbook(Data=sheet))
    return [
        [BORE],
        [EXAMPLES / "lathe-bore.dfq"],
        [folder / "book.xlsx"],
        [written(folder / "german.csv", titled, ";", "cp1252")],
        [written(folder / "wide.txt", wide, "\t", "utf-16")],
        [written(folder / "beside.csv", beside), "--characteristic", "bore"],
    ]


def test_the_same_data_in_any_form_give_the_engines_backtest(tmp_path):
    settings = {"target": 25, "lsl": 24.98, "usl": 25.02, "unit": "mm", "controllers": ["grubbs"]}
    expected = backtest(BacktestRequest(lots=list(grouped(BORE.name).values()), **settings))
    for form in forms_of_the_bore(tmp_path):
        found = reply("backtest", *form, "--target", 25, *LIMITS, "--unit", "mm", *GRUBBS)
        assert found == expected.model_dump(mode="json"), form


def test_a_backtest_on_all_cores_gives_the_same_reply_and_leaves_no_process(monkeypatch):
    monkeypatch.setattr("app.cli.all_cores._WORTH_PROCESSES", 0)
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    request = BacktestRequest(lots=list(grouped(BORE.name).values()), target=25)
    others = set(multiprocessing.active_children())
    with AllCores() as player:
        assert backtest_with(player, request, None) == backtest(request)
        assert set(multiprocessing.active_children()) > others
    assert set(multiprocessing.active_children()) <= others


def test_a_backtest_prints_its_conclusion_a_table_settings_to_put_and_then_notes():
    lines = printed("backtest", EXAMPLES / "lathe-bore.dfq", *GRUBBS).splitlines()
    alone = next(line for line in lines if line.startswith("no adjustment")).split()
    loss = sum((float(row[-1]) - 25) ** 2 for row in rows_of(BORE.name))
    assert alone[2:5] == ["0.94", "0", f"{(loss / 240) ** 0.5:.5f}"], "Ppk, scrap, off target"
    settings = ProcessSettings.model_validate_json(next(x for x in lines if x.startswith("{")))
    assert (settings.target, settings.lsl, settings.usl, settings.unit) == (25, 24.98, 25.02, "mm")
    opening = " ".join(lines[: lines.index("")])  # Where it wraps depends on the terminal.
    assert "taken as unadjusted" in opening
    assert lines[0].startswith("The best controller is grubbs.")
    assert "Ppk from 0.94 to 1.67" in opening
    assert f"target from {alone[4]} to" in opening
    assert "loss" not in " ".join(lines).lower()
    assert lines[-1].startswith("  Taken from the file")


def test_a_drift_fit_suggests_settings_in_the_gauges_digits():
    arguments = ("drift-fit", EXAMPLES / "wear-runs.csv", "--critical-lower", 24.98)
    lines, found = printed(*arguments).splitlines(), reply(*arguments)
    shown = json.loads(next(line for line in lines if line.startswith("{")))
    assert ProcessSettings.model_validate(shown).target == round(found["target"], 4)
    assert shown["controller"]["jump"]["mean"] == float(f"{found['mean']['estimate']:.3g}")
    assert '"target": 24.999876,' in printed(*arguments, "--target", 24.999876)


def test_what_is_given_beats_what_the_file_states():
    settings = reply("backtest", EXAMPLES / "lathe-bore.dfq", "--usl", 25.03, *GRUBBS)["settings"]
    assert (settings["lsl"], settings["target"], settings["usl"]) == (24.98, 25, 25.03)


def test_with_no_target_the_middle_of_the_tolerance_is_taken_and_said():
    _, out, err = run("backtest", BORE, "--lsl", 24.9, "--usl", 25.2, *GRUBBS, "--json")
    assert json.loads(out)["settings"]["target"] == 25.05
    assert "middle of the tolerance, 25.05" in err


def test_set_points_are_taken_out_with_the_gain(tmp_path):
    rows = [["lot", "value", "setpoint"], [1, 13, 1], [1, 7, -2], [2, 12, 0.5]]
    file = written(tmp_path / "adjusted.csv", rows)
    found = reply("backtest", file, "--target", 10, "--gain", 2, *GRUBBS)
    assert (found["recorded_loss"], found["results"][0]["loss"]) == (22, 3)
    assert not any("unadjusted" in warning for warning in found["warnings"])


def test_controllers_and_guards_reach_the_backtest():
    chosen = ("grubbs,ewma:weight=0.2", '{"kind": "ewma", "weight": 0.9}')
    flags = [word for text in chosen for word in ("--controller", text)]
    results = reply("backtest", BORE, "--target", 25, "--deadband", 1, *flags)["results"]
    labels = ["none", "grubbs", "ewma weight=0.2", "ewma weight=0.9"]
    assert [result["controller"] for result in results] == labels
    assert {result["adjustments"] for result in results} == {0}


def test_capability_of_every_characteristic_is_that_of_each(tmp_path):
    file = written(tmp_path / "sizes.csv", [*TWO_SIZES, ["depth", 1, "", ""], ["depth", 2, "", ""]])
    survey = reply("capability", file)
    length, width = survey["characteristics"]
    assert width == reply("capability", file, "--characteristic", "width") | {
        "name": "width",
        "unit": None,
    }
    sd = statistics.stdev(row[1] for row in TWO_SIZES[1:9])
    assert length["indices"]["ppk"]["classical"] == pytest.approx(30 / (3 * sd))
    assert survey["warnings"][0].startswith("Not assessed (lsl: ")
    assert survey["warnings"][0].endswith(": 'depth'.")
    assert "1 cannot be judged; the lowest is 'width'" in survey["conclusion"]


def test_limits_that_are_given_are_for_one_characteristic_unless_all_is(tmp_path):
    file = written(tmp_path / "sizes.csv", TWO_SIZES)
    assert "choose one with --characteristic" in refused("capability", file, "--usl", 90)
    found = reply("capability", file, "--usl", 90, "--all")["characteristics"]
    assert [(one["lsl"], one["usl"]) for one in found] == [(20, 90), (17, 90)]


def test_groups_in_several_files_compare_as_in_one(tmp_path):
    files = [
        written(tmp_path / f"{name}.csv", [["value"], *([value] for value in values)])
        for name, values in grouped(SUPPLIERS.name).items()
    ]
    assert reply("compare", *files, *LIMITS) == reply("compare", SUPPLIERS, *LIMITS)
    files[1].write_text("value\n25.0\n25.1\nx7\n25.2\n")
    assert "in B.csv, line 4" in refused("compare", *files, *LIMITS)


def test_names_too_long_for_a_request_are_shortened_and_stay_apart(tmp_path):
    rows = [[f"{'Works ' * 20}{row[0]}", row[2]] for row in rows_of(SUPPLIERS.name)]
    file = written(tmp_path / "long.csv", [["supplier", "value"], *rows])
    assert [group["name"][-1] for group in reply("compare", file, *LIMITS)["groups"]] == [*"ABC"]


def test_a_plan_from_flags_or_a_file_is_the_engines(tmp_path):
    expected = plan_inspection(InspectionRequest(**PLAN)).model_dump(mode="json")
    flags = (
        "--target 0 --critical-upper 2.5 --measurement-sd 0.2 --reset-sd 0.1 --jump-mean 0.1 "
        "--jump-variance 0.01 --deviation-cost 1.5 --adjustment-cost 20 --inspection-cost 2 "
        "--intervals 2,5,10 --runs 50"
    )
    assert reply("inspection-plan", *flags.split()) == expected
    file = tmp_path / "plan.json"
    file.write_text(json.dumps(PLAN | {"intervals": [1]}), encoding="utf-16")
    assert reply("inspection-plan", file, "--intervals", "2,5,10") == expected
    file.write_text(json.dumps(PLAN | {"cost": 1}))
    assert refused("inspection-plan", file).startswith("cost: there is no such field")


def test_a_drift_fit_feeds_a_plan(tmp_path):
    fit, request = tmp_path / "fit.json", tmp_path / "plan.json"
    wear = EXAMPLES / "wear-runs.csv"
    fit.write_text(printed("drift-fit", wear, "--critical-lower", 24.98, "--json"))
    request.write_text(json.dumps(PLAN))
    plan = reply("inspection-plan", request, "--settings", fit)["intervals"][0]
    life = 0.02 / -json.loads(fit.read_text())["mean"]["estimate"]
    assert plan["cycles_per_stop"] == pytest.approx(life, rel=0.2)


def test_a_file_may_come_on_standard_input():
    found = reply("capability", "-", "--usl", 9, stdin=b"value\n1\n2\n6\n")
    assert (found["n"], found["mean"]) == (3, 3)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("backtest lathe-bore.csv", "--target: the file states no target"),
        ("backtest missing.csv", "missing.csv: No such file"),
        ("backtest lathe-bore.csv --target 25,0", "--target: a comma is ambiguous"),
        ("backtest lathe-bore.dfq --max-step 0 --delay x", ". Also --delay: this is not a number"),
        ("backtest lathe-bore.dfq --controller drift", "adjusts the machine: setup, tracking"),
        ("backtest lathe-bore.dfq --controller ewma:weight=2", "--controller: for ewma, weight: "),
        ("backtest lathe-bore.dfq --controller ewma:weight=0,3", "with decimal points"),
        ("backtest lathe-bore.dfq --controller {", "--controller: this is not JSON"),
        ("backtest lathe-bore.dfq --report lathe-bore.dfq", "ends in .html"),
        ("backtest lathe-bore.dfq --report nowhere/a.html", "there is no folder nowhere"),
        ("capability lathe-bore.csv", "--lsl: capability needs a specification limit"),
        ("capability lathe-bore.csv --usl 26 --value-column x", "--value-column: "),
        ("capability stages.csv", "none of 'turned', 'hardened', 'ground' can be assessed"),
        ("compare lathe-bore.csv --usl 26", "--group-column: a comparison takes 2 to 50"),
        ("transmission stages.csv --measurement-sd 0,002", "each with a decimal point"),
        ("transmission stages.csv --measurement-sd nan", "--measurement-sd: give one number"),
        ("transmission stages.csv --where part=1", "stages.csv: 3 stages need at least 5 parts"),
        ("inspection-plan --target 0", "--measurement-sd: this field is required"),
        ("inspection-plan stages.csv", "stages.csv: this is not JSON"),
    ],
)
def test_bad_input_gets_one_line_that_names_the_flag_or_file(command, message, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    assert message in refused(*command.split())


def supplier(path, unit="mm", lsl=24.98):
    rows = [[25 + step / 1000, lsl, 25.02] for step in (-3, 1, 4, 0, 2, -1)]
    return written(path, [[f"value ({unit})", "lsl", "usl"], *rows])


def test_groups_are_not_ranked_in_silence_by_other_limits_or_units(tmp_path):
    first, wide = supplier(tmp_path / "a.csv"), supplier(tmp_path / "b.csv", lsl=24)
    assert "different limits" in reply("compare", first, wide)["warnings"][0]
    assert "different limits" not in str(reply("compare", first, wide, *LIMITS)["warnings"])
    inches = supplier(tmp_path / "c.csv", "in")
    assert "'a' is in mm and 'c' in in" in refused("compare", first, inches, *LIMITS)


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        (("capability", "--lsl", -0.02, "--usl", 0.02), "nowhere near -0.02, 0.02"),
        (("backtest", "--target", 0, *GRUBBS), "nowhere near 0."),
        (("backtest", "--target", 25, "--unit", "in", *GRUBBS), "not converted to in"),
        (("backtest", "--target", 25, "--where", "lot!=L1O1", *GRUBBS), "No row has 'l1o1'"),
    ],
)
def test_options_that_do_not_fit_the_file_are_the_first_warning(arguments, warning):
    assert warning in reply(arguments[0], BORE, *arguments[1:])["warnings"][0]


def test_a_far_limit_that_the_readings_meet_draws_no_warning():
    assert "nowhere near" not in str(reply("capability", BORE, "--lsl", 1)["warnings"])


def test_a_gain_confirms_set_points_in_another_unit(tmp_path):
    file = written(tmp_path / "um.csv", [["value (mm)", "offset (µm)"], [10.003, 3], [9.998, -2]])
    assert "factor 0.001" in refused("backtest", file, "--target", 10, *GRUBBS)
    found = reply("backtest", file, "--target", 10, "--gain", 0.001, *GRUBBS)
    assert found["results"][0]["loss"] == pytest.approx(0, abs=1e-20)


def test_a_critical_level_that_wear_cannot_reach_is_a_warning():
    found = reply("drift-fit", EXAMPLES / "wear-runs.csv", "--critical-lower", 0.02)
    assert "would never stop the machine" in found["warnings"][0]
