import itertools
import re
from urllib.parse import parse_qsl

import numpy as np
import pytest
from bokeh.models import ColorMapper
from numpy.testing import assert_allclose, assert_array_equal

import guiapp
from guiapp.core.criteria.choosing import CHOICES
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.kernels import KERNELS
from guiapp.core.space.geometry import density
from guiapp.ui.frame.state import Move
from guiapp.ui.pages.explore import error_curve, experiment
from guiapp.ui.pages.explore.state import ExploreState
from guiapp.ui.pages.explore.subjects import SUBJECTS
from guiapp.ui.server import library


def latest(state):
    return list(state.frames())[-1]


def reproduces(page, run_code):
    frame, (best, rmspe, *other) = (
        page.frame,
        (list(map(float, line.split())) for line in run_code(page).splitlines()),
    )
    assert_allclose(rmspe, frame.analysis.rmspe, rtol=1e-4)
    assert_allclose((best - frame.analysis.best[0]) / np.ptp(frame.settings.bounds, axis=1), 0, atol=1e-4)
    assert_allclose([rmspe, *other][-1], frame.attempt.errors(frame.settings)[len(frame.rows)], rtol=1e-4)


def test_a_link_holds_starting_runs_that_undo_brought_back_from_another_seed(open_page):
    page = open_page("explore")
    first = page.csv()
    page.state.step()
    page.state.seed = 5
    page.state.undo()
    page.state.undo()
    assert open_page("explore", **page.state.query()).csv() == page.csv() == first


def test_step_adds_the_marked_run_and_undo_takes_it_back():
    state = ExploreState()
    first = latest(state)
    state.step()
    second = latest(state)
    assert_array_equal(second.attempt.X, np.r_[first.attempt.X, first.analysis.best])
    assert_array_equal(second.attempt.y, guiapp.problem("branin")(second.attempt.X))
    assert second.figures["Runs"] == "7"
    for _ in range(3):  # more often than there is anything to undo
        state.undo()
    assert latest(state).attempt.curve == first.attempt.curve
    assert_array_equal(latest(state).maps["score"], first.maps["score"])


def test_the_candidates_carry_the_scores_of_the_library():
    frame = latest(ExploreState(smoothing=0.1))
    analysis = frame.analysis
    assert_allclose(analysis.scores, guiapp.score(analysis.model, analysis.candidates, "mice", smoothing=0.1))


def test_play_runs_until_paused_and_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(experiment, "MAX_RUNS", 12)
    state = ExploreState(pace=20)
    state.toggle_play()
    assert [len(frame.attempt.X) for frame in itertools.islice(state.frames(), 3)] == [7, 8, 9]
    with pytest.raises(guiapp.InputError, match="stops at 12 runs"):
        latest(state)
    state.toggle_play()
    assert len(latest(state).attempt.X) == 12


def test_reset_keeps_a_labelled_curve_and_can_be_undone():
    state = ExploreState(criterion="alm")
    state.step()
    curve = latest(state).attempt.curve
    state.reset()
    state.reset()
    (earlier,) = latest(state).attempt.earlier
    assert (earlier.method, earlier.curve) == ("ALM, Matérn 5/2", curve)
    state.undo()
    assert latest(state).attempt.curve == curve


def test_changing_the_method_midway_is_labelled_as_mixed():
    state = ExploreState()
    for state.criterion in ("alm", "alc"):
        state.step()
        latest(state)
    state.seed = 1
    assert [attempt.method for attempt in latest(state).attempt.earlier] == ["Mixed"]


def test_undo_brings_back_the_runs_that_a_new_start_replaced():
    state = ExploreState()
    state.step()
    runs = latest(state).attempt.X
    for state.start in (9, 10):
        latest(state)
    state.undo()
    assert_array_equal(latest(state).attempt.X, runs)
    assert_array_equal(latest(state).attempt.X, runs)


def test_each_function_keeps_its_own_runs():
    state = ExploreState()
    state.step()
    runs = latest(state).attempt.X
    state.function = "piston"
    assert latest(state).attempt.X.shape == (6, 7)
    state.click(("branin",), np.zeros(2), False)  # a late click on the plots of the old function
    assert latest(state).attempt.X.shape == (6, 7)
    state.function = "branin"
    assert_array_equal(latest(state).attempt.X, runs)


def test_a_click_adds_a_run_in_the_slice_and_a_second_removes_it(open_page):
    page = open_page("explore", function="oscillatory4", across=4, up=2, at1=0.1, at3=0.7)
    page._clicked(np.array([1.01, 0.3]), False)
    assert_allclose(page.frame.attempt.X[-1], [0.1, 0.3, 0.7, 1.0])
    page._clicked(page.frame.attempt.X[-1, [3, 1]], True)
    assert len(page.frame.attempt.X) == 6


def test_the_last_two_runs_stay(open_page):
    page = open_page("explore", start=2)
    page._clicked(page.frame.attempt.X[0], True)
    assert "at least 2 runs" in page.message
    page.state.step()
    assert (page.message, page.frame.figures["Runs"]) == ("", "3")


def test_the_heatmap_is_the_slice_with_the_first_axis_across():
    frame = latest(ExploreState(function="oscillatory4", across=3, up=1, at2=0.2, at4=0.9))
    assert_allclose(frame.maps["truth"][0, -1], guiapp.problem("oscillatory4")([[0, 0.2, 1, 0.9]]))


def test_the_two_axes_never_coincide():
    state = ExploreState(function="piston")
    state.across = 2
    assert state.axes == [1, 0]
    state.up = 7
    state.function = "branin"
    assert state.axes == [0, 1]


def test_length_scales_by_hand_are_shares_of_the_range():
    frame = latest(ExploreState(lengthscales="manual", scale1=0.2, start=20))
    assert_allclose(frame.analysis.model.kernel.lengthscales, [3, 7.5])


@pytest.mark.parametrize("d", [1, 2])
def test_the_density_integrates_to_one_and_peaks_at_the_runs(d):
    values = density(np.tile([0.05, 0.6][:d], (9, 1)), 201)
    assert_allclose(
        np.trapezoid(values if d == 1 else np.trapezoid(values, dx=0.005), dx=0.005), 1, rtol=1e-3
    )
    assert np.unravel_index(values.argmax(), values.shape) == (120, 0)[-d:]


@pytest.mark.parametrize("function", [name for name, each in SUBJECTS.items() if not each.truth.slow])
@pytest.mark.sweep
def test_the_python_reproduces_the_error(function, open_page, run_code):
    reproduces(open_page("explore", function=function, start=22, kernel="matern32"), run_code)


@pytest.mark.parametrize(
    "settings",
    [
        *({"criterion": name, "seed": 3} for name in CHOICES),
        {"kernel": "auto", "criterion": "auto", "start": 14},
        {"kernel": "auto", "noise": 5, "start": 14},
        {"kernel": "auto", "nugget": "none", "noise": 5, "start": 14},
        {"kernel": "auto"},
        {"function": "ar1", "lengthscales": "manual"},
        {"formula": "sin(9*t)", "inputs": "t = 0:2", "criterion": "ei"},
    ],
    ids=str,
)
@pytest.mark.sweep
def test_the_python_reproduces_the_next_run_and_the_criterions_own_error(settings, open_page, run_code):
    reproduces(open_page("explore", **settings), run_code)


def test_the_default_fit_and_criterion_are_those_of_the_library():
    frame = latest(ExploreState(kernel="auto", criterion="auto", start=15))
    model = guiapp.fit(frame.attempt.X, frame.attempt.y, bounds=frame.settings.bounds)
    assert_allclose(frame.prediction.sd, model.predict(frame.pixels).sd)
    assert model.summary.removeprefix("The model is ")[:30] in frame.sentence
    assert (frame.analysis.candidates == frame.settings.bounds[:, 0]).any()  # on the boundary too


@pytest.mark.parametrize("function", ["branin", "forrester"])
def test_the_scales_hold_still_while_the_uncertainty_falls(function, open_page):
    page = open_page("explore", function=function)

    def scales():
        layout = page.stage.object
        ranges = [plot.y_range for plot, *_ in layout.children[:-1]]
        bars = [
            (each.low, each.high) for each in layout.select({"type": ColorMapper}) if hasattr(each, "low")
        ]
        return sorted(bars), [(each.start, each.end) for each in ranges]

    before, sd = scales(), page.frame.maps["sd"].max()
    for _ in range(12):
        page.state.step()
    assert scales() == before
    assert page.frame.maps["sd"].max() < sd / 3


def test_a_step_that_was_foreseen_is_the_step_that_would_have_been_made():
    one_by_one, at_once = ExploreState(noise=3), ExploreState(noise=3)
    for change in ({}, {}, {"criterion": "alm"}, {}):
        one_by_one.param.update(change)
        one_by_one.step()
        foreseen = latest(one_by_one)
        at_once.param.update(change)
        at_once.step()
        at_once.click(("no such function",), np.zeros(2), False)  # so that nothing is foreseen
        assert latest(at_once).rows == foreseen.rows


def test_a_reload_brings_back_the_earlier_attempts_as_they_were(open_app):
    shell = open_app(page="explore", noise=2)
    state = shell.page.state
    for change in ({"criterion": "alc"}, {"criterion": "alm", "kernel": "gaussian"}, {"criterion": "ei"}):
        state.param.update(change)
        state.reset()
        for _ in range(5):
            state.step()
    state.view = "attempts"
    again = open_app(**dict(parse_qsl(shell.url[1:])))
    memory = [*shell.window.memory, "design=damaged", "function=piston"]
    again._hear({"kind": "recall", "progress": None, "memory": memory, "count": 1})
    assert again.page.frame.sentence == shell.page.frame.sentence
    assert [each.name for each in again.page.frame.summaries] == [
        each.name for each in shell.page.frame.summaries
    ]
    assert again.window.memory == shell.window.memory


@pytest.mark.slow
def test_a_studys_emulator_is_one_click_away_and_its_link_opens_no_study(open_app, run_code, tmp_path):
    study = guiapp.Study.create({"rate": "0.01:100:log", "fuel": "gas,oil", "t": (1, 2)}, "power")
    study.run(lambda X: [np.sin(np.log(rate)) * t + (fuel == "oil") for rate, fuel, t in X], 20)
    study.save(tmp_path / "my.study")
    key = library.add((tmp_path / "my.study").read_bytes(), "it")
    shell = open_app(page="study", study=key)
    shell.page.press("Rehearse in Explore")
    assert (shell.page.key, key in shell.url) == ("explore", False)
    library.path(key).unlink()
    page = open_app(**dict(parse_qsl(shell.url[1:]))).page
    assert page.frame.header == ["log₁₀ rate", "t", "power"]
    fuel = re.search(r"fuel = (\w+)", page.frame.hint or page.frame.settings.subject.hint)[1]
    points = [[10**x, fuel, t] for x, t in page.frame.attempt.X]
    assert_allclose(page.frame.attempt.y, guiapp.Study(tmp_path / "my.study").predict(points).mean, atol=1e-6)
    reproduces(page, run_code)
    assert "no emulator" in open_app(page="explore", emulator="0" * 32, function="emulator").page.message


@pytest.mark.parametrize("function", SUBJECTS)
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.slow
def test_every_method_steps_with_estimated_parameters(function, kernel):
    state = ExploreState(function=function, kernel=kernel, start=20, candidates=30)
    for runs, state.criterion in enumerate(CRITERIA, 21):
        state.step()
        frame = latest(state)
        assert len(frame.attempt.X) == runs
        assert all(np.isfinite(values).all() for values in frame.maps.values())


@pytest.mark.parametrize("seed", range(3))
def test_a_little_noise_changes_the_first_prediction_little(seed):
    exact, noisy = (latest(ExploreState(noise=noise, seed=seed)).maps["mean"] for noise in (0, 0.5))
    assert np.abs(noisy - exact).max() < 0.1 * np.ptp(exact)


def test_a_little_more_noise_leaves_a_noisy_functions_nugget_estimated():
    own, more = (latest(ExploreState(function="ar1", noise=noise)).analysis.model for noise in (0, 0.5))
    assert_allclose(more.nugget, own.nugget, rtol=0.5)


def test_the_noise_slider_rescales_the_errors_of_the_same_runs():
    state = ExploreState(start=60, noise=5)
    little = latest(state)
    state.noise = 10
    much, f = latest(state), guiapp.problem("branin")
    errors = much.attempt.y - f(much.attempt.X)
    assert_allclose(errors, 2 * (little.attempt.y - f(little.attempt.X)))
    model = much.analysis.model
    assert_allclose([errors.std(), (model.nugget * model.variance) ** 0.5], state.noise_sd, rtol=0.3)


@pytest.mark.parametrize("lengthscales", ["estimated", "manual"])
@pytest.mark.parametrize("order", [0, 3, "auto"])
@pytest.mark.sweep
def test_a_brownian_field_of_each_order(order, lengthscales, open_page, run_code):
    page = open_page("explore", kernel="gibf", order=order, lengthscales=lengthscales, start=20, noise=1)
    assert order == "auto" or page.frame.analysis.model.kernel.order == (order, order)
    reproduces(page, run_code)


def test_the_curve_is_coloured_by_whatever_chose_each_run_and_marks_a_new_model():
    state = ExploreState(criterion="alm")
    for change in [{}, {}, {"criterion": "alc"}, {}, {}, {"kernel": "gaussian"}]:
        state.param.update(change)
        state.step()
        latest(state)
    state.click(("branin",), np.zeros(2), False)
    attempt = latest(state).attempt
    stretches = [(by, sizes[0], sizes[-1]) for by, sizes in error_curve.pieces(attempt)]
    assert stretches == [("start", 2, 6), ("alm", 6, 8), ("alc", 8, 12), ("hand", 12, 13)]
    assert error_curve.changes(attempt) == {10: "scales estimated", 11: "Gaussian"}


def test_attempts_side_by_side_show_their_own_runs_and_numbers():
    state, ends = ExploreState(lengthscales="manual"), []
    for state.criterion in ("alm", "alc"):
        state.reset()
        for _ in range(3):
            state.step()
        ends.append(latest(state))
    state.view = "attempts"
    for summary, end in zip(latest(state).summaries, ends, strict=True):
        assert_array_equal(summary.attempt.X, end.attempt.X)
        assert_allclose(summary.density, end.maps["density"])
        assert_allclose(summary.peak, end.maps["sd"].max() ** 2 / end.analysis.model.variance)


def test_a_drag_is_one_change_and_ends_on_the_fit_of_the_moved_runs():
    state = ExploreState(start=15)
    first = latest(state)
    for k in range(3):
        state.move(("branin",), Move(4, np.array([k, 20.0]), k == 0, k == 2))
        frame = latest(state)
    assert_allclose(frame.attempt.X[4], [2, 15], atol=1e-3)
    fresh = guiapp.fit(
        frame.attempt.X,
        guiapp.problem("branin")(frame.attempt.X),
        bounds=state.bounds,
        kernel=guiapp.Matern(),
    )
    assert_allclose(frame.analysis.model.kernel.lengthscales, fresh.kernel.lengthscales)
    state.undo()
    assert_array_equal(latest(state).attempt.X, first.attempt.X)


def test_a_step_that_was_meant_for_another_function_is_dropped():
    state = ExploreState(function="tsunami")
    loading = state.frames()
    state.step()
    state.function = "borehole"
    loading.close()
    assert latest(state).attempt.X.shape == (6, 8)


def test_stripes_and_length_scales_are_explained():
    assert "Stripes are no fault" in latest(ExploreState(start=30)).notes[0]
    sentence = latest(ExploreState(function="piston", start=25)).sentence
    assert all(f" in {name}" in sentence for name in guiapp.problem("piston").names)
