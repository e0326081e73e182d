"""How fast a model of 200 runs, eight inputs and three outputs is in C and in a report.

With the folder of another checkout as its argument, it also times that one's report.
"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np

import guiapp

ROOT, TRIES = Path(__file__).parents[1], 5
CALLER = """
#include <stdio.h>
#include <time.h>
void predict(const double *x, double *y);
int main(void) {
    double x[] = {%s}, y[3];
    const clock_t began = clock();
    for (int i = 0; i < 20000; i++) { x[0] += 1e-9; predict(x, y); }
    printf("%%g", (double) (clock() - began) / CLOCKS_PER_SEC / 20000);
}
"""
# For each move of the pointer: the time to the end of the next paint, and to the slices in full.
TIMER = """() => {
  let began
  Object.assign(window, { painted: [], refined: [] })
  addEventListener("pointermove", ({ timeStamp }) => (began = timeStamp), true)
  profiler.addEventListener("profiled", ({ detail }) =>
    setTimeout(() => (detail.resting ? refined : painted).push(performance.now() - began)))
}"""


def study(outputs):
    """A physical function, a smooth one and one with a kink."""
    f = guiapp.problem("borehole")
    X = guiapp.design(200, f.bounds, "lhd")
    U = (X - f.bounds[:, 0]) / np.ptp(f.bounds, axis=1)
    wave = np.sin(3 * U + U[:, ::-1]).sum(1)
    kink = np.exp(-((U - 0.4) ** 2) @ np.linspace(0.2, 2, 8)) + np.abs(U[:, 2] - 0.5)
    made = guiapp.Study.create(
        dict(zip("abcdefgh", f.bounds.tolist(), strict=True)), ["u", "v", "w"][:outputs]
    )
    made.record(X, np.c_[f(X), wave, kink][:, :outputs])
    return made


def in_c(made, folder):
    model = guiapp.fit(made.X, made.Y, bounds=made.bounds)
    model.save(folder / "model.c")
    (folder / "main.c").write_text(CALLER % ", ".join(map(str, made.X[0] * 1.001)))
    subprocess.run(["cc", "-std=c99", "-O2", "main.c", "model.c", "-lm"], cwd=folder, check=True)
    compiled = np.median([float(subprocess.check_output([folder / "a.out"])) for _ in range(TRIES)])
    python = np.median(timeit.repeat(lambda: model.predict(made.X[:1]), number=200, repeat=TRIES)) / 200
    print(
        f"One point: C {1e6 * compiled:.0f} µs, predict {1e6 * python:.0f} µs, {python / compiled:.0f} times"
    )


def drag(made, folder):
    sys.path.insert(0, str(ROOT / "tests"))
    from driver import chromium
    from playwright.sync_api import sync_playwright

    made.report(folder / "report.html")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium()).new_page()
        page.goto((folder / "report.html").as_uri())
        for slider in page.get_by_role("slider").all():
            slider.hover()
            page.wait_for_timeout(500)
            if not page.evaluate("window.painted"):
                page.evaluate(TIMER)
            x, y, width, _ = slider.bounding_box().values()
            page.mouse.down()
            for share in np.linspace(0.05, 0.95, 20):
                count = page.evaluate("painted.length")
                page.mouse.move(x + share * width, y + 20)
                page.wait_for_function(f"painted.length > {count}", polling=5)
            page.mouse.up()
            page.wait_for_timeout(500)
        for name in ("painted", "refined"):
            times = np.quantile(page.evaluate(name), [0.5, 0.95])
            print(f"A drag, until {name}: median {times[0]:.0f} ms, 95th percentile {times[1]:.0f} ms")


def one_report(outputs):
    """The first report of a process, which includes its imports and the sensitivity analysis."""
    made = study(outputs)
    for name in made.outputs:
        made.model(name).validate()
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        made.report(Path(folder, "report.html"))
        print(time.perf_counter() - began)


def reports(checkouts):
    def seconds(checkout, outputs):
        code = f"import export; export.one_report({outputs})"
        paths = {"PYTHONPATH": os.pathsep.join(map(str, (checkout, ROOT / "benchmarks")))}
        return float(subprocess.check_output([sys.executable, "-P", "-c", code], env=os.environ | paths))

    for outputs in (1, 3):
        times = np.median([[seconds(each, outputs) for each in checkouts] for _ in range(TRIES)], axis=0)
        beside = "".join(f", {times[0] / other:.2f} of the other's {other:.2f} s" for other in times[1:])
        print(f"A report of {outputs} outputs: {times[0]:.2f} s{beside}")


if __name__ == "__main__":
    os.environ["KRIGLAB_CACHE"] = os.devnull
    with tempfile.TemporaryDirectory() as name:
        in_c(three := study(3), Path(name))
        drag(three, Path(name))
    reports([ROOT, *sys.argv[1:]])
