from urllib.parse import parse_qsl

import numpy as np
from bokeh.models import ColumnDataSource
from numpy.testing import assert_allclose, assert_array_equal
from reference import sample

import guiapp
from guiapp.core.space import geometry
from guiapp.ui.pages.challenge.state import KERNEL, PIXELS, SQUARE, landscape


def spend(page, points):
    for point in points:
        page._clicked(point, np.full(2, 1e-3))


def test_the_function_is_hidden_until_the_last_run_and_then_all_are_judged_alike(open_page, run_code):
    page, points = open_page("challenge", seed=5, budget=10), sample(8, SQUARE, 0)
    pixels = geometry.grid(PIXELS, 2)
    truth = landscape(5, pixels)

    def truth_is_sent():
        sources = page.stage.object.select({"type": ColumnDataSource})
        images = [image for each in sources for image in each.data.get("image", [])]
        return any(np.allclose(image.ravel(), truth, atol=1e-3) for image in images)

    spend(page, points[:6])
    assert (page.frame.figures, truth_is_sent(), page.completed) == ({"Runs left": "1"}, False, False)
    spend(page, points[6:])  # one too many
    assert (truth_is_sent(), page.completed) == (True, True)
    for entry in (page.frame.own, *page.frame.rivals.values()):
        assert entry.X.shape == (10, 2)
        assert_array_equal(entry.X[:3], page.frame.own.X[:3])
        model = guiapp.fit(entry.X, landscape(5, entry.X), bounds=SQUARE, kernel=KERNEL)
        assert_allclose(
            entry.rmspe, np.sqrt(np.mean((model.predict(pixels).mean - truth) ** 2)) / np.ptp(truth)
        )
    assert run_code(page)


def test_a_class_gets_one_challenge_and_the_verdict_follows_the_errors(open_app):
    lecturer = open_app(page="challenge", seed=5, budget=12).page
    spend(lecturer, sample(2, SQUARE, 0))
    link = dict(parse_qsl(lecturer.buttons()[-1].options["query"][1:]))
    crowded, twin = open_app(**link).page, open_app(**link).page
    assert crowded.frame.figures == {"Runs left": "9"}
    spend(crowded, 0.1 * sample(9, SQUARE, 0))
    assert crowded.frame.sentence.startswith("Both rivals beat you")
    better, worse = sorted(crowded.frame.rivals.values(), key=lambda entry: entry.rmspe)
    spend(twin, better.X[3:])
    assert twin.frame.sentence.startswith("You beat")
    assert worse.rmspe in [entry.rmspe for entry in twin.frame.rivals.values()]


def test_a_run_cannot_be_taken_back(open_page):
    page = open_page("challenge")
    spend(page, page.frame.own.X[:1])
    assert ("cannot be taken back" in page.message, len(page.frame.own.X)) == (True, 3)
