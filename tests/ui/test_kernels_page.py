import numpy as np
import pytest
from numpy.testing import assert_allclose

from guiapp import GIBF, Matern
from guiapp.core.gp.optimizer import TIE
from guiapp.core.kernels import KERNELS
from guiapp.core.space import geometry
from guiapp.ui.pages.kernels import frame as frames
from guiapp.ui.pages.kernels.settings import PRESETS
from guiapp.ui.pages.kernels.state import KernelsState


def shown(preset=None, **settings):
    state = KernelsState(**settings)
    if preset:
        state.preset = preset
    return next(state.frames())


def test_the_page_opens_on_a_preset_and_draws_each(open_page):
    page = open_page("kernels")
    for preset in PRESETS:
        assert preset != next(iter(PRESETS)) or page.state.preset == preset
        page.state.preset = preset
        assert (page.state.preset, page.message) == (preset, "")
        assert page.frame.settings.values == page.state.values


def test_the_presets_show_what_they_claim():
    gaussian, brownian = shown("Mean reversion").sides
    assert gaussian.prediction.mean[-1] < gaussian.model.y.max() < brownian.prediction.mean[-1]
    brownian, gaussian = shown("Credit risk").sides
    assert brownian.error < 0.5 * gaussian.error
    paths = [
        side.prior_paths for name in ("0 and 1", "1 and 2") for side in shown(f"GIBF orders {name}").sides
    ]
    roughness = [np.diff(path, 3).std() / path.std() for path in paths]
    assert roughness[0] > 10 * roughness[1] == 10 * roughness[2] > 100 * roughness[3]


def test_clicks_add_and_remove_runs_and_can_be_undone(open_page):
    page = open_page("kernels", function="free", runs=1)
    page._clicked(np.array([9.9, -1.5]), False)
    assert_allclose([page.frame.X[-1, 0], *page.frame.sides[1].model.predict([9.9]).mean], [9.9, -1.5])
    page._clicked(np.array([page.frame.X[0, 0], 0]), True)
    page._clicked(np.array([page.frame.X[0, 0], 0]), True)
    assert (page.frame.figures["Runs"], "needs a run" in page.message) == ("1", True)
    page.state.function = "branin"
    page._clicked(np.array([9.9, 3.0]), False)
    assert_allclose(page.frame.y[-1], page.state.problem([[9.9, 3]]))
    page.state.function = "free"
    page.state.undo()
    assert page.frame.figures["Runs"] == "2"
    page.state.reset()
    assert page.frame.figures["Runs"] == "1"


@pytest.mark.parametrize("function", ["wave", "branin"])
def test_paths_morph_as_the_length_scale_moves(function):
    before, after = (shown(function=function, lengthscale=scale).sides for scale in (0.2, 0.205))
    for one, other in zip(before, after, strict=True):
        assert 0 < np.abs(one.prior_paths - other.prior_paths).max() < 0.2


@pytest.mark.parametrize(
    "kernel", [Matern(0.4, 1.5, product=False), GIBF(weights=[[1, 2], [1, 2, 9]])], ids=repr
)
@pytest.mark.slow
def test_a_path_in_two_inputs_has_the_kernels_covariance(kernel, monkeypatch):
    monkeypatch.setitem(frames.PIXELS, 2, 2)
    rng, box, corners = np.random.default_rng(0), geometry.cube(2), geometry.grid(2, 2)
    draws = [frames._field(kernel.on(box), box, rng).ravel() for _ in range(500)]
    assert_allclose(
        np.cov(np.transpose(draws)), kernel(corners, corners), atol=0.15 * kernel(corners, corners).max()
    )


@pytest.mark.slow
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("function", "noise", "replicates"), [("step", 0, 1), ("wave", 5, 3), ("credit_risk", 2, 1)]
)
def test_the_python_reproduces_both_models(kernel, function, noise, replicates, open_page, run_code):
    settings = {"function": function, "noise": noise, "replicates": replicates, "fitted": noise > 0}
    page = open_page("kernels", first=kernel, gradients=True, **settings)
    printed = list(map(float, run_code(page).split()))
    assert_allclose(printed, [side.model.log_likelihood for side in page.frame.sides], atol=TIE)
    assert bool(page.frame.notes) != KERNELS[kernel].takes_gradients
