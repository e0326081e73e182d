"""A teacher's own function, a class's board, and the maps."""

import re

import numpy as np
import pytest
from driver import Tab, serving
from playwright.sync_api import expect

import guiapp
from guiapp.ui.lessons import syllabus

pytestmark = pytest.mark.slow


def type_formula(tab, inputs, formula):
    tab.page.get_by_label("Inputs", exact=True).fill(inputs)
    tab.type("Formula", formula)


def test_a_formula_is_typed_mended_and_shared(visit):
    tab = visit()
    tab.pick("Test function", "Your own formula")
    type_formula(tab, "t = 0 : pi", "exp(-t) * cos(5t)")
    expect(tab.page.get_by_role("alert")).to_contain_text("at character 16")
    expect(tab.page.get_by_label("Formula", exact=True)).to_have_value("exp(-t) * cos(5t)")
    tab.type("Formula", "exp(-t) * cos(5*t)")
    tab.button("Step").click()
    tab.sees("Runs: 7")
    runs = tab.download()
    t, y = np.loadtxt(runs[1:], delimiter=",").T
    assert y == pytest.approx(np.exp(-t) * np.cos(5 * t))
    assert visit(tab.page.url.partition("?")[2]).download() == runs
    tab.type("Formula", "exp(-s)")
    expect(tab.page).not_to_have_url(re.compile("design="))
    tab.page.reload()
    tab.sees("'s' is no input")
    tab.page.go_back()
    tab.sees("Runs: 7")
    tab.type("Formula", "exp(-t)*cos(5*t)")
    assert tab.download() == runs


def test_three_browsers_play_on_a_board_that_outlasts_the_server(browser, tmp_path):
    with serving("launch", tmp_path / "log") as url:
        teacher, heard = Tab(browser, url).open("page=challenge&budget=10"), []
        teacher.pick("Hidden function", "Your own formula")
        type_formula(teacher, "a = 0 : 1\nb = 0 : 1", "sin(6.125*a) * b")
        teacher.button("Open a board").click()
        teacher.sees("Nobody has handed in")
        teacher.button("Link for a class").click()
        expect(alert := teacher.page.get_by_role("alert")).to_contain_text("board=")
        query, own = alert.inner_text().partition("?")[2], teacher.page.url.partition("?")[2]

        def play(student, k, name):
            student.open(query)
            for j in range(7):
                with student.repainting():
                    student.page.mouse.click(
                        *student.position("Prediction", (j + 0.5) / 7, (3 * j + k) % 7 / 7 + 0.05)
                    )
            student.type("Your name", name)

        for k, name in enumerate(["<img src=x> $$x$$", "Zoë"]):
            student = Tab(browser, url)
            student.page.on(
                "websocket", lambda socket: socket.on("framereceived", lambda text: heard.append(text))
            )
            play(student, k, name)
            student.sees("your RMSPE is")
            teacher.sees(f"Handed in: {k + 1}")
            teacher.sees(name)
        student.button("Class board").click()
        student.sees("Student 1")
        student.open(query).sees("your RMSPE is")
        student.page.evaluate(
            "localStorage.removeItem(`kriglab-board-${new URL(location).searchParams.get('board')}`)"
        )
        play(student, 2, "Zoë again")
        student.sees("only once")
        teacher.button("Leave the board").click()
        expect(teacher.page).not_to_have_url(re.compile("teacher="))
        teacher.page.go_back()
        teacher.sees("Zoë")
        assert not re.search(
            r"6\.125\*|<img src=x", " ".join(each for each in heard if isinstance(each, str))
        )
        assert teacher.faults == student.faults == []
        before = teacher.download()
    with serving("launch", tmp_path / "log") as url:
        teacher = Tab(browser, url).open(own)
        assert teacher.download() == before
        teacher.button("Delete the board").click()
        teacher.button("Delete it for good").click()
        teacher.sees("The board is deleted")
        Tab(browser, url).open(query).sees("has no board at that link")
    for context in browser.contexts:
        context.close()


def test_a_reload_in_mid_play_finishes_the_step_and_keeps_the_attempt_before(visit):
    tab, lesson = visit("lesson=boundary&theme=dark"), syllabus.read("boundary")
    tab.button(lesson.choices[0]).click()
    tab.take(lesson.steps[1])
    tab.button(lesson.steps[2].text).click()
    expect(tab.page).to_have_url(re.compile("criterion=alm"))
    tab.sees(re.compile(r"Runs: 1\d"))
    tab.page.reload()
    tab.sees("Runs: 30")
    expect(tab.button("Pause")).to_be_hidden()
    tab.take(lesson.steps[3])
    tab.sees("At 30 runs, which all these attempts reach")
    tab.sees("1. ALC")
    expect(tab.button("Dark mode")).to_have_attribute("aria-pressed", "true")


def test_the_browsers_smooth_map_and_its_lines_follow_the_function(visit):
    tab, f = visit(), guiapp.problem("branin")
    lines = "view.renderer_views.get(view.model.renderers[2]).glyph"
    points = np.array(
        tab.plot("True", f"[{lines}.xs.data, {lines}.ys.data].map((each) => [...each])"), float
    ).T
    levels, points = (
        tab.plot("True", 'view.model.renderers[2].data_source.get("levels")[0]'),
        points[~np.isnan(points[:, 0])],
    )
    misses = np.abs(f(points)[:, None] - levels)
    assert (misses.min(1).max() < 0.1, len(set(misses.argmin(1)))) == (True, len(levels))
    tab.page.mouse.move(*tab.position("True", 0, 10))
    expect(tab.page.locator(".bk-tooltip-row-value").last).to_have_text(
        re.compile(r"^3[3-8]\.")
    )  # Branin is 35.6


def test_the_page_still_steps_if_bokehs_internals_change(browser, server):
    """They fail only for the app's own scripts, whose address begins with data:."""
    tab = Tab(browser, server)
    sabotage = """;for (const [owner, name] of [[Bokeh, "require"], [Bokeh.index, "query"]]) {
      const real = owner[name]
      owner[name] = function (...parts) {
        if (new Error().stack.split("\\n")[2].includes("data:text")) throw new Error("gone")
        return real.apply(this, parts)
      }
    }"""
    tab.page.route(
        "**/panel.min.js*",
        lambda route: route.fulfill(
            body=route.fetch().text() + "\n" + sabotage, content_type="text/javascript"
        ),
    )
    warnings = []
    tab.page.on("console", lambda line: warnings.append(line.text))
    tab.open("theme=dark")
    with tab.repainting():
        tab.button("Step").click()
    assert len(tab.download()) == 8
    assert any("goes on without" in each for each in warnings)
    assert tab.faults == []
    tab.page.close()
