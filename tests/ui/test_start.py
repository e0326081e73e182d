import numpy as np
import pytest
from numpy.testing import assert_allclose

from guiapp.ui.frame.state import Move
from guiapp.ui.pages.start.state import MAX_RUNS, NEXT, PATHS, REACH, TRUTH


def held(frame):
    low, high = frame.prediction.interval()
    return np.mean((low - 1e-3 <= frame.truth) & (frame.truth <= high + 1e-3))


def test_each_step_adds_its_idea_and_the_last_leads_to_the_first_lesson(open_app):
    shell = open_app(page="start")
    page, seen = shell.page, []
    while shell.page is page:
        seen.append((len(page.frame.paths), page.frame.truth is not None, page.completed))
        page.press("Next")
    assert seen == [(0, False, False), (8, False, False), *[(0, True, False)] * 2, (0, True, True)]
    assert shell.guide.name == "kernels"


def test_the_band_follows_a_dragged_run(open_page):
    page = open_page("start")
    assert page.frame.prediction.sd[150] > 5
    page.drag(Move(2, np.array([0.75, 99]), True, False))
    assert page.frame.prediction.sd[150] < 0.01
    assert_allclose(page.frame.prediction.mean[150], 2.5**2 * np.sin(5), atol=1e-4)


def test_the_possible_curves_pass_through_the_runs(open_page):
    frame = open_page("start", step=PATHS).frame
    assert_allclose(frame.paths[:, (200 * frame.runs).round().astype(int)] - frame.outputs, 0, atol=0.02)


def test_the_band_is_honest_until_the_length_scale_is_too_long(open_page):
    assert held(open_page("start", step=TRUTH).frame) > 0.9
    page = open_page("start", step=REACH)
    width = page.frame.prediction.sd.mean()
    page.press("Shorter")
    assert page.frame.prediction.sd.mean() > 1.3 * width
    for _ in range(3):
        page.press("Longer")
    assert held(page.frame) < 0.6


def test_running_at_the_star_brings_the_error_down(open_page, run_code):
    page = open_page("start", step=NEXT)
    before = float(page.frame.figures["Typical error"])
    for _ in range(4):
        page.press("Run at the star")
    assert float(page.frame.figures["Typical error"]) < before / 4
    assert float(run_code(page)) == pytest.approx(1.96 * page.frame.prediction.sd.max(), rel=1e-3)


def test_the_runs_stay_within_their_limits(open_page):
    page = open_page("start")
    for x in np.linspace(0.001, 0.999, MAX_RUNS - 3):
        page._clicked(np.array([x, 0]), False)
    assert f"up to {MAX_RUNS} runs" in page.message
    page.press("Reset")
    for x in page.frame.runs:
        page._clicked(np.array([x, 0]), True)
    assert ("needs a run" in page.message, len(page.frame.runs)) == (True, 1)


def test_undo_takes_back_a_click_a_whole_drag_or_a_reset(open_page):
    page = open_page("start")
    states = [page.frame.runs.tolist()]
    page._clicked(np.array([0.7, 0]), False)
    states.append(page.frame.runs.tolist())
    for k, x in enumerate((0.1, 0.15, 0.2)):
        page.drag(Move(0, np.array([x, 0]), k == 0, k == 2))
    states.append(page.frame.runs.tolist())
    page.press("Reset")
    for runs in [*states[::-1], states[0]]:
        page.press("Undo")
        assert page.frame.runs.tolist() == runs
