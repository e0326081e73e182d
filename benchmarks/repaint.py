"""Time from a click, a key press or a request to the painted result, in Chromium."""

import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from driver import COMMANDS, FRAMES, Tab, chromium, serving

REPEATS, KEYS = 30, ("ArrowRight", "ArrowLeft")
STOPWATCH = """() => {
    window.times = []
    for (const kind of ["click", "keydown", "pointermove"])
        addEventListener(kind, (event) => (window.began = event.timeStamp), true);
    addEventListener("kriglab-painted", () => times.push(performance.now() - began))
}"""


def measure(tab, plain, label, query, act):
    """The bare page takes turns with the app, since the machine's speed drifts."""
    tab.open(query).page.evaluate(STOPWATCH)
    plain.page.goto(plain.url)
    plain.page.wait_for_function(f"{FRAMES} > 0")
    plain.page.evaluate(STOPWATCH)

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
    """For a new visitor, whose cache is empty."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(url, wait_until="commit")
    page.wait_for_function(f"document.body && {FRAMES} > 0", polling=20)
    with contextlib.closing(page):
        return page.evaluate("performance.now()")


def dragging(tab):
    """The first action takes hold of a run, and each one moves it."""

    def act(k):
        if not k:
            tab.page.mouse.move(*tab.position("Prediction", *map(float, tab.download()[1].split(",")[:2])))
            tab.page.mouse.down()
        x, y = tab.position("Prediction", 2.5, 7.5)
        tab.page.mouse.move(x + 6 * abs(k % 10 - 5), y)

    return act


def play(tab, query, skip=2):
    tab.open(f"pace=20&{query}")
    tab.button("Play").click()
    tab.page.wait_for_function(f"{FRAMES} > {skip}")
    before, began = tab.frames(), time.perf_counter()
    tab.page.wait_for_function(f"{FRAMES} >= {before + 20}", polling=20)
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
        turns = [[first_paint(browser, each) for each in (url, bare_url)] for _ in range(8)]
        ours, bare = map(statistics.median, zip(*turns[1:], strict=True))  # the first warms the servers
        print(f"First paint: {ours:.0f} ms, {ours / bare:.2f} times the bare page's {bare:.0f} ms")
        plain = Tab(browser, bare_url)
        for criterion in ("mice", "alc"):
            label = f"Step, {criterion.upper()}, runs 7 to {6 + REPEATS}"
            measure(tab, plain, label, f"criterion={criterion}", lambda _: tab.button("Step").click())
        measure(tab, plain, "Smoothing slider, 20 runs", "start=20", slide("Smoothing"))
        measure(
            tab, plain, "Length scale slider, 20 runs", "start=20&lengthscales=manual", slide("Scale of x1")
        )
        measure(tab, plain, "A dragged run, 20 runs", "start=20", dragging(tab))
        tab.page.mouse.up()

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
