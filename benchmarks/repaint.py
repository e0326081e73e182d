"""Time from a click or a key press to the painted result, in Chromium."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from driver import BEACON, Tab, chromium, serving

REPEATS = 30
# The page renames its beacon after the paint that follows each frame.
STOPWATCH = f"""() => {{
    window.times = []
    for (const kind of ["click", "keydown"])
        addEventListener(kind, (event) => (window.began = event.timeStamp), true);
    {BEACON}.properties.name.change.connect(() => times.push(performance.now() - began))
}}"""


def measure(tab, label, query, act):
    tab.open(query).page.evaluate(STOPWATCH)
    for k in range(REPEATS):
        tab.page.wait_for_timeout(300)
        with tab.repainting():
            act(k)
    times = tab.page.evaluate("times")
    slow = statistics.quantiles(times, n=10)[-1]
    print(f"{label}: median {statistics.median(times):.0f} ms, 90th percentile {slow:.0f} ms")


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        serving("launch", Path(folder) / "log") as url,
        sync_playwright() as playwright,
    ):
        tab = Tab(playwright.chromium.launch(executable_path=chromium()), url)

        def slide(name):
            return lambda k: tab.slider(name).press("ArrowLeft" if k % 10 < 5 else "ArrowRight")

        for criterion in ("mice", "alc"):
            label = f"Step, {criterion.upper()}, runs 7 to {6 + REPEATS}"
            measure(tab, label, f"criterion={criterion}", lambda _: tab.button("Step").click())
        measure(tab, "Smoothing slider, 20 runs", "start=20", slide("Smoothing"))
        measure(tab, "Length scale slider, 20 runs", "start=20&lengthscales=manual", slide("Scale of x1"))

        racing = Tab(tab.page.context.browser, url).open(
            "page=compare&function=piston&runs=200&replicates=20"
        )
        measure(tab, "Step while another tab races", "", lambda _: tab.button("Step").click())
        stops = []
        for _ in range(10):
            racing.page.wait_for_timeout(1500)
            began = time.perf_counter()
            racing.button("Stop").click()
            while not racing.button("Resume").is_visible():
                pass
            stops.append(1e3 * (time.perf_counter() - began))
            racing.button("Resume").click()
        print(f"Stop a race: median {statistics.median(stops):.0f} ms, at most {max(stops):.0f} ms")


if __name__ == "__main__":
    main()
