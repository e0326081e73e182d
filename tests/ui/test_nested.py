import numpy as np
import pytest
from numpy.testing import assert_allclose

from guiapp.core.budgets.nested import tables
from guiapp.core.budgets.nested.autoregression import exact_error
from guiapp.ui.pages.nested.curves import MULTIPLIERS, RATES
from guiapp.ui.pages.nested.state import NestedState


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
    assert state.reading("rate") == "1/2"
    state.rate = 2 / 3
    other = NestedState()
    other.read_query(state.query())
    assert other.rate == 2 / 3


def test_huge_splits_are_not_simulated_and_the_page_says_so():
    frame = list(NestedState(rate=0.9, multiplier=100, budget=1e9, replicates=10).frames())[-1]
    assert ("independent", 10**9) not in frame.simulated
    assert "not simulated" in frame.notes[0]


def test_the_jackknife_brings_the_faster_rate_of_remark_3_6(open_page):
    page = open_page("nested", jackknife=True, replicates=10)
    assert page.state.reading("rate") == "4/5"
    curves = page.frame.by_budget["independent"], page.frame.plain["independent"]
    cured, plain = (np.log10(mse[-1] / mse[-9]) for mse in curves)
    assert cured < -4 / 5 < plain == pytest.approx(-2 / 3, abs=0.02)


@pytest.mark.parametrize("rate", [0.1, 0.8])
@pytest.mark.parametrize("x0", [0.3, 100])
def test_best_split_finds_the_lowest_error_of_any_number_of_paths(x0, rate, open_page):
    page = open_page("nested", view="problem", x0=x0, budget=1e6, jackknife=True, rate=rate)
    page.press("Best split")
    counts = np.geomspace(10, 40_000, 150).astype(int).tolist()
    lowest = min(exact_error("independent", x0, m, 10**6 // m, True).mse for m in counts)
    assert page.frame.chosen.error.mse == pytest.approx(lowest, rel=0.03)


@pytest.mark.slow
def test_the_queue_is_simulated_near_its_predicted_error(open_page, run_code):
    page = open_page("nested", example="queue", rule="sobol", budget=1e5, replicates=30)
    ratios = [row[-2] / row[-3] for row in page.frame.rows if row[-1] and row[1] >= 1e5]
    assert len(ratios) == 6
    assert_allclose(np.mean(ratios), 1, atol=0.3)
    assert_allclose(float(run_code(page)), page.frame.splits["sobol"].error.mse, rtol=0.6)


def test_the_tables_prefer_the_asymptotic_split(open_page, run_code):
    page = open_page("nested", view="tables", replicates=30)
    assert {row[4] for row in page.frame.rows if row[1] == "exact"} == {"2/3", "1"}
    assert len(page.frame.rows) == 4 * 52
    assert len(run_code(page).splitlines()) == 5
    exact, simulated = tables.errors(500, np.random.default_rng(0))
    assert_allclose(simulated, exact, rtol=0.25)


@pytest.mark.parametrize("settings", [{}, {"example": "queue", "rule": "simpson", "jackknife": True}])
def test_the_problem_pictures_one_estimate_of_the_library(settings, open_page, run_code):
    page = open_page("nested", view="problem", budget=1e5, **settings)
    frame = page.frame
    assert len(frame.points) == frame.chosen.outer
    assert abs(frame.estimate - frame.example.truth) < 4 * frame.chosen.error.mse**0.5
    assert_allclose(float(run_code(page)), frame.estimate)


def test_the_menu_opens_on_the_problem_and_the_bare_url_on_the_curves(open_app):
    shell = open_app()
    shell.open("nested")
    assert shell.page.state.view == "problem"
    assert open_app(page="nested", replicates=10).page.frame.figures["MSE"] == "1.602e-5"


def test_the_tables_have_the_papers_values_beside_ours(open_page):
    page = open_page("nested", view="tables", replicates=10)
    papers = {(row[0], row[2], row[3]): row[-1] for row in page.frame.rows}
    assert (papers["rate", 5 * 10**7, 0.1], papers["multiplier", 6 * 10**8, 100]) == ("11/15", "5")
    assert "<td>50</td><td>22 · 20 · " in page.stage.object.children[0][0].text


def test_a_split_that_is_too_large_to_simulate_downloads_its_trade(open_page):
    frame = open_page("nested", view="problem", budget=1e9, multiplier=10).frame
    assert [frame.chosen.outer, *frame.chosen.error, frame.chosen.error.mse] in frame.rows
