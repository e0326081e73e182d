"""Goals as users state them: each fault has its own message, and leaves the study as it was."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import guiapp
from guiapp import Chance, InputError, Match, Optimize, Study

FAULTS = [
    (lambda: Optimize(), "no aim"),
    (lambda: Optimize(limits="y < 1"), "no aim"),
    (lambda: Optimize(["y", "z"], "w"), "3 aims.*'w >= 5'"),
    (lambda: Optimize(minimize=3), "minimize holds 3"),
    (lambda: Optimize(minimize="y", limits={"z": 1}), "limits holds"),
    (lambda: Optimize(minimize="cost"), "no output 'cost'. Choose one of: y, z"),
    (lambda: Optimize(minimize="a"), "no output 'a'"),
    (lambda: Optimize(minimize="y", maximize="Y"), "twice"),
    (lambda: Optimize("y", limits="z <= "), "a number or an output is expected"),
    (lambda: Optimize("y", limits="z"), "one of <=, >=, < and > is expected"),
    (lambda: Optimize("y", limits="a < 1"), "'a' names no output"),
    (lambda: Optimize("y", limits="z = 1"), "Give a band"),
    (lambda: Optimize("y", limits="z < y"), "several outputs"),
    (lambda: Optimize("y", limits="z^2 < 1"), "not linear"),
    (lambda: Optimize("y", limits="z < 1,5"), "decimals with a point"),
    (lambda: Optimize("y", limits="z < nan"), "'nan' names no output"),
    (lambda: Optimize("y", limits="1e-300 z < 1e100"), "too large"),
    (lambda: Optimize("y", limits=["z < 1", "z > 2"]), "leave no room"),
    (lambda: Optimize("y", limits="z < __import__('os').getpid()"), "Cannot use the limit"),
    (lambda: Chance(""), "one text"),
    (lambda: Chance(["y > 1"]), "one text"),
    (lambda: Chance("w > 1"), "'w' names no output"),
    (lambda: Chance("1 > 0"), "names no output"),
    (lambda: Chance("y > 1 and"), "'and' names no output"),
    (lambda: Chance("y > 1 or z"), "one of <=, >=, < and > is expected"),
    (lambda: Chance("(y > 1 or z > 1"), "Cannot use the limit"),
    (lambda: Chance("y > 2 and y < 1"), "leave no room"),
    (lambda: Chance("y > 1 or __import__('os')"), "Cannot use the limit"),
    (lambda: Chance("(" * 999 + "y > 1" + ")" * 999), "Cannot use the limit"),
    (lambda: Chance(" or ".join(f"y > {k}" for k in range(101))), "101 limits"),
    (lambda: Optimize("y", limits="z < 1 or z > 2"), "take no 'or'"),
    (lambda: Match({}), "no measurements"),
    (lambda: Match(3), "Give pairs"),
    (lambda: Match("nowhere.csv"), "nowhere.csv"),
    (lambda: Match({"y": 1}), "value and standard deviation"),
    (lambda: Match({"y": (1, 0)}), "standard deviation of 'y' is 0"),
    (lambda: Match({"y": (1, -1)}), "above 0"),
    (lambda: Match({"y": (1, np.inf)}), "finite"),
    (lambda: Match({"y": (np.nan, 1)}), "measured value of 'y'"),
    (lambda: Match({"w": (1, 1)}), "no output 'w'"),
    (lambda: Match({"a": (1, 1), "y": (1, 1)}), "no output 'a'"),
    (lambda: Match({"y": (1, 1), "Y": (2, 1)}), "twice"),
    (lambda: Match({"y": [1, 2], "y sd": [1]}), "differ in length"),
    (lambda: Match(pd.DataFrame({"y": [1, 2]})), "in a column 'y sd'"),
    (lambda: Match(pd.DataFrame({"y": [1, 2], "y sd": [1, 0]})), "is 0 in experiment 2"),
    (lambda: Match(pd.DataFrame({"y": [1, "O.5"], "y sd": 1})), "'O.5' in experiment 2"),
    (lambda: Match(pd.DataFrame({"y": [np.nan], "y sd": 1})), "for no output"),
    (lambda: Match(pd.DataFrame({"a": [1, None], "y": 1, "y sd": 1})), "'a' has no value in experiment 2"),
    (lambda: Match(pd.DataFrame({"m": ["tin"], "y": 1, "y sd": 1})), "no level"),
    (lambda: Match(pd.DataFrame({"a": [1], "m": "alu", "y": 1, "y sd": 1})), "none is left to find"),
    (lambda: "minimize y", "Give guiapp.Optimize"),
]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = Study.create({"a": (0, 1), "m": "alu,Ti"}, ["y", "z"])
    study.set_goal(Chance("y > 0"))
    study.save(tmp_path_factory.mktemp("goal") / "s.study")
    return study


@pytest.mark.parametrize(("goal", "message"), FAULTS)
def test_a_faulty_goal_is_refused_and_changes_nothing(goal, message, study):
    before = study.store.path.read_bytes()
    for use in (study.set_goal, study.answer):
        with pytest.raises(InputError, match=message):
            use(goal())
    assert study.store.path.read_bytes() == before


def test_an_answer_needs_a_goal_and_results_and_an_optimum_an_input_to_choose(study):
    with pytest.raises(InputError, match="too few for a model"):
        study.answer()
    scattering = Study.create({"a": "normal:0:1"})
    with pytest.raises(InputError, match="has no goal"):
        scattering.answer()
    with pytest.raises(InputError, match="Every input scatters"):
        scattering.set_goal(Optimize("y"))


@pytest.mark.parametrize(
    "goal",
    [
        Optimize("y", "z", ["0 < z <= 3"]),
        Chance("z ≥ 2"),
        Match({"y": (1, 0.1), "z": np.array([2, 3])}),
        Match(pd.DataFrame({"m": ["alu", "Ti"], "y": [1, np.nan], "y_sd": 0.1, "z": 2, "z sd": [1, None]})),
    ],
)
def test_a_goal_survives_the_file_a_copy_and_its_own_repr(goal, tmp_path):
    study = Study.create({"a": (0, 1), "m": "alu,Ti"}, ["y", "z"])
    study.set_goal(goal)
    twin = copy.deepcopy(study)
    study.save(tmp_path / "s.study")
    assert Study(tmp_path / "s.study").store.records.goal == twin.store.records.goal == goal.stored
    assert eval(f"guiapp.{goal!r}", {"guiapp": guiapp}) == pickle.loads(pickle.dumps(goal)) == goal
    study.set_goal(None)
    assert Study(tmp_path / "s.study").store.records.goal is None


def test_a_goal_whose_output_has_gone_stops_suggestions_until_it_is_changed():
    study = Study.create({"a": (0, 1)}, ["y", "z"])
    study.set_goal(Optimize("z"))
    study.set_column("z", role="ignored")
    with pytest.raises(InputError, match=r"goal no longer suits.*no output 'z'"):
        study.run(np.sin, 5)
    assert len(study.X) == 0
    study.set_goal(None)
    assert len(study.suggest(2)) == 2


def test_a_column_of_the_measurements_that_is_not_used_is_named_in_a_warning():
    study = Study.create({"a": (0, 1), "t": (0, 1)})
    study.record(X := study.suggest(10), X.sum(1))
    answer = study.answer(Match(pd.DataFrame({"time": [0.5], "y": 1.0, "y sd": 0.1})))
    assert "'time' is no input or output" in answer.warnings[0]
