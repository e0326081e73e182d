"""The app without a mouse."""

from playwright.sync_api import expect

from guiapp.ui.pages.explore.state import ExploreState


def test_lists_open_and_controls_explain_themselves(visit):
    tab = visit()
    tab.select("Test function").press("Tab")
    expect(tab.page.get_by_role("tooltip")).to_contain_text(ExploreState.param.noise.doc)
    for key, criterion in (("Enter", "ALM"), ("Space", "ALC"), ("ArrowDown", "EIGF")):
        tab.select("Criterion").press(key)
        expect(tab.option(criterion)).to_be_visible()
        tab.option(criterion).press("Enter")
        tab.sees(f"and {criterion} puts the next run")
        expect(tab.select("Criterion")).to_be_focused()
    tab.button("The same in Python").press("Enter")
    expect(tab.page.locator("pre")).to_be_in_viewport(ratio=0.9)
    expect(tab.page.get_by_role("img", name="EIGF score and next run")).to_be_visible()


def test_a_studys_lines_move_and_its_results_are_typed(visit):
    tab = visit("page=study&view=understand")
    tab.page.get_by_role("img", name="w3 = 0", exact=True).press("ArrowRight")
    expect(tab.page.get_by_role("img", name="w3 = 0.025")).to_be_focused()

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
