"""What users wait for, beside an earlier release: the default fit, `kriglab fit`, and a second command.

Give the folder of a checkout of that release. The two versions take turns, since a machine's speed drifts.
If the `peers` extra is installed, two other libraries' single Matérn fits are timed too.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from functions import FUNCTIONS
from scipy.stats import gmean, qmc

VERSIONS = Path(__file__).parents[1], Path(sys.argv[1])
FIT = """import sys, time, numpy, guiapp
for k, (X, y) in enumerate((each[:, :-1], each[:, -1]) for each in numpy.load("runs.npz").values()):
    k or guiapp.fit(X[:20], y[:20])
    began = time.process_time()
    guiapp.fit(X, y)
    print(time.process_time() - began)"""
COMMAND = "import sys; from guiapp.cli import main; sys.exit(main())"


def runs(name, n):
    d, f = FUNCTIONS[name]
    X = qmc.LatinHypercube(d, rng=0).random(n)
    return np.c_[X, f(X)]


def call(version, *words, pause=600):
    """Return what Python prints, its wall time, and the memory of it and its workers at the worst `pause`."""
    settings = os.environ | {"PYTHONPATH": str(version), "KRIGLAB_CACHE": "cache"}
    began, peak = time.perf_counter(), 0
    with psutil.Popen(
        [sys.executable, "-c", *words], env=settings, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as run:
        while run.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [run, *run.children(recursive=True)]))
                run.wait(pause)
        seconds = time.perf_counter() - began
        assert not run.returncode
        return run.stdout.read(), seconds, peak


def fits(n, names):
    tables = [runs(name, n) for name in names]
    np.savez("runs.npz", *tables)
    ours, theirs = (np.array(call(version, FIT)[0].split(), float) for version in VERSIONS)
    print(
        f"{n} runs, {len(names)} functions: {gmean(ours):.2f} processor s against {gmean(theirs):.2f} s,",
        end=" ",
    )
    print(f"a ratio of {gmean(ours / theirs):.2f}, and {max(ours / theirs):.2f} at most")
    with suppress(ImportError):
        import peers

        for name in ("libKriging", "scikit-learn"):
            seconds = []
            for table in tables[:3]:
                began = time.process_time()
                peers.MATERN[name](table[:, :-1], table[:, -1])
                seconds.append(time.process_time() - began)
            print(f"  on the first three: Kriglab {gmean(ours[:3]):.2f} s, {name} {gmean(seconds):.2f} s")


def write(table, outputs):
    names = [*(f"x{j}" for j in range(table.shape[1] - outputs)), *(f"y{k}" for k in range(outputs))]
    np.savetxt("runs.csv", table, delimiter=",", header=",".join(names), comments="")
    return ["fit", "runs.csv", *(word for name in names[-outputs:] for word in ("--output", name))]


def commands():
    """Five outputs of eight inputs, five times with other runs."""
    seconds, names = [], ("borehole", "oscillatory8", "robot_arm", "piston", "otl_circuit")
    for seed in range(5):
        X = qmc.LatinHypercube(8, rng=seed).random(100)
        words = write(np.column_stack([X, *(f(X[:, :d]) for d, f in map(FUNCTIONS.get, names))]), 5)
        seconds.append([call(VERSIONS[k], COMMAND, *words)[1] for k in (0, 0, 1)])
    first, second, theirs = np.median(seconds, axis=0)
    print(f"kriglab fit, five outputs: {first:.1f} s against {theirs:.1f} s, a ratio of {first / theirs:.2f}")
    print(f"The same again: {second:.2f} s, a ratio of {second / theirs:.3f}")


def memory():
    _, seconds, peak = call(VERSIONS[0], COMMAND, *write(runs("robot_arm", 3000), 1), pause=0.1)
    print(f"kriglab fit, 3,000 runs: {seconds:.0f} s, and {peak / 1e9:.2f} GB in all processes together")


PARTS = {
    "100": partial(fits, 100, ["piston", "borehole", "oscillatory4", *list(FUNCTIONS)[6:]]),
    "600": partial(fits, 600, ["piston", "borehole", "oscillatory4", "robot_arm", "sobol_g", "franke"]),
    "commands": commands,
    "memory": memory,
}
VERSIONS = [each.absolute() for each in VERSIONS]
with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    for name in sys.argv[2:] or PARTS:
        PARTS[name]()
