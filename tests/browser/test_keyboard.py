"""The app without a mouse."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from guiapp.ui.pages import PAGES
from guiapp.ui.pages.explore.state import ExploreState

pytestmark = pytest.mark.slow

VIEWS = [
    "page=explore&view=attempts&function=forrester&colour=junk",
    "page=compare&view=scores",
    "page=compare&view=scales&runs=10",
    "page=allocate&view=run",
    "page=nested&view=problem",
    "page=nested&view=tables&replicates=10",
    *(f"page=study&view={view}" for view in ("data", "understand", "understand&lens=effects", "continue")),
    "lesson=atoms",
]


def serious(tab):
    violations = Axe().run(tab.page).response["violations"]
    return [
        (each["id"], [node["html"] for node in each["nodes"]])
        for each in violations
        if each["impact"] in ("serious", "critical") or each["id"] == "page-has-heading-one"
    ]


@pytest.mark.parametrize("query", [*(f"page={key}" for key in PAGES), *VIEWS])
def test_axe_finds_nothing_serious_in_the_light_or_the_dark(visit, query):
    tab = visit(query)
    tab.wait_until_done()
    for section in tab.page.locator("summary:visible").all():
        section.press("Enter")
    assert serious(tab) == []
    tab.button("Dark mode").press("Enter")
    assert serious(tab) == []


def test_axe_finds_nothing_serious_in_the_dialogs_but_would_find_a_nameless_button(visit):
    tab = visit()
    for name in ("Lessons", "Glossary", "Save figure"):
        tab.button(name).press("Enter")
        assert serious(tab) == []
        tab.page.keyboard.press("Escape")
        expect(tab.button(name)).to_be_focused()
    tab.page.evaluate("document.querySelector('.toolbar').append(document.createElement('button'))")
    assert [name for name, _ in serious(tab)] == ["button-name"]


def test_controls_change_and_explain_themselves(visit):
    tab = visit()
    tab.select("Test function").press("Tab")
    expect(tab.page.get_by_role("tooltip")).to_contain_text(ExploreState.param.noise.doc)
    tab.select("Criterion").press("End")
    tab.sees("The default criterion puts the next run")
    tab.select("Criterion").press("ArrowUp")
    tab.sees("Contour puts the next run")
    expect(tab.select("Criterion")).to_be_focused()
    tab.section("The same in Python").press("Enter")
    expect(tab.page.locator("pre")).to_be_in_viewport(ratio=0.9)
    expect(tab.page.get_by_role("img", name="Contour score for the next run")).to_be_visible()


def test_a_run_is_added_moved_and_removed(visit):
    tab = visit()

    def last_run(*keys):
        with tab.repainting():
            for key in keys:
                tab.page.get_by_role("img", name="Prediction", exact=True).press(key)
        return [float(cell) for cell in tab.download()[-1].split(",")[:2]]

    assert last_run("ArrowUp", "Enter") == pytest.approx([2.5, 7.9], abs=0.1)
    tab.sees("Runs: 7")
    assert last_run("Shift+ArrowRight") == pytest.approx([2.9, 7.9], abs=0.1)
    last_run("n", "Enter")
    tab.sees("Runs: 6")


@pytest.mark.parametrize(
    ("query", "label"),
    [
        ("page=nested&replicates=500", "Stop"),
        ("page=allocate&view=run", "Design"),
        ("page=plan&method=sobol&runs=5", "Send to Study"),
    ],
)
def test_the_focus_stays_on_the_page_when_its_button_goes(visit, query, label):
    tab = visit(query)
    tab.button(label).press("Enter")
    expect(tab.button(label)).to_be_hidden()
    expect(tab.page.locator("main :focus")).to_be_visible()


def test_a_studys_lines_move_and_its_results_are_typed(visit):
    tab = visit("page=study&view=understand")
    with tab.repainting():
        tab.slider("w3").press("ArrowRight")
    expect(tab.slider("w3")).to_have_attribute("aria-valuetext", "0.025")
    expect(tab.slider("w3")).to_be_focused()

    tab.button("Continue").press("Enter")
    tab.button("Suggest").press("Enter")
    tab.page.get_by_label("skew of run 36").focus()
    for key in (*"-0.5", "Tab", *"-0.6", "Tab"):
        tab.page.keyboard.press(key)
    tab.sees("Pending: 2")
    expect(tab.page.get_by_label("skew of run 35")).to_have_value("-0.6")
    tab.button("Fail run 34").press("Enter")
    tab.sees("Pending: 1")
    expect(tab.page.get_by_label("skew of run 34")).to_be_focused()
    expect(tab.button("Upload results")).to_be_visible()
