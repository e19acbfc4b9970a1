import pytest

from app.files import read_runs, read_stages
from tests.app.files.writing import noted, read, refusal


@pytest.mark.parametrize(
    "text",
    [
        "part,OP10,OP20\nP1,,1.5\nP2,2.5,3.5",
        "part,stage,value\nP1,OP20,1.5\nP2,OP20,3.5\nP2,OP10,2.5",
        "part,lot,operation,value\nP1,kiln,OP20,1.5\nP2,saw,OP10,2.5\n,kiln,OP20,3.5",
        "K0100 2\nK2002/1 OP10\nK2002/2 OP20\n\x0f1.5\nK0014/0 P1\n2.5\x0f3.5\nK0014/0 P2",
    ],
)
def test_a_missing_stage_is_none(text):
    stages = read(text, read_stages)
    assert (stages.names, stages.parts) == (["OP10", "OP20"], ["P1", "P2"])
    assert stages.values == [[None, 1.5], [2.5, 3.5]]
    assert noted(stages, "miss a stage: 1")


def test_stages_are_in_the_order_that_parts_pass_them():
    text = "part,stage,value\n1,turn,1.5\n1,grind,1.6\n2,turn,1.5\n2,harden,1.7\n2,grind,1.8"
    assert read(text, read_stages).names == ["turn", "harden", "grind"]
    assert read(text, read_stages, stages="Grind, turn").values == [[1.6, 1.5], [1.8, 1.5]]
    assert "'harden'" in refusal(text, read_stages, stages="turn,mill").message


@pytest.mark.parametrize("header", ["x1,x2\n", "before,after\n", "Value 1,Value 2\n", ""])
def test_columns_side_by_side_are_stages_whatever_their_names(header):
    assert read(header + "1.5,1.6\n1.7,1.8", read_stages).values == [[1.5, 1.6], [1.7, 1.8]]


def test_stages_option_orders_columns():
    assert read("b,a\n1.5,1.6\n1.7,1.8", read_stages, stages="a,b").values[0] == [1.6, 1.5]


def test_part_ids_that_start_again_in_each_lot():
    text = "lot,part,stage,value\nA,1,1,1.5\nA,1,2,1.6\nB,1,1,1.7\nB,1,2,1.8"
    assert read(text, read_stages).parts == ["A/1", "B/1"]
    assert "line 4" in refusal(text, read_stages, lot_column="none").message


def test_one_column_is_not_stages():
    assert refusal("part,value\n1,1.5\n2,1.6", read_stages).field == "stage_column"
    assert refusal("stage,value\na,1.5\nb,1.6", read_stages).field == "part_column"


@pytest.mark.parametrize(
    "text",
    [
        "unit,time,value\n1,10,0.5\n1,20,0.6\n1,30,0.7\n2,10,0.4",
        "tool,cycle,wear\nT1,10,0.5\nT2,10,0.4\nT1,20,0.6\nT1,30,0.7",
        "tool,cycle,wear\nT1,30,0.7\n,20,0.6\n,10,0.5\nT2,10,0.4",
        "cycle,wear\n10,0.5\n20,0.6\n30,0.7\n10,0.4",
        "lot,part,value\nA,10,0.5\nA,20,0.6\nA,30,0.7\nB,10,0.4",
        "hours,101,102\n10,0.5,0.4\n20,0.6,\n30,0.7,",
        "cycle,run 1,run 2\n10,0.5,0.4\n20,0.6,\n30,0.7,",
        "run,10,20,30\nA,0.5,0.6,0.7\nB,0.4,,",
        "1,10,0.5\n1,20,0.6\n1,30,0.7\n2,10,0.4",
    ],
)
def test_the_same_runs_in_each_form(text):
    runs = read(text, read_runs).runs
    assert [run.points for run in runs] == [[(10, 0.5), (20, 0.6), (30, 0.7)], [(10, 0.4)]]


def test_without_a_cycle_readings_are_counted():
    runs = read("run,value\nA,0.5\nA,0.6\nB,0.4", read_runs)
    assert [run.points for run in runs.runs] == [[(1, 0.5), (2, 0.6)], [(1, 0.4)]]
    assert noted(runs, "No cycle column")


def test_a_reading_with_no_cycle_is_skipped_with_a_note():
    runs = read("run,cycle,value\nA,1,0.5\nA,,0.6\nA,3,0.7", read_runs)
    assert runs.runs[0].points == [(1, 0.5), (3, 0.7)]
    assert noted(runs, "'cycle': 1 (line 3)")


def test_runs_of_several_characteristics_need_a_choice():
    text = "run,cycle,flank,crater\nA,1,0.5,1.5\nA,2,0.6,1.6\nB,1,0.4,1.4"
    assert refusal(text, read_runs).field == "characteristic"
    assert read(text, read_runs, characteristic="crater").runs[1].points == [(1, 1.4)]
