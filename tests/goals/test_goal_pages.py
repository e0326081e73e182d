"""Study's Goal view, and the goals' criteria on Explore and Compare."""

import numpy as np
import pytest

import guiapp
from guiapp.core.interruption import checkpoint
from guiapp.core.problems import validation
from guiapp.study import answers, store
from guiapp.ui.frame.sheet import Sheet
from guiapp.ui.server import library


@pytest.fixture
def page(open_page):
    study = guiapp.Study.create({"a": (0, 1), "b": "0.1:10:log"}, ["y", "<b>z"])
    X = study.suggest(7)
    study.record(X, np.c_[(X[:, 0] - 0.3) ** 2, X[:, 0] + np.log10(X[:, 1])])
    return open_page("study", view="goal", study=library.add(store.serialised(study.store.records), "s"))


def stored(page):
    return page.state.session.study(page.state.study).store.records.goal


def test_an_optimum_is_chosen_read_reproduced_profiled_and_undone(page, run_code, tmp_path):
    assert "no goal yet" in page.frame.sentence
    page._edit_goal("", "kind", "optimize")
    page._edit_goal("0", "limit", "<b>z >= 0.5")
    assert stored(page) == guiapp.Optimize("y", limits="<b>z >= 0.5").stored
    (tmp_path / "study.study").write_bytes(page._study_file().content)
    assert run_code(page).startswith(page.frame.sentence)
    predicted = page.frame.answer.predicted
    page.press("Show in the profiler")
    assert page.frame.content.point.tolist() == [predicted["a"], predicted["b"]]
    page.state.view = "continue"
    assert "The goal is to find the lowest y, with <b>z ≥ 0.5, so Suggest" in page.frame.sentence
    page.press("Undo")
    assert stored(page) == guiapp.Optimize("y").stored


def test_an_aim_keeps_its_percentile_and_an_average_is_reproduced(page, run_code, tmp_path):
    page._edit_goal("", "kind", "optimize")
    page._edit_goal("y", "figure", "p95(y)")
    page._edit_goal("y", "aim", "maximize")
    assert stored(page) == guiapp.Optimize(maximize="p95(y)").stored
    page._edit_goal("y", "figure", "y")
    assert stored(page) == guiapp.Optimize(maximize="y").stored
    page._edit_goal("", "kind", "average")
    page._edit_goal("", "averaged", "<b>z")
    assert page.frame.answer.estimate == pytest.approx(0.5, abs=0.01)
    (tmp_path / "study.study").write_bytes(page._study_file().content)
    assert run_code(page).startswith(page.frame.sentence)


def test_a_goal_is_saved_only_once_it_is_whole_and_sound(page):
    page._edit_goal("", "kind", "match")
    page._edit_goal("y", "value", "0,04")
    assert "Give y both a value and a standard deviation" in page.frame.sentence
    page._edit_goal("y", "sd", "0")
    assert ("must be above zero" in page.message, stored(page)) == (True, None)
    page._edit_goal("y", "sd", "0.01")
    assert stored(page) == guiapp.Match({"y": (0.04, 0.01)}).stored
    assert (page.frame.header, len(page.frame.rows) >= 1000) == (["a", "b"], True)
    page._edit_goal("", "kind", "chance")
    page._edit_goal("0", "limit", "w > 1")
    assert ("names no output" in page.message, stored(page).kind) == (True, "match")
    page._edit_goal("0", "limit", "y > 0.25")
    assert page.frame.answer.probability == pytest.approx(0.2, abs=0.03)
    page._edit_goal("0", "limit", "y > 0.25 and <b>z > 1")
    assert page.csv().content.startswith(b"y,<b>z\n")
    page._edit_goal("", "kind", "")
    assert stored(page) is None


def test_experiments_are_uploaded_and_a_lost_output_can_be_taken_out_of_the_goal(page):
    page._edit_goal("", "kind", "match")
    page.press("Upload measurements", [(b"b,<b>z,<b>z sd\n1,0.5,0.1\n10,1.5,0.1\n", "lab.csv")])
    assert page.frame.answer.samples["a"].mean() == pytest.approx(0.5, abs=0.03)
    page._edit_goal("", "kind", "optimize")
    page._edit_goal("<b>z", "aim", "maximize")
    assert "trade-off" in page.frame.sentence
    page._set_column("<b>z", "role", "ignored")
    assert "no longer suits" in page.frame.sentence
    page._edit_goal("<b>z", "aim", "")
    assert stored(page) == guiapp.Optimize("y").stored


def fields(page):
    sheets = (each.content["rows"] for each in page.stage.select(Sheet))
    return {c["label"]: c["value"] for rows in sheets for _, cells in rows for c in cells if type(c) is dict}


def test_each_kind_of_goal_keeps_its_fields_while_another_is_chosen(page):
    page._edit_goal("", "kind", "optimize")
    page._edit_goal("y", "aim", "maximize")
    page._edit_goal("0", "limit", "<b>z >= 0.5")
    goal, sentence = stored(page), page.frame.sentence
    page._edit_goal("", "kind", "match")
    page._edit_goal("y", "value", "0.04")
    page._edit_goal("", "kind", "chance")
    page._edit_goal("0", "limit", "y > 0.25")
    page._edit_goal("", "kind", "")
    page._edit_goal("", "kind", "optimize")
    assert (stored(page), page.frame.sentence) == (goal, sentence)
    page._edit_goal("", "kind", "match")
    assert fields(page)["Measured y"] == "0.04"
    page._edit_goal("", "kind", "chance")
    assert (fields(page)["Event"], stored(page).kind) == ("y > 0.25", "chance")


def test_refused_text_stays_in_its_field_and_undo_takes_back_one_step_at_a_time(page):
    steps = [
        ("", "kind", "optimize"),
        ("0", "limit", "y <= 5"),
        ("1", "limit", "w <= 3"),
        ("0", "limit", ""),
        ("0", "limit", "y <= 3"),
        ("", "kind", "match"),
        ("y", "value", "0.04"),
        ("y", "sd", "-1"),
    ]
    history = []
    for step in steps:
        history.append((fields(page), stored(page), page.frame.notes))
        page._edit_goal(*step)
    assert [shown["New limit"] for shown, *_ in history[2:6]] == ["", "w <= 3", "w <= 3", ""]
    assert "'w <= 3' was refused" in history[3][2][0]
    assert (fields(page)["Standard deviation of y"], "above zero" in page.message) == ("-1", True)
    for expected in reversed(history):
        page.press("Undo")
        assert (fields(page), stored(page), page.frame.notes) == expected
    assert "Undo" not in [button.label for button in page.buttons()]


def test_a_limit_is_removed_while_the_figure_of_a_curve_is_refused(open_page):
    study = guiapp.Study.create({"a": (0, 1)}, ["y"], curves={"y": ("t", [0.0, 1.0, 2.0])})
    page = open_page("study", view="goal", study=library.add(store.serialised(study.store.records), "s"))
    page._edit_goal("", "kind", "optimize")
    page._edit_goal("0", "limit", "min(y) >= 0")
    page._edit_goal("y", "of curve", "top(y)")
    assert stored(page).limits
    page._edit_goal("0", "limit", "")
    assert (page.message, stored(page).limits, fields(page)["Figure of y"]) == ("", (), "top(y)")


def test_a_samples_goal_is_kept_in_the_copy_that_another_goal_makes(open_page):
    page = open_page("study", study="sample-throw", view="goal")
    goal = stored(page)
    page._edit_goal("", "kind", "chance")
    page._edit_goal("0", "limit", "distance > 50")
    page._edit_goal("", "kind", "match")
    assert (stored(page), page.state.study == "sample-throw") == (goal, False)


def test_stop_ends_an_answer(page, monkeypatch):
    def stopped(*_):
        page.stop()
        checkpoint()

    monkeypatch.setattr(answers, "answer", stopped)
    page._edit_goal("", "kind", "optimize")
    assert page.parts()["result"]["sentence"].startswith("The answer was stopped")


def test_the_minimum_of_a_test_function_is_the_published_one():
    known = {"branin": 0.397887, "forrester": -6.020740, "oscillatory4": -1}
    assert {name: validation.minimum(guiapp.problem(name)) for name in known} == pytest.approx(
        known, abs=1e-5
    )


def test_explore_shows_the_error_that_suits_the_criterion(open_page):
    page, f = open_page("explore", criterion="ei", start=12), guiapp.problem("branin")
    X, truth = validation.held_out(f)
    regret = (page.frame.attempt.y.min() - 0.397887) / np.ptp(truth)
    assert float(page.frame.figures["Regret"]) == pytest.approx(regret, rel=5e-3)
    page.state.param.update(criterion="contour", level=0.6)
    level = float(page.state.reading("level"))
    assert np.mean(truth < level) == pytest.approx(0.6, abs=0.01)
    wrong = np.mean((page.frame.analysis.model.predict(X).mean > level) != (truth > level))
    assert float(page.frame.figures["Wrong-side share"]) == pytest.approx(wrong)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "measure"), [("ei", "regret"), ("contour", "wrong_side")])
def test_compare_judges_a_goals_criterion_by_its_own_error(method, measure, open_page, run_code):
    page = open_page("compare", function="oscillatory4", methods=f"{method},alm", runs=30, replicates=2)
    own, other = (each.mean(measure)[-1] for each in page.frame.standings.values())
    assert (own < other, page.frame.header[-1]) == (True, measure)
    first = page.frame.rows[28]
    assert (first[:3], float(run_code(page))) == ([first[0], 0, 30], pytest.approx(first[3]))
