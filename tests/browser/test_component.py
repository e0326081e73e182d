"""A page as a Panel component: under a user's `panel serve`, and in a Jupyter kernel."""

import json
import sys

import pytest
from driver import COMMANDS, VIEWS, Tab, serving
from playwright.sync_api import expect

pytestmark = pytest.mark.slow
MAKE = 'import guiapp, panel as pn\npn.extension(inline=True)\npage = guiapp.viewer("explore", start=9)\n'
PREDICTION = f"{VIEWS}.find((view) => view.model.title.text == 'Prediction')"
RUNS = f"{PREDICTION}.model.renderers.at(-1).data_source.get_length()"


def use(tab):
    """A button, a widget and a click in a plot. Each must reach the plots' own data."""
    tab.sees("Runs: 9")
    tab.button("Step").click()
    tab.page.wait_for_function(f"{RUNS} == 10")
    tab.page.get_by_label("Criterion").select_option(label="ALC")
    tab.sees("ALC puts the next run")
    plot = tab.page.locator(".bk-Figure").nth(1)
    plot.click(position={"x": 90, "y": 40})
    tab.sees("Runs: 11")
    tab.page.wait_for_function(f"{RUNS} == 11")
    tab.button("Play").click()
    tab.page.wait_for_function(f"{RUNS} > 13")
    tab.button("Pause").click()
    expect(tab.button("Play")).to_be_visible()
    assert len(tab.download()) > 14


def test_in_a_dashboard_each_visitor_has_their_own(browser, tmp_path, monkeypatch):
    (script := tmp_path / "mine.py").write_text(MAKE + 'pn.Column("# Mine", page).servable()')
    command = [sys.executable, "-m", "panel", "serve", str(script), "--address", "127.0.0.1"]
    monkeypatch.setitem(COMMANDS, "mine", (command, "/mine"))
    with serving("mine", tmp_path / "log") as url:
        first, second = Tab(browser, url), Tab(browser, url)
        first.page.goto(url)
        use(first)
        second.page.goto(url)
        second.sees("Runs: 9")
        assert first.faults == []
        first.page.close()
        second.page.close()
    assert "Traceback" not in (tmp_path / "log").read_text()


def test_in_a_notebook_it_needs_no_server_but_jupyters(browser, tmp_path, monkeypatch):
    sources = [MAKE + "page", 'page.settings.function = "forrester"']
    cells = [
        {"cell_type": "code", "source": each, "metadata": {}, "outputs": [], "execution_count": None}
        for each in sources
    ]
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python"}}
    (tmp_path / "a.ipynb").write_text(
        json.dumps({"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 4})
    )
    for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    command = [sys.executable, "-m", "notebook", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
    command += ["--IdentityProvider.token=secret", f"--notebook-dir={tmp_path}", "--expose-app-in-browser"]
    monkeypatch.setitem(COMMANDS, "jupyter", (command, "/notebooks/a.ipynb"))
    with serving("jupyter", tmp_path / "log") as url:
        tab = Tab(browser, url, height=1100)
        tab.page.goto(f"{url}?token=secret")
        tab.page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
        )
        run = "void jupyterapp.commands.execute('notebook:run-cell-and-select-next')"
        tab.page.evaluate(run)
        use(tab)
        tab.page.locator(".jp-InputPrompt").nth(1).click()
        tab.page.evaluate(run)
        tab.sees("Runs: 9")
        tab.page.wait_for_function(
            f"{VIEWS}.some((view) => view.model.left[0].axis_label?.text == 'standard deviation')"
        )
        tab.page.close()
