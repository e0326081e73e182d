"""A button acts once, on what is on the screen."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

PLAN, RULE = "page=plan&method=maxpro&runs=10", "temperature + 10*pressure <= 325"


def numbers(lines):
    return np.array([line.split(",")[:2] for line in lines[1:]], dtype=float)


def box(tab, name):
    return tab.page.get_by_role("textbox", name=name)


def downloads_of(tab):
    files = []
    tab.page.on("download", lambda file: files.append(file))
    return files


@pytest.mark.slow
def test_a_download_and_a_study_get_the_rule_that_is_still_being_typed(visit, studies):
    tab, before = visit(PLAN), set(studies.glob("*.study"))
    box(tab, "Rules").fill(RULE)
    assert (numbers(tab.download()) @ [1, 10]).max() <= 325
    box(tab, "Rules").fill("pressure >= 4")
    tab.button("Send to Study").evaluate("(button) => (button.click(), button.click())")  # the focus stays
    tab.sees("Pending: 10")
    assert numbers(tab.download())[:, 1].min() >= 4
    assert len(set(studies.glob("*.study")) - before) == 1


@pytest.mark.slow
def test_after_a_refusal_there_is_nothing_to_download_and_the_text_stays(visit):
    tab = visit(PLAN)
    files = downloads_of(tab)
    box(tab, "Rules").fill("temperature * pressure <= 900")
    tab.button("Download CSV").click(delay=300)
    tab.sees("not linear")
    tab.sees("no result until this is corrected")
    for button in ("Download CSV", "Send to Study"):
        tab.button("Close the message").click()
        tab.button(button).click()
        tab.sees("There is no result to hand over")
    tab.button("Save figure").click()
    tab.sees("There is no figure of these settings")
    assert not files
    tab.page.reload()
    tab.sees("not linear")
    expect(box(tab, "Rules")).to_have_value("temperature * pressure <= 900")
    box(tab, "Rules").fill(RULE)
    assert (numbers(tab.download()) @ [1, 10]).max() <= 325


@pytest.mark.slow
def test_a_stopped_plan_has_no_partial_table_and_resumes(visit):
    tab = visit("page=plan&method=sobol&runs=24")
    tab.sees("the other methods follow")
    tab.button("Stop").click()
    tab.sees("Resume finishes the comparison")
    assert set(tab.page.locator("#stage td").all_text_contents()) & {"…", "100%"} == {"…"}
    assert len(tab.download()) == 1 + 24
    tab.button("Resume").click()
    tab.sees("the other methods follow")
    expect(tab.button("Resume")).to_be_hidden()


@pytest.mark.slow
def test_a_double_click_suggests_once_and_undoes_twice(visit):
    tab = visit("page=study&view=continue")
    for pending in (4, 8, 12):
        tab.button("Suggest").dblclick(delay=60)
        tab.sees(f"Pending: {pending}")
        assert len(tab.download()) == 1 + pending
    tab.button("Undo").dblclick()
    assert len(tab.download()) == 1 + 4


@pytest.mark.slow
def test_a_result_that_is_still_being_typed_comes_before_the_button(visit):
    tab = visit("page=study&view=continue")
    tab.button("Suggest").click()
    tab.page.get_by_label("skew of run 33", exact=True).fill("-0.7")
    assert len(tab.download()) == 1 + 3
    tab.page.get_by_label("skew of run 34", exact=True).fill("O.7")
    tab.button("Suggest").click()
    tab.sees("is not a number")
    assert len(tab.download()) == 1 + 3
    tab.button("Drop run 34").dblclick(delay=200)  # the next row moves under the pointer meanwhile
    assert len(tab.download()) == 1 + 2


@pytest.mark.slow
def test_a_link_has_the_runs_that_undo_brought_back_from_another_seed(visit):
    tab = visit()
    first = tab.download()
    tab.button("Step").click()
    tab.sees("Runs: 7")
    tab.section("Advanced").click()
    tab.page.get_by_label("Seed", exact=True).fill("5")
    assert tab.download()[1:] != first[1:]
    tab.button("Undo").dblclick()
    assert tab.download() == first
    expect(tab.page).to_have_url(re.compile("seed=5.*design="))
    assert visit(tab.page.url.partition("?")[2]).download() == first


@pytest.mark.slow
def test_the_link_for_a_class_is_that_of_the_challenge_on_the_screen(visit):
    tab = visit("page=challenge")
    tab.page.get_by_label("Challenge number").fill("7")
    tab.button("Link for a class").click()
    tab.sees("seed=7&budget=15")
    tab.button("New challenge").dblclick()
    expect(tab.page.locator("#alert")).to_be_hidden()
    tab.button("Link for a class").click()
    tab.sees("seed=8&budget=15")


@pytest.mark.slow
@pytest.mark.parametrize("view", ["problem", "curves"])
def test_the_best_split_is_one_click_away(view, visit):
    tab = visit(f"page=nested&view={view}&x0=100&budget=1e7&jackknife=True&replicates=10")
    tab.sees("10 times that of the best")
    tab.button("Best split").click()
    tab.sees("Multiplier: 39.8")
    expect(tab.page.locator("#sentence")).not_to_contain_text("of the best")
