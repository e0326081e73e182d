import numpy as np
import pytest
from numpy.testing import assert_allclose

from guiapp.ui.frame.state import OWN
from guiapp.ui.pages.allocate.design import split
from guiapp.ui.pages.allocate.settings import BUDGETS, PRESETS, PROFILES
from guiapp.ui.pages.allocate.state import AllocateState

RISKS = [0.01003690233, 0.009707864669, 0.009705323664, 0.5469148067, 0.5961800991, 0.5973433001]


def test_the_presets_are_the_papers_examples(open_page):
    page = open_page("allocate")
    for preset, risk in zip(list(PRESETS)[1:], RISKS, strict=True):
        page.state.preset = preset
        assert_allclose(page.frame.plan.risk, risk, rtol=1e-7)
        assert page.state.preset == preset
        assert set(page.frame.plans) == set(BUDGETS)
    page.state.budget = 3
    assert page.state.preset == OWN


def test_the_bare_url_names_the_preset_that_it_shows_and_can_change_to_the_first(open_page):
    page = open_page("allocate")
    assert page.state.preset == "Rough function, even noise"
    page.choose("preset", ["The middle, noisier at its ends"])
    assert (page.state.profile, page.state.window) == ("valley", (0.3, 0.7))


def test_the_menu_opens_on_a_large_gain_and_the_bare_url_on_the_papers_first_example(open_app):
    shell = open_app()
    shell.open("allocate")
    frame = shell.page.frame
    assert shell.page.state.preset == next(iter(PRESETS))
    assert frame.uniform_risks[frame.settings.budget] > 2 * frame.plan.risk
    shell.visit({"page": "allocate"})
    assert_allclose(shell.page.frame.plan.risk, RISKS[0], rtol=1e-7)


def test_the_sentence_counts_atoms_and_the_loss_of_uniform_allocation():
    state = AllocateState()
    state.preset = "Smooth function, even noise"
    sentence = next(state.frames()).sentence
    assert "whole budget on 5 atoms" in sentence
    assert "1.1% more risk" in sentence


def test_the_error_covariance_averages_to_the_risk():
    frame = next(AllocateState(kernel="gaussian", lengthscale=0.3, budget=5).frames())
    assert_allclose(
        np.trapezoid(np.trapezoid(frame.covariance, dx=0.01), dx=0.01), frame.plan.risk, rtol=1e-3
    )


def test_islands_become_atoms_and_the_rest_a_density():
    parts = split(np.array([1, 3, 0, 0, 2, 2, 2, 0, 0, 0, 10.0]))
    assert_allclose(parts.places, [[0.075], [1]])
    assert_allclose(parts.shares, [0.2, 0.5])
    assert_allclose(parts.density, [0, 0, 0, 0, 1.1, 1.1, 1.1, 0, 0, 0, 0])
    square = np.zeros((5, 5))
    square[1, 4] = 1
    assert_allclose(split(square).places, [[1, 0.25]])


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("inputs", [1, 2])
@pytest.mark.sweep
def test_the_python_reproduces_the_risk(profile, inputs, open_page, run_code):
    settings = {
        "side": 9,
        "ratio": 7,
        "kernel": "power_exponential",
        "window": "0.2,0.7",
        "window2": "0.4,0.4",
    }
    page = open_page("allocate", profile=profile, inputs=inputs, **settings)
    assert_allclose(float(run_code(page)), page.frame.plan.risk, rtol=1e-9)


@pytest.mark.parametrize("settings", [{}, {"inputs": 2, "side": 7, "kernel": "gibf"}, {"window": "0.3,0.3"}])
@pytest.mark.parametrize("actual", ["assumed", "peak"])
@pytest.mark.sweep
def test_a_run_of_the_plan_has_the_error_of_the_theory(settings, actual, open_page, run_code):
    page = open_page("allocate", actual=actual, **settings)
    page.state.run()
    _, claimed, real, simulated, best = np.array([page.frame.outcomes[b] for b in BUDGETS]).T
    assert_allclose(simulated, real, rtol=0.15)
    assert real[-1] < real[0] / 4
    assert (best <= real * (1 + 1e-9)).all()
    assert (real > 1.001 * claimed).any() == (actual == "peak")
    first = page.frame.outcomes[100].estimate
    assert_allclose(float(run_code(page)), first, rtol=1e-7)
    page.state.run()
    assert page.frame.outcomes[100].estimate != first
    page.state.back()
    assert "Risk" in page.frame.figures


def test_the_true_average_is_that_of_the_drawn_function():
    frame = next(AllocateState(view="run", kernel="matern52", window=(0.25, 0.75)).frames())
    assert_allclose(2 * np.trapezoid(frame.truth[50:151], dx=0.005), frame.average, atol=1e-3)


def test_rounding_error_is_not_given_as_a_gap(open_page):
    frame = open_page("allocate", window="0.3,0.7", profile="valley", budget=1000).frame
    assert frame.sentence.endswith("no allocation on this grid can lower the risk.")
    assert frame.figures["Optimality gap"] == "none"
