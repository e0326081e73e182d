"""How a lesson is read, and followed. The claims of the built-in ones are in test_course.py."""

import tomllib
from pathlib import Path

import pytest

from guiapp import Study
from guiapp.study.proposals import AUTO
from guiapp.ui.lessons import syllabus
from guiapp.ui.server import library

RELEASED = Path(__file__).with_name("released_lessons")


def test_the_browser_gets_the_steps_after_a_prediction_and_the_answer_after_the_steps(open_app):
    guide = open_app(lesson="atoms").guide
    notice, (first, *_) = guide.lesson.notice, guide.lesson.steps
    assert (guide.card()["steps"], guide.card()["ready"]) == ([], False)
    guide.predict(1)
    guide.take(0)
    assert [step["then"] for step in guide.card()["steps"]] == [first.then, "", ""]
    assert not guide.card()["ready"]
    guide.take(1)
    assert guide.card()["ready"]
    assert (notice in str(guide.card()), guide.card()["answer"]) == (False, None)
    guide.revealed = True
    guide.predict(2)  # too late
    assert [guide.card()[key] for key in ("prediction", "answer", "notice")] == [1, 2, notice]


def test_the_steps_wait_for_runs_that_a_step_has_started_but_not_for_the_visitors_own(open_app):
    guide = open_app(lesson="boundary").guide
    guide.predict(0)
    guide.page.leave()  # so that Play stays under way
    guide.page.press("Play")
    guide.take(0)
    assert not any(step["waits"] for step in guide.card()["steps"])
    guide.take(1)
    assert all(step["waits"] for step in guide.card()["steps"])


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.toml")), ids=lambda path: path.stem)
@pytest.mark.sweep
def test_a_file_without_choices_as_first_released_opens_whole(path, open_app, monkeypatch):
    monkeypatch.setenv("KRIGLAB_LESSONS", str(RELEASED))
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    guide = open_app(lesson=path.stem.partition("-")[2]).guide
    for k, step in enumerate(written["try"]):
        assert guide.card()["steps"][k]["acts"] == ("set" in step)
        if "set" in step:
            guide.take(k)
            assert guide.page.message == ""
    assert guide.card()["ready"]
    guide.revealed = True
    card = guide.card()
    assert [step["text"] for step in card["steps"]] == [step["text"] for step in written["try"]]
    assert all(card[key] == written[key] for key in ("title", "source", "question", "notice"))


def test_a_lesson_leaves_the_visitors_own_work_alone(open_app):
    shell = open_app(page="explore", kernel="gaussian")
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


def test_a_page_that_only_a_lesson_opened_stays_after_it(open_app):
    shell = open_app(lesson="atoms", budget="7")
    shell.end_lesson()
    shell.page.state.points = 11
    assert (shell.guide, shell.page.frame.plan.times.sum()) == (None, pytest.approx(7))
    assert len(shell.page.frame.plan.times) == 11


def test_the_circuit_lesson_spares_the_study_that_the_server_opened(monkeypatch, open_app):
    monkeypatch.setattr(library, "opened", Study.create({"a": (0, 1)}))
    page = open_app(lesson="circuit").page
    assert page.frame.figures == {"Runs": "32"}
    assert page.state.session.suggest(page.state.study, 1, 0, False, AUTO).key not in ("", "sample")
    assert not library.opened.store.records.runs


GOOD = 'title = "<b>Mine</b>"\nquestion = "?"\nnotice = "!"\nlink = "http://class:5006/?page=allocate&budget=3"\n'


def test_a_lecturer_adds_a_lesson_as_a_file(tmp_path, monkeypatch, open_app):
    monkeypatch.setenv("KRIGLAB_LESSONS", str(tmp_path))
    (tmp_path / "1-mine.toml").write_text(
        GOOD + '[[try]]\ntext = "x"\nset = "budget=no"\npress = "Fly"', encoding="utf-8-sig"
    )
    guide = open_app(lesson="mine").guide
    assert (syllabus.titles()["mine"], guide.page.frame.settings.budget) == ("<b>Mine</b>", 3)
    guide.take(0)
    assert "budget='no'" in guide.page.message
    assert "no button 'Fly'" in guide.page.message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GOOD + "oops", "end of document"),
        (GOOD.replace("notice", "notise"), "'notice' must be given"),
        (GOOD + "colour = 3", "'colour' is not known"),
        (GOOD + "source = 1989", "'source' must be given, as text"),
        (GOOD + 'try = "this"', "[[try]]"),
        (GOOD + "[[try]]\nset = 'a=1'", "'text' must be given"),
        (GOOD + "choices = 'a'", "'choices' must be a list"),
        (GOOD + "choices = ['a', 'b']\nanswer = 3", "'answer' must be the number"),
        (GOOD + "answer = 1", "'answer' must be the number"),
        (GOOD + "# é", "utf-8"),
    ],
)
@pytest.mark.sweep
def test_a_faulty_lesson_is_named_and_spares_the_page(text, cause, tmp_path, monkeypatch, open_app):
    monkeypatch.setenv("KRIGLAB_LESSONS", str(tmp_path))
    (tmp_path / "mine.toml").write_text(text, encoding="latin-1")
    shell = open_app(page="allocate", lesson="../mine")
    assert "no lesson '../mine'" in shell.page.message
    shell.teach("mine")
    assert all(part in shell.page.message for part in ("mine.toml", cause))
    assert (shell.guide, syllabus.titles()["mine"]) == (None, "mine (cannot be read)")
