"""Plots for the slides: saved, enlarged, and in the dark."""

import io
from xml.etree import ElementTree

import numpy as np
import pytest
from driver import VIEWS
from PIL import Image
from playwright.sync_api import expect

from guiapp.ui.pages import PAGES

pytestmark = pytest.mark.slow


def saved(tab, plot, kind):
    tab.button("Save figure").click()
    tab.page.locator("#export select").select_option(plot)
    return tab.file(kind)


def words(svg):
    return " ".join(text.text or "" for text in ElementTree.fromstring(svg).iterfind(".//{*}text"))


def pixels(png):
    return np.array(Image.open(io.BytesIO(png)).convert("RGB"))


def test_a_figure_is_saved_with_its_title_axes_and_key_in_the_light_or_the_dark(visit):
    tab = visit()
    text = words(saved(tab, "MICE score for the next run", "SVG"))
    assert all(word in text for word in ("MICE score for the next run", "x1", "x2", "candidate", "best"))
    light = pixels(saved(tab, "Prediction error", "PNG"))
    tab.button("Dark mode").click()
    dark = pixels(saved(tab, "Prediction error", "PNG"))
    assert light.shape[1] >= 1800
    assert np.median(dark) < 50 < 240 < np.median(light)
    assert light[:200].min() < 80 < 200 < dark[:200].max()  # the title
    assert len(np.unique(pixels(saved(tab, "Prediction", "PNG")).reshape(-1, 3), axis=0)) > 150
    tab.page.reload()
    expect(tab.button("Dark mode")).to_have_attribute("aria-pressed", "true")


@pytest.mark.parametrize("key", PAGES)
def test_every_plot_of_a_page_is_saved(visit, key):
    tab = visit(f"page={key}")
    tab.wait_until_done()
    tab.button("Save figure").click()
    *titles, last = tab.page.locator("#export").locator("option").all_inner_texts()
    assert max(len(titles), 1) == len(tab.plot_boxes())
    tab.page.locator("#export select").select_option(last)
    text = words(tab.file("SVG"))
    assert [title for title in titles or [last] if title not in text] == []


def test_a_plot_fills_the_screen_and_still_takes_clicks(visit):
    tab = visit("function=forrester")
    before = tab.plot_boxes()
    tab.button("Enlarge Prediction").press("Enter")
    tab.page.wait_for_function(f"{VIEWS}.some((view) => view.bbox.width == innerWidth)")
    tab.page.mouse.click(*tab.position("Prediction", 0.5, 12))
    expect(tab.page.locator("#figures")).to_contain_text("Runs: 7")
    tab.page.keyboard.press("Escape")
    assert float(tab.download()[-1].split(",")[0]) == pytest.approx(0.5, abs=0.01)
    assert tab.plot_boxes() == before
