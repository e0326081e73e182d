"""What a class needs: lessons, a login, and a notebook."""

import re

import pytest
from driver import Tab, serving
from playwright.sync_api import expect

import guiapp


@pytest.mark.slow
def test_a_lesson_is_chosen_followed_shared_and_ended_by_keyboard(visit):
    tab = visit("page=allocate&budget=7")
    tab.button("Lessons").press("Enter")
    tab.page.get_by_role("menuitem", name="A density, or a few atoms?").press("Enter")
    tab.sees("spreads over 51 of the 51 points")
    tab.sees("Budget: 100")
    tab.button("Assume a smooth function.").press("Enter")
    tab.sees("whole budget on 5 atoms")
    expect(tab.button("How it works")).to_be_in_viewport(ratio=1)
    expect(tab.page).to_have_url(re.compile("lesson=atoms.*kernel=gaussian"))
    friend = visit(tab.page.url.partition("?")[2])
    friend.sees("whole budget on 5 atoms")
    friend.sees("Where should the simulation time go?")
    tab.button("End the lesson").press("Enter")
    tab.sees("Budget: 7")
    expect(tab.page).to_have_url(re.compile(r"\?page=allocate&budget=7\.0$"))


def test_a_password_guards_the_app_and_a_lost_connection_is_shown(browser, tmp_path, monkeypatch):
    monkeypatch.setenv("PANEL_BASIC_AUTH", "kriging")
    with serving("launch", tmp_path / "log") as url:
        tab = Tab(browser, url)
        tab.page.goto(f"{url}?lesson=atoms")
        for password, outcome in [("guess", "the password is wrong"), ("kriging", "Risk: 0.01004")]:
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
    expect(cell.get_by_text("Runs: 9")).to_be_visible()
    # Playwright misplaces clicks in a zoomed frame.
    cell.get_by_role("button", name="Step", exact=True).press("Enter")
    expect(cell.get_by_text("Runs: 10")).to_be_visible()
    assert guiapp.show("plan").url.startswith(shown.url.partition("?")[0])
    page.close()
