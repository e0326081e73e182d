"""What a user with a table waits for first: `kriglab fit`, and the Study page after an upload."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import guiapp

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from driver import COMMANDS, ROOT, Tab, chromium, serving

REPEATS, RUNS = 7, 100
os.environ["KRIGLAB_CACHE"] = os.devnull  # so that every try is a first one


def seconds(*command):
    began = time.perf_counter()
    subprocess.run(command, capture_output=True, check=True)
    return time.perf_counter() - began


def command_line():
    """The two commands take turns, since the machine's speed drifts."""
    fit = COMMANDS["kriglab"][0][0], "fit", ROOT / "assets/circuit.csv"
    turns = [(seconds(*fit), seconds(sys.executable, "-c", "import scipy.optimize")) for _ in range(REPEATS)]
    ours, bare = map(statistics.median, zip(*turns, strict=True))
    print(f"kriglab fit: {ours:.2f} s, {ours / bare:.2f} times the {bare:.2f} s of importing scipy.optimize")


def table(seed):
    """Eight inputs, and five outputs: the borehole function with its inputs in different orders."""
    f, rng = guiapp.problem("borehole"), np.random.default_rng(seed)
    U, (low, high) = rng.random((RUNS, 8)), f.bounds.T
    outputs = [f(low + (high - low) * np.roll(U, k, axis=1)) for k in range(5)]
    header = [*f.names, *(f"y{k}" for k in range(1, 6))]
    return "\n".join(",".join(map(str, row)) for row in [header, *np.c_[U, *outputs]]).encode()


def upload(browser, url, seed):
    """Seconds from the upload to the painted table, to the first plots, and to the verdict.

    Confirm is pressed at once. A user who reads the table first waits less, as the fit starts meanwhile.
    """
    tab = Tab(browser, url).open("page=study")
    tab.wait_until_done()
    times = [time.perf_counter()]
    with tab.repainting():
        tab.upload("Upload runs or a study", runs_csv=table(seed))
    times.append(time.perf_counter())
    with tab.repainting():
        tab.button("Confirm").click()
    times.append(time.perf_counter())
    assert tab.plot_boxes()
    tab.sees("The emulator of y1 is")
    times.append(time.perf_counter())
    tab.page.close()
    return np.subtract(times[1:], times[0])


def study_page():
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("KRIGLAB_STUDIES", folder)
        with serving("launch", Path(folder) / "log") as url, sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=chromium())
            times = np.array([upload(browser, url, seed) for seed in range(REPEATS)])
    labels = "Upload to the table", "Upload to the first plots", "Upload to the verdict"
    for label, column in zip(labels, times.T, strict=True):
        print(f"{label}: median {np.median(column):.2f} s, at most {column.max():.2f} s")


command_line()
study_page()
