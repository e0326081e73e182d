"""Each lesson's claims, against the numbers that its own steps give."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from guiapp import Study
from guiapp.core.space import geometry
from guiapp.ui.lessons import syllabus
from guiapp.ui.pages.allocate.design import split
from guiapp.ui.server import library
from guiapp.ui.server.shell import Shell

CLAIMS = {}


def claim(name):
    return lambda check: CLAIMS.setdefault(name, check)


def opened(**query):
    shell = Shell(query)
    shell.start()
    return shell


def tour(guide):
    """The first frame, and that of each step that can be clicked."""
    yield guide.page.frame
    for k, step in enumerate(guide.lesson.steps):
        if step.changes is not None:
            guide.take(k)
            assert guide.page.message == ""
            yield guide.page.frame


def played(guide):
    """Reset and Play under each criterion: the last frame, and its runs in the unit square."""
    state = guide.page.state
    for _ in tour(guide):
        state.pace = 20
        state.reset()
        state.toggle_play()
        frame = guide.page.frame
        assert (len(frame.attempt.X), state.playing) == (state.until, False)
        yield frame, geometry.to_unit(frame.attempt.X, state.bounds)


@claim("kernels")
def kernels(guide):
    start, short, long, fitted = tour(guide)
    assert all(side.error > 0.6 * short.truth.std() for side in short.sides)
    assert long.sides[1].covered < 0.1 < 0.8 < min(long.sides[0].covered, start.sides[1].covered)
    assert fitted.sides[0].error > 100 * fitted.sides[1].error


@claim("nugget")
def nugget(guide):
    none, estimated, large = (frame.analysis for frame in tour(guide))
    assert estimated.model.kernel.lengthscales > 10 * none.model.kernel.lengthscales
    assert 1.5 * estimated.rmspe < none.rmspe < large.rmspe


@claim("boundary")
def boundary(guide):
    (alm, U), (alc, V) = played(guide)
    shares = [np.mean(np.minimum(runs, 1 - runs)[6:].min(1) < 0.05) for runs in (U, V)]
    assert 0.4 < shares[0] < 0.65
    assert shares[1] <= shares[0] / 2
    assert alm.analysis.rmspe <= alc.analysis.rmspe


@claim("mice")
def mice(guide):
    frames = list(tour(guide))
    (mi, mi_pair, _, _), (mice, mice_pair, mice_bare, _) = (
        [frame.candidates[frame.scores[name].argmax()].tolist() for frame in frames]
        for name in ("mi", "mice")
    )
    assert mi == mice == mice_pair != mi_pair
    assert mi_pair == pytest.approx([2 / 3, 0.15], abs=0.02) == mice_bare
    gaps, scores = frames[3].gaps, frames[3].scores
    assert gaps[scores["mi"].argmax()] < np.median(gaps)
    assert scores["alc"][scores["mice"].argmax()] > scores["alc"][scores["mi"].argmax()]


@claim("sequential")
def sequential(guide):
    (mice, cube), (early, early_cube), *_ = (list(frame.standings.values()) for frame in tour(guide))
    assert mice.mean("rmspe")[-1] < cube.mean("rmspe")[-1] / 2
    assert early.mean("rmspe")[-1] > 0.75 * early_cube.mean("rmspe")[-1]
    assert mice.seconds(10)[-1] == pytest.approx(400, rel=0.1)


@claim("circuit")
def circuit(guide):
    check, effects, profile = tour(guide)
    y, shares = check.fit.model.y, effects.fit.effects
    assert check.fit.model.validate().rmse / np.ptp(y) == pytest.approx(0.05, abs=0.01)
    assert (shares.total.argmin(), sorted(effects.pair), profile.pair) == (0, [3, 5], [3, 5])
    assert shares.first_order.sum() > 0.8


@claim("pile-up")
def pile_up(guide):
    (mmse, U), (alm, V) = played(guide)
    assert (pdist(U) < 0.06).sum() >= 3
    assert pdist(V).min() > 0.15
    peaks = [frame.maps["sd"].max() ** 2 / frame.analysis.model.variance for frame in (mmse, alm)]
    assert peaks[1] < peaks[0]


@claim("reversion")
def reversion(guide):
    start, flat, covered, credit = tour(guide)
    gaussian, gibf = (side.prediction.mean for side in start.sides)
    assert gaussian[-1] == pytest.approx(start.y.mean(), abs=0.25 * np.ptp(start.y))
    assert np.diff(gibf[-50:]) == pytest.approx(gibf[-1] - gibf[-2], abs=1e-6)
    assert gibf[-1] > start.y.max() + 1
    assert flat.sides[1].prediction.mean[-1] == pytest.approx(flat.y[flat.X.argmax()])
    assert covered.sides[0].error < start.sides[0].error / 5
    assert credit.sides[1].error < credit.sides[0].error / 2


@claim("atoms")
def atoms(guide):
    rough, *smooth = frames = list(tour(guide))
    assert rough.plan.times.min() > 0
    parts = [split(frame.plan.times) for frame in smooth]
    assert [(len(part.shares), part.density.any()) for part in parts] == [(5, False), (5, False), (7, False)]
    assert all(0.98 < f.plan.risk / f.uniform_risks[f.settings.budget] < 1 for f in frames)


@claim("outer-integral")
def outer_integral(guide):
    frames = list(tour(guide))
    random, rule, more_random, more_rule = (float(frame.figures["MSE"]) for frame in frames)
    assert "58% of the MSE comes from the choice of outer points" in frames[0].sentence
    assert np.log10([random / more_random, rule / more_rule]) / 3 == pytest.approx([2 / 3, 1], abs=0.03)
    assert round(random / rule) == 6
    assert more_random / more_rule > 50


@pytest.fixture(autouse=True)
def _without_a_server(open_page, monkeypatch):
    monkeypatch.delenv("KRIGLAB_LESSONS", raising=False)


@pytest.mark.parametrize("name", syllabus.files())
def test_a_lesson_shows_what_it_claims(name):
    guide = opened(lesson=name).guide
    assert guide.page.message == ""
    CLAIMS[name](guide)


def test_a_lesson_leaves_the_visitors_own_work_alone():
    shell = opened(page="explore", kernel="gaussian")
    own = shell.page
    own.state.step()
    shell.teach("atoms")
    shell.teach("nugget")
    assert (shell.page.state.function, shell.page.state.kernel) == ("ar1", "matern52")
    shell.open("allocate")
    shell.open("explore")
    assert shell.page is shell.guide.page
    shell.end_lesson()
    assert shell.page is own
    own.state.step()
    assert len(own.frame.attempt.X) == 8


def test_a_page_that_only_a_lesson_opened_stays_after_it():
    shell = opened(lesson="atoms", budget="7")
    shell.end_lesson()
    shell.page.state.points = 11
    assert (shell.guide, shell.page.frame.plan.times.sum()) == (None, pytest.approx(7))
    assert len(shell.page.frame.plan.times) == 11


def test_the_circuit_lesson_spares_the_study_that_the_server_opened(monkeypatch):
    monkeypatch.setattr(library, "opened", Study.create({"a": (0, 1)}))
    page = opened(lesson="circuit").page
    assert page.frame.figures == {"Runs": "32"}
    assert page.state.session.suggest(page.state.study, 1, 0, False, "auto").key not in ("", "sample")
    assert not library.opened.store.records.runs


GOOD = 'title = "<b>Mine</b>"\nquestion = "?"\nnotice = "!"\nlink = "http://class:5006/?page=allocate&budget=3"\n'


def test_a_lecturer_adds_a_lesson_as_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv("KRIGLAB_LESSONS", str(tmp_path))
    (tmp_path / "1-mine.toml").write_text(
        GOOD + '[[try]]\ntext = "x"\nset = "budget=no"', encoding="utf-8-sig"
    )
    guide = opened(lesson="mine").guide
    assert (syllabus.titles()["mine"], guide.page.frame.settings.budget) == ("<b>Mine</b>", 3)
    guide.take(0)
    assert "budget='no'" in guide.page.message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GOOD + "oops", "end of document"),
        (GOOD.replace("notice", "notise"), "'notice' must be given"),
        (GOOD + "colour = 3", "'colour' is not known"),
        (GOOD + "source = 1989", "'source' must be given, as text"),
        (GOOD + 'try = "this"', "[[try]]"),
        (GOOD + "[[try]]\nset = 'a=1'", "'text' must be given"),
        (GOOD + "# é", "utf-8"),
    ],
)
def test_a_faulty_lesson_is_named_and_spares_the_page(text, cause, tmp_path, monkeypatch):
    monkeypatch.setenv("KRIGLAB_LESSONS", str(tmp_path))
    (tmp_path / "mine.toml").write_text(text, encoding="latin-1")
    shell = opened(page="allocate", lesson="../mine")
    assert "no lesson '../mine'" in shell.page.message
    shell.teach("mine")
    assert all(part in shell.page.message for part in ("mine.toml", cause))
    assert (shell.guide, syllabus.titles()["mine"]) == (None, "mine (cannot be read)")
