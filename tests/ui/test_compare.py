import os
from concurrent.futures import BrokenExecutor, Future

import numpy as np
import pytest
from numpy.testing import assert_allclose

from guiapp.core.designs.race import Racer
from guiapp.ui.pages.compare.standings import MethodResults, _sentence
from guiapp.ui.pages.compare.state import CompareState
from guiapp.ui.server import workers

SMALL = {"runs": 12, "replicates": 2}


@pytest.fixture
def submitted(monkeypatch):
    """Run the slices in this process, and list their entries."""
    entries = []

    def submit(work, *arguments):
        entries.append(work.__self__.entry)
        future = Future()
        try:
            future.set_result(work(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future

    monkeypatch.setattr(workers, "submit", submit)
    return entries


@pytest.mark.parametrize("methods", ["mice,sobol", "maximin_lhd,alc"])
@pytest.mark.slow
def test_the_python_reproduces_a_replicate_from_the_worker_processes(methods, open_page, run_code):
    page = open_page("compare", methods=methods, runs=25, replicates=3, refit=4, seed=2, sweep="0.1")
    first = next(iter(page.frame.standings.values()))
    assert page.frame.figures == {"Replicates done": "6 of 6"}
    assert_allclose(float(run_code(page)), first.laps["rmspe"][0, -1], rtol=1e-2)
    assert first.mean("fitting")[-1] > 0


def test_a_dead_worker_costs_only_its_pool():
    with pytest.raises(BrokenExecutor):
        workers.submit(os._exit, 1).result()
    assert workers.submit(os.getpid).result() != os.getpid()


def test_only_new_replicates_are_run(submitted, open_page):
    page = open_page("compare", methods="mice,lhd", **SMALL)
    submitted.clear()
    page.state.param.update(axis="time", cost=5, target=0.2)
    assert not submitted
    page.state.sweep = [1.0, 0.01]
    assert {entry.smoothing for entry in submitted} == {0.01}
    assert list(page.frame.standings) == ["MICE, smoothing 0.01", "MICE, smoothing 1", "Latin hypercube"]


def test_a_failed_replicate_is_reported_and_the_race_goes_on(submitted, open_page, monkeypatch):
    advance = Racer.advance

    def unlucky(racer, seconds):
        if racer.entry.method == "alm" and racer.entry.seed == 1:
            raise FloatingPointError("bad luck")
        return advance(racer, seconds)

    monkeypatch.setattr(Racer, "advance", unlucky)
    frame = open_page("compare", methods="alm,alc", **SMALL).frame
    assert "ALM, seed 1, failed (FloatingPointError: bad luck)" in frame.notes[0]
    assert [each.laps["rmspe"].shape for each in frame.standings.values()] == [(1, 11), (2, 11)]


def test_a_stopped_race_stays_stopped_until_it_is_resumed(submitted):
    state = CompareState(**SMALL)
    state.stop()
    state.target = 0.1
    (frame,) = state.frames()
    assert frame.resumable
    assert not submitted
    state.resume()
    assert list(state.frames())[-1].figures == {"Replicates done": "8 of 8"}


def test_a_race_keeps_its_last_method(submitted, open_page):
    page = open_page("compare", methods="alm", **SMALL)
    page.state.methods = []
    assert "needs a method" in page.message
    assert page.state.methods == ["alm"]


def test_runs_needed_and_time():
    laps = {
        "runs": [10, 20, 30, 40],
        "rmspe": [0.05, 1, 0.01, 0.008],
        "fitting": [1] * 4,
        "candidates": [2] * 4,
        "selection": [3] * 4,
    }
    standing = MethodResults("lhd", {name: np.array([values], dtype=float) for name, values in laps.items()})
    assert [standing.needs(target) for target in (2, 0.11, 0.009, 0.001)] == [10, 25, 35, None]
    assert_allclose(standing.seconds(0.5), [11, 16, 21, 26])


def test_mi_falls_for_the_close_pair_and_mice_only_without_smoothing(open_page, run_code):
    page = open_page("compare", view="scores")

    def gaps():
        return [page.frame.gaps[page.frame.scores[name].argmax()] for name in ("mi", "mice")]

    assert_allclose(gaps(), [1 / 60, 1 / 6])
    assert_allclose(
        np.array(run_code(page).split(), float), [each.max() for each in page.frame.scores.values()]
    )
    page.state.smoothing = 1e-8
    assert_allclose(gaps(), 1 / 60)
    page.state.pool = "grid"
    assert_allclose(gaps(), 1 / 6)


def test_the_python_reproduces_the_race_of_length_scales(open_page, run_code):
    page = open_page("compare", view="scales", scales="half,estimated", runs=14)
    guessed, estimated = page.frame.outcomes.values()
    assert_allclose(guessed.scales, [0.5, 1])
    assert (len(guessed.X), len(page.frame.rows)) == (14, 2 * 13)
    assert_allclose(float(run_code(page)), estimated.errors[-1])


def test_no_curve_doubles_back_in_time():
    laps = {"runs": [10, 20, 30], "rmspe": [3, 2, 1], "fitting": [1, 5, 2], "candidates": [0] * 3}
    table = {name: np.array([values], dtype=float) for name, values in laps.items()}
    assert_allclose(MethodResults("lhd", table | {"selection": np.zeros((1, 3))}).seconds(0), [1, 5, 5])


@pytest.mark.parametrize(
    "settings",
    [
        {"methods": "auto", "kernel": "auto"},
        {"methods": "alc", "noise": 5},
        {"methods": "sobol", "noise": 5, "kernel": "auto"},
    ],
    ids=str,
)
@pytest.mark.sweep
def test_the_python_reproduces_the_defaults_and_added_noise(settings, submitted, open_page, run_code):
    page = open_page("compare", runs=15, replicates=1, seed=4, **settings)
    assert_allclose(float(run_code(page)), page.frame.rows[-1][3], rtol=1e-2)


def verdict(**methods):
    """The sentence about a finished race, from each method's errors on three seeds."""
    standings = {
        name: MethodResults("alm", {"runs": np.full((3, 1), 10.0), "rmspe": np.c_[errors]})
        for name, errors in methods.items()
    }
    return _sentence(CompareState(), standings, True)


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ([0.0232] * 3, "A and B tie"),
        ([0.01, 0.03, 0.05], "A and B tie"),
        ([0.045, 0.046, 0.047], "A has a mean RMSPE of 0.023, the lowest, and B has 2 times that"),
    ],
)
def test_a_winner_is_named_only_if_the_seeds_can_tell(second, words):
    assert words in verdict(A=[0.0231] * 3, B=second)


def test_an_erratic_method_does_not_tie_from_behind_one_that_has_lost():
    sentence = verdict(A=[0.02] * 3, B=[0.03] * 3, C=[0.01, 0.02, 0.15])
    assert "A has a mean RMSPE of 0.02, the lowest, and C has 3 times" in sentence


def test_a_race_goes_on_after_a_visit_to_other_views_and_pages(submitted, open_app):
    shell = open_app(page="compare", view="scores", **SMALL)
    shell.open("allocate")
    shell.open("compare")
    shell.page.state.view = "race"
    assert shell.page.frame.figures == {"Replicates done": "8 of 8"}
