"""What the Study page gives its profiler, and does at its request."""

import json
import runpy
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import sample

from guiapp import Chance, Optimize, Space, Study
from guiapp.study import profile, store
from guiapp.study.profile import Profile, Profiler
from guiapp.ui.server import library


def made(goal=None):
    study = Study.create({"a": (0, 1), "b": (0, 1)}, ["u", "v"])
    X = sample(20, [[0, 1]] * 2, 0)
    study.record(X, np.c_[1 + X.sum(1), 2 + X.prod(1)])
    study.set_goal(goal)
    return study


@pytest.fixture
def show(open_page):
    return lambda study: open_page(
        "study", study=library.add(store.serialised(study.store.records), "s"), view="understand"
    )


def ask(page, request, **setting):
    page.stage[0]._handle_msg({"request": request, "setting": setting})


def test_it_has_a_row_for_each_output_and_follows_a_move(show):
    page = show(made())
    ask(page, "move", a=0.25)
    ask(page, "move", b=0.9)
    numbers = json.loads(page.stage[0].numbers)
    assert numbers["point"] == [0.25, 0.9]
    assert [row["here"][0] for row in numbers["rows"]] == pytest.approx([2.15, 2.225], abs=0.01)
    x, mean, low, high = np.array(numbers["rows"][1]["plots"][0])
    assert_allclose(mean, 2 + 0.9 * x, atol=0.01)
    assert ((low < mean) & (mean < high)).all()
    assert page.frame.header == ["a", "b", "mean", "sd", "v mean", "v sd"]
    assert_allclose([row[4] for row in page.frame.rows[: len(x)]], mean)


def test_a_setting_becomes_one_pending_run_which_undo_takes_back(show):
    page = show(made())
    ask(page, "pend", a=0.25, b=0.9)
    assert page.message.startswith("Run 21 is pending")
    for setting, fault in (
        ({"a": 0.25, "b": 0.9}, "pending already"),
        ({"a": 2, "b": 0}, "no run was added"),
    ):
        ask(page, "pend", **setting)
        assert fault in page.message
    records = page.frame.records
    assert records.X[records.status == "pending"].tolist() == [[0.25, 0.9]]
    page.press("Undo")
    assert len(page.frame.records.runs) == 20


def test_the_lines_stay_when_a_pending_run_makes_a_copy_of_a_sample(open_page):
    page = open_page("study", view="understand")
    ask(page, "move", w3=0.2)
    ask(page, "pend", **dict(zip(page.frame.records.space.names, page.frame.content.point, strict=True)))
    assert (page.frame.figures["Pending"], page.frame.content.point[2]) == ("1", 0.2)


def test_the_lines_go_to_the_optimum(show):
    page = show(made(Optimize("u", limits="v >= 2.25")))
    ask(page, "optimum")
    assert_allclose(page.frame.content.point, [0.5, 0.5], atol=0.03)


@pytest.mark.parametrize(
    ("goal", "side", "text"),
    [
        (Optimize("u", limits="v <= 2.5"), 1, "Breaks v ≤ 2.5"),
        (Optimize("u", limits="v >= 2.5"), -1, "Breaks v ≥ 2.5"),
        (Chance("v > 2.5"), 1, "Here v > 2.5"),
    ],
)
def test_a_limit_is_marked_on_the_side_that_matters(goal, side, text):
    study = made(goal)
    first, second = Profiler.of(study.store.records, study.fits, study.outputs).layout["rows"]
    assert first["limits"] == []
    assert [(each["value"], each["side"], each["surely"]) for each in second["limits"]] == [(2.5, side, text)]


def test_a_figure_of_a_curve_that_the_goal_names_gets_a_row():
    t, x = np.linspace(0, 1, 21), np.linspace(1, 2, 8)
    study = Study.create({"a": (1, 2)}, "volts", curves={"volts": ("time", t)})
    study.record(x[:, None], np.outer(x, t * (1 - t)))
    study.set_goal(Optimize(maximize="area(volts)", limits="max(volts) <= 0.4"))
    shown = Profiler.of(study.store.records, study.fits, study.outputs)
    assert [(row["name"], len(row["limits"])) for row in shown.layout["rows"]] == [
        ("volts", 0),
        ("area(volts)", 0),
        ("max(volts)", 1),
    ]
    curve, _, peak = Profile.of(shown, [("a", 1.2), ("@time", 0.26)]).rows
    assert (curve.position, curve.here[0], peak.here[0]) == pytest.approx((0.25, 0.225, 0.3), abs=1e-3)
    assert_allclose(curve.curve[1], 1.2 * t * (1 - t), atol=1e-3)


def test_a_goal_that_no_longer_suits_the_runs_costs_only_its_own_rows():
    t, x = np.linspace(0, 1, 21), np.linspace(1, 2, 8)
    study = Study.create({"a": (1, 2)}, "volts", curves={"volts": ("time", t)})
    study.record(x[:, None], np.outer(x, t))
    records = replace(study.store.records, goal=Optimize("volts@7").stored)
    assert [row["name"] for row in Profiler.of(records, study.fits, ["volts"]).layout["rows"]] == ["volts"]


def test_what_is_left_out_is_said_and_every_input_can_still_be_set(monkeypatch):
    monkeypatch.setattr(profile, "MAX_SHOWN", 1)
    monkeypatch.setattr(profile, "MAX_ROWS", 1)
    study = Study.create(Space({"a": "0:1", "b": "0:1", "held": "2:2"}), ["u", "v"])
    X = study.suggest(10)
    study.record(X, np.c_[X @ [1, 5, 0], X[:, 0]])
    shown = Profiler.of(study.store.records, study.fits, study.outputs)
    assert (shown.layout["columns"], shown.layout["others"], len(shown.rows), len(shown.notes)) == (
        [1],
        [0],
        1,
        2,
    )


def test_the_button_exports_every_output(show, tmp_path):
    page, saved = show(study := made()), []
    page.deliver = saved.append
    page.press("Export the emulator", ".py")
    (path := tmp_path / saved[0].name).write_bytes(saved[0].content)
    module = runpy.run_path(path)
    assert (path.suffix, module["OUTPUTS"]) == (".py", ["u", "v"])
    assert_allclose(
        module["predict"]([[0.2, 0.7]])[0][0], [study.predict([[0.2, 0.7]], name).mean[0] for name in "uv"]
    )


def test_without_results_the_button_says_why(show):
    page = show(Study.create({"a": (0, 1)}))
    page.press("Export the emulator", ".c")
    assert "too few for a model" in page.message
