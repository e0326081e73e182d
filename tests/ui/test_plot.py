"""`guiapp.plot`."""

import logging

import holoviews as hv
import numpy as np
import pytest
from bokeh.models import PlainText, Plot
from numpy.testing import assert_allclose
from reference import sample

import guiapp
from guiapp.graphics.analysis import check
from guiapp.graphics.analysis.plot import KINDS
from guiapp.graphics.analysis.rendered import Rendered

ODD = {"$$a$$ <b>": "0.01:10:log", "run": "1:4:whole", "m {x}": "steel,$$alu$$", "y": "normal:5:1"}


@pytest.fixture(scope="module")
def model():
    X = sample(25, [[0, 1]] * 3, 0)
    return guiapp.fit(X, np.sin(4 * X[:, 0]) + 2 * X[:, 1] * X[:, 2], bounds=[[0, 1]] * 3)


def odd_model():
    X = guiapp.design(16, ODD, "lhd")
    return guiapp.fit(
        X, [np.log(a) + n * (m == "steel") + y for a, n, m, y in X], bounds=ODD, kernel="matern52"
    )


def test_the_check_shows_the_validation(model):
    known, (dots,) = model.validate(), guiapp.plot(model, "check").values()[0].traverse(specs=[hv.Scatter])
    assert_allclose(dots.array(["actual", "predicted"]), np.c_[model.y, known.mean])


def test_the_effects_show_the_shares(model):
    shares, (total, alone) = (
        guiapp.sensitivity(model),
        guiapp.plot(model, "effects").values()[0].traverse(specs=[hv.Bars]),
    )
    order = np.argsort(shares.total)
    assert_allclose(
        [total["share"], alone["share"]], 100 * np.array([shares.total, shares.first_order])[:, order]
    )


def test_the_profiler_slices_through_the_centre_and_the_runs_are_the_runs(model):
    curve = guiapp.plot(model, "profiler").traverse(specs=[hv.Curve])
    curve = next(each for each in curve if type(each) is hv.Curve)
    points = np.c_[curve["input"], np.full((len(curve), 2), 0.5)]
    assert_allclose(curve["prediction"], model.predict(points).mean, atol=1e-5)
    dots = guiapp.plot(model, "runs").traverse(specs=[hv.Scatter])[2]
    assert_allclose(dots.array(["input", "output"]), np.c_[model.X[:, 2], model.y])


def test_plots_compose_and_can_be_saved(model, tmp_path):
    marked = guiapp.plot(model, "runs").values()[0] * hv.HLine(1)
    hv.save(both := marked + guiapp.plot(model, "effects"), tmp_path / "plots.html")
    assert len(list(hv.render(both).select({"type": Plot}))) == 5
    assert "Main effects" in (tmp_path / "plots.html").read_text(encoding="utf-8")


def test_composed_plots_keep_their_own_axes():
    X = sample(12, bounds := [[0, 1], [500, 900]], 0)
    model = guiapp.fit(X, X[:, 0] * X[:, 1], bounds=bounds)
    figures = hv.render(guiapp.plot(model, "profiler") + guiapp.plot(model, "runs")).select({"type": Plot})
    spans = sorted(figure.x_range.end - figure.x_range.start for figure in figures)
    assert_allclose(spans, [1, 1, 400, 400], rtol=0.25)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "make",
    [
        odd_model,
        lambda: guiapp.fit([0, 1, 2], [3, 3, 3]),
        lambda: guiapp.fit([[0, 7], [1, 7], [1, 7], [2, 7], [4, 7]], [0, 1, 1.2, 4, 16], nugget="estimate"),
    ],
    ids=["every kind of input", "flat", "noisy with a fixed input"],
)
@pytest.mark.sweep
def test_any_model_is_drawn_without_a_warning_and_names_stay_text(make, kind, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("param"), "propagate", True)  # HoloViews only logs a hook's failure
    figures = list(hv.render(guiapp.plot(make(), kind)).select({"type": Plot}))
    assert figures
    assert all(isinstance(axis.axis_label, PlainText) for each in figures for axis in each.axis)
    assert caplog.text == ""


def test_bad_input_is_named(model):
    with pytest.raises(guiapp.InputError, match="Did you mean 'effects'"):
        guiapp.plot(model, "effect")
    with pytest.raises(guiapp.InputError, match="model"):
        guiapp.plot("check", model)


@pytest.mark.parametrize(("kind", "view"), [("check", "check"), ("effects", "understand")])
@pytest.mark.slow
def test_study_draws_the_same_plots(kind, view, model, open_page):
    page = open_page("study", view=view, lens="effects")
    drawn, returned = (
        {figure.title.text for figure in layout.select({"type": Plot})}
        for layout in (page.stage.object, hv.render(guiapp.plot(model, kind)))
    )
    assert drawn == returned


def test_on_a_page_the_axes_follow_new_data():
    x = np.linspace(0, 1, 9)
    small, large = (check.panels(guiapp.fit(x, k * np.sin(5 * x)).validate(), range(9), "y") for k in (1, 10))
    rendered = Rendered()
    assert [rendered.show([each]) for each in (small, large)] == [True, False]
    assert rendered.figures[0].x_range.end == pytest.approx(10.5, abs=0.1)


def test_long_names_that_differ_at_their_ends_stay_apart():
    names = [f"the thickness of the wall number {k}" for k in (1, 11, 12)]
    X = guiapp.design(15, [[0, 1]] * 3)
    model = guiapp.fit(X, X[:, 0] + X[:, 1] * X[:, 2], bounds=guiapp.Space(dict.fromkeys(names, "0:1")))
    shares, pairs = (next(iter(panel))["input"] for panel in guiapp.plot(model, "effects").values()[::2])
    assert sorted(label.split()[-1] for label in shares) == ["1", "11", "12"]
    assert pairs[-1] == "the thi…umber 11 × the thi…umber 12"
