import numpy as np
import pytest
from numpy.testing import assert_allclose

import guiapp
from guiapp.core.designs.one_shot import METHODS
from guiapp.graphics.marks import stacks
from guiapp.ui.pages.plan import state as plan
from guiapp.ui.pages.plan.state import STRETCHES, PlanState


@pytest.mark.parametrize("inputs", ["a=5:7", "a=5:7\nb=-1e6:0\n\nc = 0 : 1"])
@pytest.mark.slow
def test_the_python_reproduces_the_design(inputs, open_page, run_code):
    page = open_page("plan", inputs=inputs, runs=5, kernel="power_exponential", trend="linear")
    frame = page.frame
    kernel = guiapp.PowerExponential(0.4 * np.ptp(frame.space.bounds, axis=1), 1.5)
    assert_allclose(
        float(run_code(page)), guiapp.imse(frame.rows, frame.space.bounds, kernel, trend="linear")
    )
    assert set(frame.table) == set(METHODS)
    assert frame.table["imse"][0] == 1 > frame.table["random"][0]
    assert_allclose(frame.robustness[1.0], 1)
    assert all(0 < frame.robustness[x][1] < frame.robustness[x][0] <= 1 for x in STRETCHES[1:])


@pytest.mark.slow
def test_drafts_improve_and_the_progress_rises(monkeypatch):
    monkeypatch.setattr(plan, "FRAME_SECONDS", -1)
    frames = list(PlanState(inputs="a=0:1", runs=4).frames())
    assert frames[0].mse.mean() > 1.05 * frames[-1].mse.mean()
    assert (np.diff([frame.progress for frame in frames]) >= 0).all()
    assert frames[-2].progress < frames[-1].progress == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a=1:0", "reversed"),
        ("a=0:1\na=0:2", "repeated"),
        ("", "no inputs"),
        ("\n".join(f"x{j}=0:1" for j in range(13)), "up to 12"),
    ],
)
@pytest.mark.sweep
def test_bad_inputs_are_refused_and_the_text_and_the_old_design_stay(text, message, open_page):
    page = open_page("plan", inputs="good=0:1", runs=2)
    page.state.inputs = text
    assert message in page.message
    assert (page.state.inputs, list(page.frame.space.names)) == (text, ["good"])


def test_too_few_runs_for_the_trend_take_the_change_back(open_page):
    page = open_page("plan", inputs="a=0:1", runs=2)
    page.state.trend = "quadratic"
    assert "2 runs are too few" in page.message
    assert page.state.trend == "constant"


def test_a_link_with_bad_inputs_keeps_them_for_correction(open_app):
    page = open_app(page="plan", inputs="a=1:0", runs=3).page
    assert "reversed" in page.message
    assert (page.state.inputs, page.state.runs, page.frame) == ("a=1:0", 3, None)


@pytest.mark.slow
def test_fewer_runs_can_mend_refused_inputs_step_by_step(open_page):
    page = open_page("plan", inputs="a=0:1", runs=5, method="sobol")
    page.state.inputs = "m = x,y,z"
    for runs in (4, 3):
        assert "Ask for fewer" in page.message
        page.state.runs = runs
    assert (page.message, len(page.frame.rows)) == ("", 3)


def test_the_table_waits_for_all_the_methods(monkeypatch):
    monkeypatch.setattr(plan, "FRAME_SECONDS", -1)
    assert {len(frame.table) for frame in PlanState(inputs="a=0:1", runs=3).frames()} == {0, len(METHODS)}


@pytest.mark.parametrize(
    ("inputs", "where"),
    [
        ("m = a,b,c,d,e,f", ""),
        ("s = lognormal:3:1\nm = x,y", ""),
        ("a = 0:1\nb = 0:1", "a + b = 1"),
        ("f = 2:2\na = (0, 1)", ""),
        ("a = 0:1\nf = 0.2:0.2\nb = 0:1", "a + b + f <= 1"),
        ("k = 0.1:9:log\nn = 1:4:whole\nm = x,y", "k + n <= 6\n\nn >= 2"),
    ],
)
@pytest.mark.slow
def test_any_space_is_planned_reproduced_and_sent_to_study(inputs, where, open_page, run_code):
    page = open_page("plan", inputs=inputs, where=where, runs=5)
    frame = page.frame
    assert (page.message, set(frame.table)) == ("", set(METHODS))
    assert_allclose(float(run_code(page)), float(frame.figures["IMSE"]), rtol=1e-3)
    page._send()
    records = page.go.__self__.page.frame.records
    assert (records.space, records.X.tolist()) == (frame.space, frame.rows)


def test_a_bad_rule_is_named_and_its_text_stays(open_page):
    page = open_page("plan", runs=2)
    page.state.where = "temperature * pressure <= 900"
    assert "not linear" in page.message
    assert (page.state.where, page.frame.space.where) == ("temperature * pressure <= 900", ())


@pytest.mark.slow
def test_a_design_that_repeats_values_says_so_and_the_menus_does_not_repeat_them(open_app):
    shell, inputs = open_app(), "a = 0:1\nb = 0:1\nc = 0:1"
    shell.open("plan")
    state = shell.page.state
    state.inputs = inputs
    assert next(state.frames()).notes == []
    assert np.diff(np.sort(next(state.frames()).rows, axis=0), axis=0).min() > 0.5 / 12
    state.method = "imse"
    assert "values of a" in shell.page.frame.notes[0]


def test_runs_that_hide_each_other_are_counted():
    places, counts = stacks(np.array([[0, 0], [0, 0], [0.01, 0.01], [0.01, 0.5], [1, 1], [1, 0.99]]), 0.02)
    assert (places.round().tolist(), counts.tolist()) == ([[0, 0], [1, 1]], [3, 2])
