"""What a visitor has done in the plots travels in the URL."""

from urllib.parse import parse_qsl

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import sample

from guiapp.ui.frame import links
from guiapp.ui.frame.state import Move
from guiapp.ui.pages.explore.attempt import CHOOSERS, SHOCKS, LinkedRuns
from guiapp.ui.pages.explore.settings import MAX_RUNS
from guiapp.ui.pages.explore.subjects import SUBJECTS


def query(shell):
    return dict(parse_qsl(shell.url[1:]))


def csv(shell):
    return shell.page.csv().content


@pytest.mark.parametrize(
    ("settings", "place"),
    [
        ({"page": "explore", "noise": 5}, [1 / 3, 7]),
        ({"page": "explore", "function": "ar1"}, [1 / 3, 0]),
        ({"page": "kernels", "function": "free"}, [1 / 3, 7]),
        ({"page": "kernels", "function": "branin", "noise": 5, "replicates": 2}, [1 / 3, 7]),
        ({"page": "start", "step": 3}, [1 / 7, 0]),
        ({"page": "challenge", "seed": 7}, [1 / 3, 0.7]),
    ],
)
@pytest.mark.slow
def test_a_link_shows_the_same_runs_and_a_damaged_one_is_named_and_skipped(settings, place, open_app):
    shell = open_app(**settings)
    untouched = csv(shell)
    assert "design" not in query(shell)
    shell.page._clicked(np.array(place), False)
    shell.page.drag(Move(1, 1.2 * np.array(place), True, True))
    friend = open_app(**query(shell))
    assert untouched != csv(friend) == csv(shell)
    assert (friend.url, friend.page.frame.sentence) == (shell.url, shell.page.frame.sentence)

    text = query(shell)["design"]
    for damaged in (text[:-3], text[:5] + "AB"[text[5] == "A"] + text[6:], "é<b>", "A"):
        friend = open_app(**query(shell) | {"design": damaged})
        assert "design=" in friend.page.message
        assert "damaged" in friend.page.message
        assert csv(friend) == untouched


def test_the_most_runs_of_the_most_inputs_fit_in_a_request(open_app):
    rng, bounds = np.random.default_rng(0), SUBJECTS["borehole"].truth.bounds
    runs = LinkedRuns(
        links.snapped(sample(MAX_RUNS, bounds, 0), bounds),
        links.snapped(rng.standard_normal((MAX_RUNS, 2)), SHOCKS),
        tuple(rng.choice(list(CHOOSERS), MAX_RUNS).tolist()),
    )
    shell = open_app(function="borehole", lengthscales="manual", design=runs.link(bounds))
    assert_array_equal(shell.page.frame.attempt.X, runs.X)
    assert shell.page.frame.attempt.runs.by == runs.by
    assert len(shell.url) < 9000


def test_a_link_of_another_function_is_not_misread(open_app):
    shell = open_app(function="piston")
    shell.page.state.step()
    assert "damaged" in open_app(**query(shell) | {"function": "branin"}).page.message


def test_the_form_of_a_link_is_fixed():
    bounds = np.array([[0, 1], [-5, 10]])
    assert_allclose(links.unpacked("eNpjYLKa8SrhVYLeAwATdAR3", bounds, range(9)), [[0.25, 10], [1, -2]])
    assert list(CHOOSERS)[:9] == [
        "start",
        "hand",
        "mice",
        "alc",
        "alm",
        "mi",
        "eigf",
        "box_imse",
        "step_mmse",
    ]


def test_back_brings_the_earlier_runs_and_undo_the_later_ones(open_app):
    shell = open_app()
    shell.page.state.step()
    earlier = query(shell), csv(shell)
    shell.page.state.step()
    shell.open("kernels")
    shell.visit(earlier[0])
    assert (query(shell), csv(shell)) == earlier
    shell.page.state.undo()
    assert shell.page.frame.figures["Runs"] == "8"
