"""Goals on the command line."""

import csv
import io
import json
import sys

import numpy as np
import pytest

import guiapp
from guiapp import Chance, InputError, Study
from guiapp.commands.goals import outputs_named

X = guiapp.design(12, [[0, 1], [0, 1]])
BOWL, TOTAL = ((X - [0.3, 0.6]) ** 2).sum(1), X.sum(1)


@pytest.fixture
def kriglab(kriglab):
    np.savetxt("runs.csv", np.c_[X, BOWL, TOTAL], delimiter=",", header="a,b,y,total (kg)", comments="")
    Study.from_table("runs.csv", outputs=["y", "total (kg)"]).save("s.study")
    return kriglab


def test_a_column_that_a_goal_names_is_an_output_beside_the_last_one(kriglab):
    printed = kriglab("answer", "runs.csv", "--minimize", "Y", "--json")
    found = json.loads(printed.out)
    assert "Inputs: a, b. Output: y, total (kg)." in printed.err
    assert set(found) == {"summary", "warnings", "best", "predicted", "front"}
    assert found["predicted"] == pytest.approx({"a": 0.3, "b": 0.6, "y": 0, "total (kg)": 0.9}, abs=0.02)


def test_a_goals_output_may_come_first_or_have_gaps(kriglab):
    np.savetxt("first.csv", np.c_[BOWL, X], delimiter=",", header="y,a,b", comments="")
    assert "Inputs: a, b. Output: y." in kriglab("suggest", "first.csv", "--minimize", "y").err
    np.savetxt("gap.csv", np.c_[X, [np.nan, *BOWL[1:]], TOTAL], delimiter=",", header="a,b,y,z", comments="")
    assert (
        "Inputs: a, b. Output: y, z."
        in kriglab("suggest", "gap.csv", "--minimize", "y", "--limit", "z<1").err
    )


def test_a_limit_names_an_output_too_and_people_get_a_paragraph(kriglab):
    said = kriglab("answer", "runs.csv", "--maximize", "total (kg)", "--limit", "y<=-1").out
    assert said.startswith("No run is within the limits (y ≤ -1) yet.")
    assert "\nWarning: No run is within the limits" in said


def test_a_match_takes_pairs_or_a_table_and_no_command_changes_the_file(kriglab, tmp_path):
    before = (tmp_path / "s.study").read_bytes()
    (tmp_path / "lab.csv").write_text(
        "a,total (kg),total (kg) sd\n0.2,0.9,0.02\n0.4,1.1,0.02\n0.3,1.0,0.02\n"
    )
    found = json.loads(kriglab("answer", "s.study", "--match", "lab.csv", "--json").out)
    assert set(found) == {"summary", "warnings", "samples", "best", "plausible", "discrepancy"}
    assert (np.mean(found["samples"]["b"]), np.std(found["samples"]["b"])) == pytest.approx(
        (0.7, 0.02 / 3**0.5), abs=1e-3
    )
    said = kriglab("answer", "s.study", "--match", "y=0.08:0.002", "--match", "total (kg)=0.9:0.005").out
    assert "2 separate solutions" in said
    assert (tmp_path / "s.study").read_bytes() == before


def test_a_chance_of_several_limits_names_each_output(kriglab):
    printed = kriglab("answer", "runs.csv", "--chance", "y < 0.04 or total (kg) > 1.5", "--json")
    assert "Output: y, total (kg)." in printed.err
    assert json.loads(printed.out)["probability"] == pytest.approx(0.04 * np.pi + 0.125, rel=0.05)


@pytest.mark.parametrize(
    ("event", "name"),
    [("x1 < -1e-3 or (x1 > 2 and 5 > x1)", "x1"), ("1 < wear and tear < 2", "wear and tear")],
)
def test_a_new_study_takes_its_output_from_an_event(event, name):
    assert outputs_named(Chance(event).stored, ["a"]) == [name]
    with pytest.raises(InputError, match=f"names the outputs {name}, z"):
        outputs_named(Chance(f"{event} and z > 1").stored, ["a"])


def test_a_chance_takes_its_scatter_from_the_bounds(kriglab):
    scatter = ("--bounds", "a=normal:0.5:0.06", "b=normal:0.5:0.08")
    found = json.loads(kriglab("answer", "s.study", "--chance", "total (kg) > 1.3", *scatter, "--json").out)
    assert set(found) == {"summary", "warnings", "probability", "interval", "samples"}
    assert found["probability"] == pytest.approx(0.00135, rel=0.02)


@pytest.mark.parametrize(
    ("words", "sought"),
    [(("--chance", "y<0.04"), 0.04), (("--output", "y", "--criterion", "contour", "--level", "0.1"), 0.1)],
)
def test_suggest_follows_a_goal_or_a_level(words, sought, kriglab):
    printed = kriglab("suggest", "s.study", *words)
    (point,) = np.array(list(csv.reader(io.StringIO(printed.out)))[1:], dtype=float)
    assert ((point - [0.3, 0.6]) ** 2).sum() == pytest.approx(sought, abs=0.01)
    assert ("The goal is to know the chance that y < 0.04" in printed.err) == (words[0] == "--chance")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "has no goal"),
        (("--limit", "y<1"), "no aim"),
        (("--minimize", "y", "--chance", "y>1"), "one goal at a time"),
        (("--chance", "y>1", "--chance", "y<0"), "one goal at a time"),
        (("--minimize", "cost"), "no output 'cost'"),
        (("--minimize", "y", "--limit", "y<<1"), "Cannot use the limit"),
        (("--match", "y=1"), "NAME=VALUE:SD"),
        (("--match", "y=1:0"), "standard deviation of 'y' is 0"),
        (("--match", "y=1:1", "--match", "y=2:1"), "twice"),
        (("--match", "lost.csv"), "lost.csv"),
    ],
)
@pytest.mark.parametrize("runs", ["runs.csv", "s.study"])
def test_a_faulty_goal_is_an_error(runs, words, message, kriglab):
    printed = kriglab("answer", runs, *words, status=2)
    assert (message in printed.err, printed.out) == (True, "")


def test_run_keeps_the_goal_in_a_new_study_and_a_faulty_one_makes_no_file(kriglab, tmp_path):
    command = f'"{sys.executable}" -S -c "import sys; print((float(sys.argv[1]) - 0.3) ** 2)" {{a}}'
    words = ("run", "new.study", "--command", command, "--bounds", "a=0:1", "--runs", "9")
    assert "Give each with --output" in kriglab(*words, "--minimize", "cost", "--limit", "z<1", status=2).err
    assert "no output 'cost'" in kriglab(*words, "--output", "y", "--minimize", "cost", status=2).err
    assert not (tmp_path / "new.study").exists()
    assert "kriglab answer new.study" in kriglab(*words, "--minimize", "cost").err
    assert json.loads(kriglab("answer", "new.study", "--json").out)["best"]["a"] == pytest.approx(
        0.3, abs=0.01
    )
