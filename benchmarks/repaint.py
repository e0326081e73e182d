"""Time from a click, a key press or a request to the painted result, in Chromium."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from driver import BEACON, COMMANDS, Tab, chromium, serving

REPEATS, KEYS = 30, ("ArrowRight", "ArrowLeft")
# The page renames its beacon after the paint that follows each frame.
STOPWATCH = f"""() => {{
    window.times = []
    for (const kind of ["click", "keydown"])
        addEventListener(kind, (event) => (window.began = event.timeStamp), true);
    {BEACON}.properties.name.change.connect(() => times.push(performance.now() - began))
}}"""


def measure(tab, plain, label, query, act):
    """The bare page takes turns with the app, since the machine's speed drifts."""
    tab.open(query).page.evaluate(STOPWATCH)
    plain.open("").page.evaluate(STOPWATCH)

    def swap(k):
        plain.page.get_by_role("slider").press(KEYS[k % 10 < 5])

    for k in range(REPEATS):
        for each, action in ((tab, act), (plain, swap)):
            each.page.wait_for_timeout(300)
            with each.repainting():
                action(k)
    times, bare = tab.page.evaluate("times"), statistics.median(plain.page.evaluate("times"))
    median, slow = statistics.median(times), statistics.quantiles(times, n=10)[-1]
    print(f"{label}: median {median:.0f} ms, 90th percentile {slow:.0f} ms; ", end="")
    print(f"{median / bare:.2f} times the bare page's {bare:.0f} ms")


def first_paint(browser, url):
    """The median of seven new visitors, with empty caches, after one who warms the server."""
    times = []
    for _ in range(8):
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(url, wait_until="commit")
        page.wait_for_function(f"window.Bokeh?.documents?.[0] && {BEACON}?.name > 0", polling=20)
        times.append(page.evaluate("performance.now()"))
        page.close()
    return statistics.median(times[1:])


def play(tab, query, skip=2):
    tab.open(f"pace=20&{query}")
    tab.button("Play").click()
    tab.page.wait_for_function(f"{BEACON}.name > {skip}")
    before, began = tab.frames(), time.perf_counter()
    tab.page.wait_for_function(f"{BEACON}.name >= {before + 20}", polling=20)
    return 20 / (time.perf_counter() - began)


def help_time():
    began = time.perf_counter()
    subprocess.run([COMMANDS["kriglab"][0][0], "--help"], capture_output=True, check=True)
    return time.perf_counter() - began


def main():
    print(f"kriglab --help: {statistics.median(help_time() for _ in range(5)):.2f} s")
    COMMANDS["bare"] = [sys.executable, str(Path(__file__).with_name("bare_page.py"))], "/"
    with (
        tempfile.TemporaryDirectory() as folder,
        serving("launch", Path(folder) / "log") as url,
        serving("bare", Path(folder) / "bare") as bare_url,
        sync_playwright() as playwright,
    ):
        tab = Tab(playwright.chromium.launch(executable_path=chromium()), url)

        def slide(name):
            return lambda k: tab.slider(name).press(KEYS[k % 10 < 5])

        browser = tab.page.context.browser
        ours, bare = first_paint(browser, url), first_paint(browser, bare_url)
        print(f"First paint: {ours:.0f} ms, {ours / bare:.2f} times the bare page's {bare:.0f} ms")
        plain = Tab(browser, bare_url)
        for criterion in ("mice", "alc"):
            label = f"Step, {criterion.upper()}, runs 7 to {6 + REPEATS}"
            measure(tab, plain, label, f"criterion={criterion}", lambda _: tab.button("Step").click())
        measure(tab, plain, "Smoothing slider, 20 runs", "start=20", slide("Smoothing"))
        measure(
            tab, plain, "Length scale slider, 20 runs", "start=20&lengthscales=manual", slide("Scale of x1")
        )

        print(f"Play on Branin: {play(tab, ''):.1f} steps a second")
        rate = play(tab, "function=piston&start=60", skip=30)
        print(f"Play on piston: {rate:.1f} steps a second, runs 90 to 110")

        racing = Tab(browser, url).open("page=compare&function=piston&runs=200&replicates=20")
        measure(tab, plain, "Step while another tab races", "", lambda _: tab.button("Step").click())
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
