import os

import pytest
from driver import Tab, chromium, serving
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="package")
def browser():
    if chromium() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Browser tests need `chromium` on PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium())


@pytest.fixture(scope="package")
def server(request, browser, tmp_path_factory):
    log = tmp_path_factory.mktemp("server") / "log"
    with serving(getattr(request, "param", "launch"), log) as url:
        yield url
    assert "Traceback" not in log.read_text()


@pytest.fixture
def visit(browser, server):
    tabs = []

    def open_(query="", **size):
        tabs.append(Tab(browser, server, **size))
        return tabs[-1].open(query)

    yield open_
    faults = [fault for tab in tabs for fault in tab.faults]
    for tab in tabs:
        tab.page.close()
    assert not faults
