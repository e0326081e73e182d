"""The app as a whole: layout, URLs, visitors, zoom, and every method of Explore."""

import itertools
import re

import pytest
from driver import VIEWS, Tab
from playwright.sync_api import expect

from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.kernels import KERNELS
from guiapp.ui.pages import PAGES
from guiapp.ui.pages.explore.state import ExploreState


@pytest.mark.parametrize(("width", "height"), [(390, 844), (1024, 768), (1366, 768), (1920, 1080)])
@pytest.mark.slow
def test_the_plots_of_every_page_fill_the_window_or_stack_on_a_phone(visit, width, height):
    tab = visit("page=explore", width=width, height=height)
    for key in PAGES:
        tab.page.locator(f"[data-page={key}]").click()
        expect(tab.page).to_have_url(re.compile(f"page={key}"))
        tab.wait_for_a_frame()
        boxes = tab.plot_boxes()
        assert max(box["right"] for box in boxes) <= tab.page.evaluate("document.body.scrollWidth") <= width
        if width < 500:
            assert min(box["width"] for box in boxes) > 0.9 * width
        else:
            expect(tab.section("How it works")).to_be_in_viewport(ratio=1)
            boxes += [table.bounding_box() for table in tab.page.locator(".ledger").all()]
            assert sum(box["width"] * box["height"] for box in boxes) > 0.33 * width * height


@pytest.mark.slow
def test_a_phones_settings_open_and_close_over_the_plots(visit):
    tab = visit(width=390, height=844)
    expect(tab.select("Criterion")).to_be_hidden()
    tab.button("Settings").click()
    tab.pick("Criterion", "ALM")
    tab.sees("ALM puts")
    tab.button("Settings").click()
    expect(tab.select("Criterion")).to_be_hidden()


@pytest.mark.slow
def test_back_and_forward_move_between_pages_and_a_reload_keeps_the_runs(visit):
    tab = visit()
    tab.button("Step").click()
    tab.sees("Runs: 7")
    runs = tab.download()
    for title, figure in [("Allocate", "Risk:"), ("Kernels", "RMSE:")]:
        tab.page.get_by_role("tab", name=title).click()
        tab.sees(figure)
    for move, figure in [
        ("go_back", "Risk:"),
        ("go_back", "Runs: 7"),
        ("go_forward", "Risk:"),
        ("go_back", "Runs: 7"),
    ]:
        getattr(tab.page, move)()
        tab.sees(figure)
    tab.page.reload()
    tab.sees("Runs: 7")
    assert tab.download() == runs


@pytest.mark.slow
def test_a_slow_load_asks_no_other_host(browser, server):
    tab, held = Tab(browser, server), []
    tab.page.route("**/bokeh.min.js*", lambda route: held.append(route))
    tab.page.goto(f"{server}?function=forrester&start=9", wait_until="commit")
    tab.page.wait_for_timeout(20_000)  # Bokeh drops a session that is unused for 15 s
    held.pop().continue_()
    tab.sees("Runs: 9")
    tab.page.get_by_role("tab", name="Study").click()
    tab.sees("The emulator of skew is")
    assert tab.faults == []
    tab.page.close()


@pytest.mark.slow
def test_a_narrow_toolbar_wraps_rather_than_overlaps(visit):
    tab = visit(width=1000, height=720)
    figure, button = tab.page.locator("#figures").bounding_box(), tab.button("Download CSV").bounding_box()
    assert button["y"] >= figure["y"] + figure["height"]


@pytest.mark.slow
def test_a_page_keeps_its_work_while_another_is_shown(visit):
    tab = visit()
    tab.button("Step").click()
    tab.sees("Runs: 7")
    tab.page.get_by_role("tab", name="Allocate").click()
    tab.sees("Risk:")
    tab.page.get_by_role("tab", name="Explore").click()
    tab.button("Step").click()
    tab.sees("Runs: 8")
    tab.page.mouse.click(*tab.position("Prediction", 2, 14.5))
    tab.sees("Runs: 9")


@pytest.mark.slow
def test_the_url_brings_the_settings_back_and_junk_in_it_stays_text(visit):
    junk = "<img src=x onerror=alert(1)>"
    tab = visit(f"function={junk}&kernel=gaussian&smoothing=nan&theme=dark&%ff=%00")
    tab.sees(junk)
    assert tab.page.locator("img[src=x]").count() == 0
    tab.pick("Test function", "Piston (7 inputs)")
    tab.section("Advanced").click()
    tab.slider("Starting runs").press("ArrowRight")
    tab.sees("Runs: 7")
    tab.open(tab.page.url.partition("?")[2])
    tab.sees("Runs: 7")
    expect(tab.chosen("Kernel")).to_have_text("Gaussian")
    expect(tab.slider("volume")).to_be_attached()


@pytest.mark.slow
def test_two_tabs_do_not_affect_each_other(visit):
    busy, quiet = visit("function=borehole"), visit()
    busy.pick("Kernel", "Gaussian")
    busy.button("Play").click()
    busy.sees(re.compile(r"Runs: [1-9]\d"))
    quiet.button("Step").click()
    quiet.sees("Runs: 7")
    expect(quiet.chosen("Kernel")).to_have_text("Matérn 5/2")
    assert quiet.frames() == 2


@pytest.mark.slow
def test_zoom_survives_a_step(visit):
    tab = visit()
    tab.page.mouse.move(*tab.position("Prediction", 2, 7))
    tab.page.keyboard.down("Control")
    tab.page.mouse.wheel(0, -300)
    tab.page.keyboard.up("Control")
    with tab.repainting():
        tab.button("Step").click()
    assert tab.plot("True function", "view.model.x_range.start") > -4
    tab.button("Zoom out").click()
    assert tab.plot("True function", "view.model.x_range.start") == pytest.approx(-5.3)


@pytest.mark.slow
def test_a_plot_that_comes_back_fits_its_new_data(visit):
    tab = visit("page=nested&replicates=10")
    tab.pick("View", "Tables I and II")
    tab.sees("is best in")
    tab.pick("View", "Error curves")
    tab.sees("splits this budget")
    with tab.repainting():
        tab.slider("Start X₀").press("Home")
    tab.page.wait_for_function(
        f"{VIEWS}.find((v) => v.model.title.text.startsWith('Where')).model.x_range.end < 1e-5"
    )


@pytest.mark.slow
def test_every_function_steps_and_every_layout_meets_every_kernel_and_criterion(visit):
    """All the triples are walked without a browser, in tests/ui/test_explore.py."""
    tab = visit()
    kernels = [named.label for named in KERNELS.values()]
    criteria = itertools.cycle(criterion.label for criterion in CRITERIA.values())
    assert len(kernels) >= len(CRITERIA)

    def change(label, option):
        if tab.chosen(label).inner_text() != option:
            with tab.repainting():
                tab.pick(label, option)

    for function, name in ExploreState().options("function").items():
        change("Test function", function)
        expect(tab.page.get_by_text("Test runs:")).to_be_hidden(
            timeout=600_000
        )  # a slow function's first use
        for kernel in kernels if name in ("ar1", "branin", "piston") else []:  # one input, two, and many
            change("Kernel", kernel)
            change("Criterion", criterion := next(criteria))
            tab.sees(f"{criterion} puts the next run")
        tab.button("Step").click()
        tab.sees("Runs: 7")
    expect(tab.page.get_by_role("alert")).to_be_hidden()


@pytest.mark.slow
def test_a_race_stops_resumes_and_leaves_other_tabs_working(visit):
    racing, other = visit("page=compare&function=piston&runs=200&replicates=20"), visit()
    other.button("Step").click()
    other.sees("Runs: 7")
    racing.button("Stop").click()
    expect(racing.button("Resume")).to_be_visible()
    expect(racing.button("Stop")).to_be_hidden()
    laps = len(racing.download())
    with racing.repainting():
        racing.slider("Target RMSPE").press("ArrowRight")
    assert len(racing.download()) == laps
    racing.button("Resume").click()
    racing.button("Stop").click()
    expect(racing.button("Resume")).to_be_visible()
