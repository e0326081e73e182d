"""The app in Firefox ESR, which Playwright cannot drive."""

import os
import shutil

import pytest
from driver import FRAMES, VIEWS
from PIL import Image
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait

from guiapp.ui.pages import PAGES

pytestmark = pytest.mark.slow
# The app opens a file chooser from a field that is not on the page, where WebDriver could not fill it in.
CATCH_CHOOSER = (
    "HTMLInputElement.prototype.click = function () { this.id = 'chooser'; document.body.append(this) }"
)


class Firefox:
    def __init__(self, driver, url, downloads):
        self.driver, self.url, self.downloads, self.errors = driver, url, downloads, []
        driver.script.add_javascript_error_handler(lambda entry: self.errors.append(entry.text))
        driver.script.add_console_message_handler(
            lambda entry: "goes on without" in entry.text and self.errors.append(entry.text)
        )

    def value(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def until(self, condition):
        return WebDriverWait(self.driver, 90, 0.1).until(lambda _: condition())

    def open(self, query):
        self.driver.get(f"{self.url}?{query}")
        self.until(lambda: self.value(f"{FRAMES} > 0 && !document.body.classList.contains('working')"))

    def sees(self, text):
        self.until(lambda: text in self.value("document.body.innerText"))

    def press(self, label):
        button = self.until(lambda: self.driver.find_element(By.XPATH, f"//button[.='{label}']"))
        self.until(button.is_displayed)
        button.click()

    def saved(self, pattern):
        def whole():
            return not list(self.downloads.glob("*.part")) and [
                f for f in self.downloads.glob(pattern) if f.stat().st_size
            ]

        return self.until(whole)[0]


@pytest.fixture(scope="module")
def firefox(server, tmp_path_factory):
    programs = shutil.which("firefox-esr"), shutil.which("geckodriver")
    if not all(programs):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "It needs `firefox-esr` and `geckodriver` on PATH."
        )
    options, downloads = webdriver.FirefoxOptions(), tmp_path_factory.mktemp("downloads")
    options.binary_location, options.enable_bidi = programs[0], True
    options.add_argument("-headless")
    options.set_preference("browser.download.folderList", 2)
    options.set_preference("browser.download.dir", str(downloads))
    with webdriver.Firefox(options, webdriver.FirefoxService(programs[1])) as driver:
        driver.set_window_size(1366, 850)
        yield Firefox(driver, server, downloads)


@pytest.mark.parametrize("key", PAGES)
def test_a_page_draws_its_plots(firefox, key):
    firefox.open(f"page={key}")
    firefox.until(lambda: min(firefox.value(f"{VIEWS}.map((view) => view.frame.bbox.height)")) > 80)
    assert firefox.errors == []


def test_a_step_a_drag_and_a_saved_figure(firefox):
    firefox.open("page=explore")
    firefox.press("Step")
    firefox.sees("Runs: 7")
    view = f"{VIEWS}.find((view) => view.model.title.text == 'Prediction')"
    runs = f"{view}.model.renderers.find((each) => each.tags.includes('draggable')).data_source.data"
    place = """(({ frame }, [x, y], { left, top }) =>
        [left + frame.x_scale.compute(x), top + frame.y_scale.compute(y)])"""
    start, end = (
        map(round, firefox.value(f"{place}({view}, {point}, {view}.el.getBoundingClientRect())"))
        for point in (f"[{runs}.x[0], {runs}.y[0]]", [2.5, 7.5])
    )
    actions = webdriver.ActionChains(firefox.driver)
    actions.w3c_actions.pointer_action.move_to_location(*start).pointer_down().move_to_location(
        *end
    ).pointer_up()
    actions.perform()
    firefox.until(lambda: firefox.value(f"[{runs}.x[0], {runs}.y[0]]") == pytest.approx([2.5, 7.5], abs=0.2))
    for kind in ("SVG", "PNG"):
        firefox.press("Save figure")
        firefox.press(kind)
        saved = firefox.saved(f"*.{kind.lower()}")
    assert "True function" in firefox.saved("*.svg").read_text()
    assert len(Image.open(saved).getcolors(2**24)) > 500
    assert firefox.errors == []


def test_a_table_is_uploaded(firefox, tmp_path):
    (table := tmp_path / "mine.csv").write_text(
        "speed,lift\n" + "".join(f"{k / 7},{k * k}\n" for k in range(9))
    )
    firefox.open("page=study")
    firefox.driver.execute_script(CATCH_CHOOSER)
    firefox.press("Upload runs or a study")
    firefox.driver.find_element(By.ID, "chooser").send_keys(str(table))
    firefox.press("Confirm")
    firefox.sees("The emulator of lift")
    assert firefox.errors == []
