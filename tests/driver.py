"""Start the app and use it in Chromium. The browser tests and the benchmarks share this."""

import contextlib
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

from playwright.sync_api import expect

ROOT = Path(__file__).parents[1]
expect.set_options(timeout=30_000)
COMMANDS = {
    "launch": ([sys.executable, "launch.py", "--no-browser"], "/"),
    "kriglab": ([shutil.which("kriglab", path=Path(sys.executable).parent), "--no-browser"], "/"),
    "panel": ([sys.executable, "-m", "panel", "serve", "launch.py", "--address", "127.0.0.1"], "/launch"),
}
VIEWS = "[...Bokeh.index.query((view) => view.model.type == 'Figure')]"
FRAMES = "Number(document.body.dataset.frames)"  # that the current page has painted
SETTLE = """async () => {
  for (let calm = 0; calm < 3; calm = Bokeh.index.roots.every((view) => view.has_finished()) ? calm + 1 : 0)
    await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))
}"""


def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextlib.contextmanager
def serving(way, log, *arguments, port=0, root=ROOT):
    """The app's URL, by default on a free loopback port. The server writes to the file `log`."""
    with socket.create_server(("127.0.0.1", port)) as probe:
        port = probe.getsockname()[1]
    command, path = COMMANDS[way]
    with log.open("w") as output:
        process = subprocess.Popen(
            [*command, *arguments, "--port", str(port)], cwd=root, stdout=output, stderr=output
        )
    try:
        for _ in range(600):
            assert process.poll() is None, log.read_text()
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.1)
        yield f"http://localhost:{port}{path}"
    finally:
        process.terminate()
        process.wait()


class Tab:
    """One visitor. `faults` collects script errors and requests that would leave the host."""

    def __init__(self, browser, url, width=1366, height=768, **options):
        self.url, self.faults = url, []
        self.page = browser.new_page(viewport={"width": width, "height": height}, **options)
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))
        home = "/".join(url.split("/")[:3]) + "/"
        self.page.route(lambda address: not address.startswith(home), self._refuse)

    def _refuse(self, route):
        self.faults.append(f"off the host: {route.request.url}")
        route.abort()

    def open(self, query=""):
        self.page.goto(f"{self.url}?{query}")
        self.wait_for_a_frame()
        return self

    def wait_for_a_frame(self):
        shown = "document.body.dataset.shown == new URLSearchParams(location.search).get('page')"
        self.page.wait_for_function(f"{shown} && {FRAMES} > 0")

    def wait_until_done(self):
        self.wait_for_a_frame()
        self.page.wait_for_function("!document.body.classList.contains('working')", timeout=120_000)

    def settle(self):
        """Wait until the plots have been laid out and painted."""
        self.page.evaluate(SETTLE)

    def take(self, step):
        """Take a lesson's step, and wait for all that it starts."""
        with self.repainting():
            self.page.locator("#lesson").get_by_role("button", name=step.text).click()
        self.sees(step.then)
        expect(self.button("Pause")).to_be_hidden(timeout=90_000)
        self.wait_until_done()

    def frames(self):
        """How many frames the current page has painted."""
        return self.page.evaluate(FRAMES)

    @contextlib.contextmanager
    def repainting(self):
        before = self.frames()
        yield
        self.page.wait_for_function(f"{FRAMES} > {before}")

    def sees(self, text):
        exact = re.compile(re.escape(text)) if isinstance(text, str) else text  # in its own case
        expect(self.page.get_by_text(exact).first).to_be_visible()

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def section(self, name):
        return self.page.locator("summary", has_text=name)

    def slider(self, name):
        return self.page.get_by_role("slider", name=name).first

    def select(self, label):
        return self.page.get_by_role("combobox", name=re.compile(f"^{label}"))

    def chosen(self, label):
        return self.select(label).locator("option:checked")

    def pick(self, label, option):
        self.select(label).select_option(label=option)

    def plot(self, title, expression):
        """The value of a script on `view`, the plot whose title starts with `title`."""
        view = f"{VIEWS}.find((view) => view.canvas_view.events_el.ariaLabel?.startsWith(title))"
        return self.page.evaluate(f"(title) => {{ const view = {view}; return {expression} }}", title)

    def position(self, title, x, y):
        """Where a plot shows the point (x, y) in the window."""
        left, top = (f"view.el.getBoundingClientRect().{side}" for side in ("left", "top"))
        return self.plot(
            title, f"[{left} + view.frame.x_scale.compute({x}), {top} + view.frame.y_scale.compute({y})]"
        )

    def plot_boxes(self):
        return self.page.evaluate(f"{VIEWS}.map((view) => view.el.getBoundingClientRect().toJSON())")

    def file(self, button):
        with self.page.expect_download() as download:
            self.button(button).click()
        return Path(download.value.path()).read_bytes()

    def download(self, button="Download CSV"):
        return self.file(button).decode("utf-8-sig").splitlines()

    def upload(self, button, **files):
        with self.page.expect_file_chooser() as chooser:
            self.button(button).click()
        chooser.value.set_files(
            [
                {"name": name.replace("_", "."), "mimeType": "text/plain", "buffer": data}
                for name, data in files.items()
            ]
        )

    def type(self, label, text):
        self.page.get_by_label(label, exact=True).fill(text)
        self.page.keyboard.press("Enter")
