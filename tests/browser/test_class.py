"""What a class needs: lessons, a login, and a notebook."""

import re

import pytest
from driver import Tab, serving
from playwright.sync_api import expect

import guiapp
from guiapp.ui.lessons import syllabus
from guiapp.ui.server.window import glossary

pytestmark = pytest.mark.slow


def test_a_lesson_is_chosen_followed_shared_and_ended_by_keyboard(visit):
    tab = visit("page=allocate&budget=7")
    tab.button("Lessons").press("Enter")
    tab.button("A density, or a few atoms?").press("Enter")
    tab.sees("spreads over 51 of the 51 points")
    expect(tab.button("Assume a smooth function")).to_be_hidden()
    tab.button("About half").press("Enter")
    tab.button("Assume a smooth function").press("Enter")
    tab.sees("whole budget on 5 atoms")
    expect(tab.button("Assume a smooth function ✓")).to_be_focused()
    expect(tab.button("Show the answer")).to_be_hidden()
    expect(tab.page).to_have_url(re.compile("lesson=atoms.*kernel=gaussian"))
    friend = visit(tab.page.url.partition("?")[2])
    friend.sees("whole budget on 5 atoms")
    friend.sees("A density, or a few atoms?")
    expect(friend.page.get_by_text("You said")).to_be_hidden()

    tab.button("Give it a hundred times the budget").press("Enter")
    assert "surprise anywhere" not in tab.page.content()
    tab.button("Show the answer").press("Enter")
    expect(tab.page.get_by_text("surprise anywhere")).to_be_focused()
    tab.sees("Not quite. A handful.")
    tab.button("End the lesson").press("Enter")
    tab.sees("Budget: 7")
    assert tab.page.evaluate("document.activeElement.tagName") != "BODY"
    expect(tab.page).to_have_url(re.compile(r"\?page=allocate&budget=7\.0$"))
    tab.page.reload()
    tab.button("Lessons").click()
    expect(tab.page.locator("#course .done")).to_have_text(["A density, or a few atoms?"])


def test_a_reload_and_back_keep_the_place_in_a_lesson_and_the_menu_starts_it_afresh(visit):
    tab = visit("lesson=atoms")
    tab.button("About half").click()
    tab.button("Assume a smooth function").click()
    tab.sees("whole budget on 5 atoms")
    tab.page.reload()
    tab.sees("You said: About half")
    tab.button("Next: From a plan to an estimate").click()
    tab.sees("Lesson 16 of")
    tab.page.go_back()
    tab.sees("The whole budget goes to 5 atoms.")
    tab.sees("whole budget on 5 atoms")
    tab.button("Lessons").click()
    tab.button("A density, or a few atoms?").click()
    tab.sees("Still all of them")


def test_next_leads_through_the_whole_course(visit):
    tab = visit()
    tab.button("Start here").click()
    for k in range(1, 5):
        tab.sees(f"{k} of 5")
        tab.button("Next").click()
    tab.button("On to the lessons").click()
    card = tab.page.locator("#lesson")
    for lesson in map(syllabus.read, syllabus.files()):
        expect(card.get_by_role("heading", name=lesson.title)).to_be_visible()
        tab.wait_until_done()
        tab.button(lesson.choices[lesson.answer]).click()
        for step in (step for step in lesson.steps if step.acts):
            card.get_by_role("button", name=step.text).click()
            tab.sees(step.then)
            expect(tab.button("Pause")).to_be_hidden()
            tab.wait_until_done()
        tab.button("Show the answer").click()
        tab.sees("You were right")
        expect(tab.page.get_by_role("alert")).to_be_hidden()
        card.locator(".primary").click()
    tab.sees("Runs left: 12")
    tab.wait_for_a_frame()
    for k in range(12):
        with tab.repainting():
            tab.page.mouse.click(*tab.position("Prediction", (k % 4 + 0.5) / 4, (k // 4 + 0.5) / 3))
    tab.sees("your RMSPE is")
    tab.button("Lessons").click()
    expect(tab.page.locator("#course .done")).to_have_count(len(syllabus.files()) + 2)


def test_the_band_follows_a_dragged_run_and_a_reload_keeps_it(visit):
    tab = visit("page=start")
    tab.sees("widest at 0.74")
    tab.page.mouse.move(*tab.position("Kriging", *map(float, tab.download()[3].split(","))))
    tab.page.mouse.down()
    tab.page.mouse.move(*tab.position("Kriging", 0.8, 0), steps=5)
    tab.sees("widest at 0.5")  # before the button is let go
    tab.page.mouse.up()
    expect(tab.page).to_have_url(re.compile("design="))
    tab.page.reload()
    tab.sees("widest at 0.5")


def test_quick_clicks_all_count_but_a_double_click_counts_once(visit):
    tab = visit("page=challenge")
    *places, last = (tab.position("Prediction", x, 0.1) for x in (0.1, 0.3, 0.5, 0.7, 0.9))
    for place in places:
        tab.page.mouse.click(*place)
    tab.sees("Runs left: 8")
    tab.page.mouse.dblclick(*last)
    tab.sees("Runs left: 7")
    expect(tab.page.get_by_role("alert")).to_be_hidden()


def test_a_term_explains_itself_as_the_glossary_does(visit):
    tab, text = visit(), glossary()["RMSPE"]["text"]
    tab.page.locator(".term", has_text="RMSPE").first.hover()
    expect(tab.page.get_by_role("tooltip")).to_contain_text(text)
    tab.button("Explain MICE score for the next run").click()
    expect(tab.page.get_by_role("tooltip")).to_contain_text(glossary()["MICE"]["text"])
    tab.button("Step").hover()
    expect(tab.page.get_by_role("tooltip")).to_contain_text("Add the run")
    tip = tab.page.get_by_role("tooltip").bounding_box()
    assert tip["y"] + tip["height"] < min(box["top"] for box in tab.plot_boxes())
    tab.button("Glossary").click()
    tab.page.keyboard.type("rmspe")
    expect(tab.page.get_by_role("definition").first).to_have_text(text)


def test_a_password_guards_the_app_and_a_lost_connection_is_shown(browser, tmp_path, monkeypatch):
    monkeypatch.setenv("PANEL_BASIC_AUTH", "kriging")
    with serving("launch", tmp_path / "log") as url:
        tab = Tab(browser, url)
        tab.page.goto(f"{url}?lesson=atoms&budget=100.{'0' * 9000}")  # as long as a link with 300 runs
        for password, outcome in [("guess", "the password is wrong"), ("kriging", "Risk: 0.009972")]:
            tab.page.get_by_label("Name").fill("student")
            tab.type("Password", password)
            tab.sees(outcome)
        assert not tab.faults
    tab.sees("The connection to Kriglab was lost")
    tab.page.close()


def test_a_notebooks_cell_holds_a_working_page(browser):
    with pytest.raises(guiapp.InputError, match="Cannot use start='1'"):
        guiapp.show(start=1)
    shown, page = guiapp.show(function="credit_risk", start=9), browser.new_page()
    page.set_content(shown._repr_html_())
    cell = page.frame_locator("iframe")
    expect(cell.get_by_text("Runs: 9", exact=True)).to_be_visible()
    # Playwright misplaces clicks in a zoomed frame.
    cell.get_by_role("button", name="Step", exact=True).press("Enter")
    expect(cell.get_by_text("Runs: 10")).to_be_visible()
    assert guiapp.show("plan").url.startswith(shown.url.partition("?")[0])
    page.close()
