import numpy as np
from numpy.testing import assert_allclose

from guiapp.ui.pages.nested.state import MULTIPLIERS, RATES, NestedState


def test_the_default_is_the_papers_best_split():
    frame = next(NestedState().frames())
    assert frame.figures == {"MSE": "1.602e-5", "Outer points": "1,456", "Steps per path": "686"}
    assert_allclose(RATES[frame.by_rate[10**6].argmin()], 2 / 3)
    assert_allclose(MULTIPLIERS[frame.by_multiplier[10**6].argmin()], 1)
    assert frame.progress == 0


def test_simulated_points_land_on_the_exact_curves(open_page, run_code):
    page = open_page("nested", x0=10, replicates=150)
    ratios = [row[-2] / row[-3] for row in page.frame.rows]
    assert len(ratios) == 21
    assert_allclose(np.mean(ratios), 1, atol=0.1)
    assert_allclose(ratios, 1, atol=0.5)
    assert_allclose(float(run_code(page)), page.frame.splits["independent"].error.mse, rtol=0.3)


def test_a_rule_brings_its_own_rate_and_the_url_can_override_it():
    state = NestedState()
    state.rule = "sobol"
    assert state.reading("rate") == "15/30"
    state.rate = 2 / 3
    other = NestedState()
    other.read_query(state.query())
    assert other.rate == 2 / 3


def test_huge_splits_are_not_simulated_and_the_page_says_so():
    frame = list(NestedState(rate=0.9, multiplier=100, budget=1e9, replicates=10).frames())[-1]
    assert ("independent", 10**9) not in frame.simulated
    assert "not simulated" in frame.notes[0]
