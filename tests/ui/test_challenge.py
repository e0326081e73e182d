import csv
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import parse_qsl

import numpy as np
import pytest
from bokeh.embed import json_item
from bokeh.models import ColumnDataSource
from numpy.testing import assert_allclose, assert_array_equal
from reference import cube, sample

import guiapp
from guiapp.core.space import geometry
from guiapp.ui.pages.challenge.game import landscape
from guiapp.ui.server import boards, library

SQUARE = cube(2)
SECRET = {"formula": "sin(7.25*t) + t*u", "inputs": "t = 0:2; u = 5:6"}


def spend(page, points):
    for point in points:
        page._clicked(point, False)


def finish(shell, seed):
    game = shell.page.state.game
    spend(shell.page, sample(game.budget - 3, game.bounds, seed))
    return shell.page


def labels(page):
    return [button.label for button in (*page.buttons(), *page.tools())]


def sent(shell):
    """All that the browser has been given."""
    return f"{shell.window.param.values()} {json_item(shell.page.stage.object)}"


def test_the_function_is_hidden_until_the_last_run_and_then_all_are_judged_alike(open_page):
    page, points = open_page("challenge", seed=5, budget=10), sample(8, SQUARE, 0)
    pixels = geometry.grid(61, 2)
    truth = landscape(5, pixels)

    def truth_is_sent():
        sources = page.stage.object.select({"type": ColumnDataSource})
        images = [image for each in sources for image in each.data.get("image", [])]
        return any(np.allclose(image.ravel(), truth, atol=1e-3) for image in images)

    spend(page, points[:6])
    assert (page.frame.figures, truth_is_sent(), page.completed) == ({"Runs left": "1"}, False, False)
    assert "Try again" in labels(page)
    spend(page, points[6:])  # one too many
    assert (truth_is_sent(), page.completed, "Try again" in labels(page)) == (True, True, False)
    for entry in (page.frame.own, *page.frame.game.rivals.values()):
        assert entry.X.shape == (10, 2)
        assert_array_equal(entry.X[:3], page.frame.own.X[:3])
        model = guiapp.fit(entry.X, landscape(5, entry.X), bounds=SQUARE, kernel=guiapp.Matern(0.45))
        assert_allclose(
            entry.rmspe, np.sqrt(np.mean((model.predict(pixels).mean - truth) ** 2)) / np.ptp(truth)
        )


@pytest.mark.parametrize(
    "settings", [{}, SECRET | {"noise": 5}, {"formula": "exp(-t)*cos(5*t)", "inputs": "t=0:3"}]
)
def test_the_python_reproduces_all_three_errors(settings, open_app, run_code):
    shell = open_app(page="challenge", **settings)
    assert run_code(shell.page)
    frame = finish(shell, 0).frame
    errors = [each.rmspe for each in (frame.own, *frame.game.rivals.values())]
    assert_allclose(np.array(run_code(shell.page).split(), float), errors, rtol=1e-6)


def test_a_class_gets_one_challenge_and_the_verdict_follows_the_errors(open_app):
    lecturer = open_app(page="challenge", seed=5, budget=12).page
    spend(lecturer, sample(2, SQUARE, 0))
    link = dict(parse_qsl(lecturer.buttons()[-1].options["query"][1:]))
    crowded, twin = open_app(**link).page, open_app(**link).page
    assert crowded.frame.figures == {"Runs left": "9"}
    spend(crowded, 0.1 * sample(9, SQUARE, 0))
    assert crowded.frame.sentence.startswith("Both rivals beat you")
    better, worse = sorted(crowded.frame.game.rivals.values(), key=lambda entry: entry.rmspe)
    spend(twin, better.X[3:])
    assert twin.frame.sentence.startswith("You beat")
    assert worse.rmspe in [entry.rmspe for entry in twin.frame.game.rivals.values()]


def test_a_run_cannot_be_taken_back(open_page):
    page = open_page("challenge")
    page._clicked(page.frame.own.X[0], True)
    assert ("cannot be taken back" in page.message, len(page.frame.own.X)) == (True, 3)


def test_no_setting_wipes_a_game_or_ends_it_early(open_page):
    page = open_page("challenge", budget=12)
    spend(page, sample(7, SQUARE, 0))
    for name, value in (("budget", 13), ("budget", 11), ("noise", 1), ("seed", 2), ("seed", 1)):
        page.state.choose(name, value)
    page.choose("budget", [0])
    assert ("must be larger" in page.message, page.frame.figures) == (True, {"Runs left": "1"})


@pytest.fixture
def teacher(open_app):
    shell = open_app(page="challenge", budget=10, noise=2, **SECRET)
    assert "Link for a class" not in labels(shell.page)
    shell.page.press("Open a board")
    return shell


@pytest.fixture
def join(teacher, open_app):
    (link,) = (each.options["query"] for each in teacher.page.buttons() if each.kind == "copy")
    return lambda **more: open_app(**dict(parse_qsl(link[1:])), **more)


def test_a_student_sees_neither_the_formula_nor_names_and_the_truth_only_after_handing_in(teacher, join):
    finish(first := join(), 0).press("Hand in", "<b>=Quill</b>", "one")
    second = join(seed=9, budget=30, noise=0)  # the board's own settings hold
    screens = [sent(second)]
    page = finish(second, 1)
    assert (page.frame.revealed, page.frame.header) == (False, ["t", "u", "y"])
    page.press("Class board")
    screens += [sent(second), page.csv().content.decode()]
    page.press("Your game")
    page.press("Hand in", "=1+1", "two")
    assert page.frame.revealed
    assert_array_equal(page.frame.own.y[:3], first.page.frame.own.y[:3])
    for hidden in ("7.25*", "Quill", teacher.page.state.teacher, "Delete"):
        assert not any(hidden in screen for screen in (*screens, sent(second))), hidden

    assert teacher.page.is_outdated(teacher.page.frame)
    teacher.page.live.request()
    scores = {"<b>=Quill</b>": first.page.frame.own.rmspe, "=1+1": page.frame.own.rmspe}
    assert dict(zip(teacher.page.frame.names, teacher.page.frame.errors, strict=True)) == scores
    assert "&lt;b&gt;=Quill" in sent(teacher)
    _, *rows = csv.reader(teacher.page.csv().content.decode().splitlines())
    assert len(rows) == 4 * 7
    assert not any(row[1].startswith("=") for row in rows)


def test_the_board_has_the_density_of_all_the_designs_and_its_python_the_median(teacher, join, run_code):
    for k in range(3):
        finish(join(), k).press("Hand in", f"Student, é {k}", str(k))
    teacher.page.live.request()
    frame = teacher.page.frame
    assert (len(frame.runs), frame.density.mean()) == (21, pytest.approx(1, rel=0.05))
    assert float(run_code(teacher.page)) == np.median(frame.errors)


def test_a_student_hands_in_once_under_a_name_of_their_own(join, open_app):
    finish(first := join(), 0).press("Hand in", "Ada", "one")
    assert open_app(**dict(parse_qsl(first.url[1:]))).page.frame.revealed
    page = finish(join(), 1)
    for name, browser, refusal in [
        ("Ada again", "one", "only once"),
        (" ａDA ", "two", "is taken"),
        ("", "two", "Type a name"),
        ("x" * 41, "two", "up to 40"),
        ("Bo\u202e", "two", "Type a name"),
    ]:
        page.press("Hand in", name, browser)
        assert (refusal in page.message, page.frame.revealed) == (True, False)
    unfinished = join().page
    unfinished.press("Hand in", "Early", "three")
    assert [each.name for each in boards.hand_ins(page.state.board_key)] == ["Ada"]


def test_a_board_keeps_its_limit_when_all_hand_in_at_once(monkeypatch):
    monkeypatch.setattr(boards, "MAX_STUDENTS", 20)
    key = boards.key_of(boards.create(boards.Challenge(1, 10)))

    def hand_in(k):
        with suppress(guiapp.InputError):
            boards.hand_in(key, boards.HandIn(f"n{k}", f"r{k}", 0.1), str(k))
            return True

    with ThreadPoolExecutor(8) as pool:
        assert sum(map(bool, pool.map(hand_in, range(30)))) == len(boards.hand_ins(key)) == 20
    monkeypatch.setattr(boards, "MAX_BOARDS", 1)
    with pytest.raises(guiapp.InputError, match="limit of 1 boards"):
        boards.create(boards.Challenge(1, 10))


def test_only_the_teachers_link_deletes_a_board(teacher, join, open_app):
    key = teacher.page.state.board_key
    for pretender in (join(), open_app(page="challenge", teacher=key)):
        for button in ("Delete the board", "Delete it for good"):
            pretender.page.press(button)
    teacher.page.press("Delete it for good")  # it needs the first press too
    assert join().page.frame.figures == {"Runs left": "7"}
    for button in ("Delete the board", "Delete it for good"):
        teacher.page.press(button)
    assert not library.path(key, ".board").exists()
    late = open_app(page="challenge", board=key).page
    assert (late.frame, late.parts()["result"]["sentence"]) == (None, boards.MISSING)


def test_a_board_of_format_1_opens_whole_and_a_newer_one_is_refused(open_app, studies):
    secret = "1" * 32
    file = shutil.copy(
        Path(__file__).with_name("formats") / "1.board", library.path(boards.key_of(secret), ".board")
    )
    frame = open_app(page="challenge", teacher=secret, view="board").page.frame
    entries = boards.hand_ins(boards.key_of(secret))
    assert (frame.game.problem.names, frame.game.budget, sorted(frame.names)) == (
        ("t", "u"),
        10,
        ["Zoë", "b"],
    )
    assert_allclose(
        [frame.game.play(frame.game.placed(each.runs)).rmspe for each in entries],
        [e.rmspe for e in entries],
        rtol=1e-3,
    )
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA user_version = 99")
    assert "newer Kriglab" in open_app(page="challenge", teacher=secret).page.parts()["result"]["sentence"]


def test_a_lessons_formula_stays_out_of_the_link_and_the_page(tmp_path, monkeypatch, open_app):
    monkeypatch.setenv("KRIGLAB_LESSONS", str(tmp_path))
    (tmp_path / "mine.toml").write_text(
        'title = "t"\nquestion = "q"\nnotice = "n"\n'
        'link = "page=challenge&formula=sin(7.25*t)&inputs=t=0:2"\n'
        '[[try]]\ntext = "x"\nset = "budget=12"'
    )
    shell = open_app(lesson="mine")
    shell.guide.take(0)
    spend(shell.page, [np.array([1.0, 0.0])])
    again, elsewhere = open_app(**dict(parse_qsl(shell.url[1:]))), open_app(page="explore", lesson="mine")
    assert again.page.frame.own.y[-1] == pytest.approx(np.sin(7.25))
    shell.end_lesson()
    assert elsewhere.guide is None
    assert not any("7.25*" in sent(each) or "7.25%2A" in sent(each) for each in (shell, again, elsewhere))
