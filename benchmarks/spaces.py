"""What a `Space` costs beside a plain box of as many inputs, and how long a mixture design takes."""

import time

import numpy as np
from scipy.stats import gmean

import guiapp
from guiapp.core.criteria.choosing import Chooser
from guiapp.core.designs.loop import Loop
from guiapp.core.designs.one_shot import METHODS
from guiapp.core.threads import one_blas_thread

RUNS, SEEDS, BOX = 60, range(5), [[0, 1]] * 5
UNIT = dict.fromkeys("abcde", (0, 1))
SPACES = {
    "named ranges": guiapp.Space(UNIT),
    "log, whole and sizes": guiapp.Space(UNIT | {"a": "1e-4:1:log", "b": "1:6:whole", "c": "1,2,3,4"}),
    "two that scatter": guiapp.Space(UNIT | {"a": "normal:8:1", "b": "uniform:1:2"}),
    "a category of 3": guiapp.Space(UNIT | {"a": "x,y,z"}),
    "a category of 8": guiapp.Space(UNIT | {"a": "s,t,u,v,w,x,y,z"}),
    "an inequality": guiapp.Space(UNIT, "a + 2*b <= 1"),
    "a mixture of 3": guiapp.Space(UNIT, "a + b + c = 1"),
}


def f(U):
    return np.sin(3 * U[:, 0] + U[:, 1]) + U[:, 2] * U[:, 3] + np.exp(-2 * U[:, 4])


def costs(X, y, bounds):
    clock = [time.process_time()]
    model = guiapp.fit(X, y, bounds=bounds)
    clock.append(time.process_time())
    guiapp.fit(X, y, bounds=bounds, kernel="matern52")
    clock.append(time.process_time())
    # As `suggest` does, but by the model also in a box that a mixture's runs leave half empty.
    chooser, rng = Chooser.checked("auto", model.space), np.random.default_rng(0)
    with one_blas_thread:
        list(Loop(model.space, rng, models=[model]).ask(chooser, model.points, 10))
    return np.diff([*clock, time.process_time()])


print("Time over that of the same runs in a box: default fit, Matérn fit, batch of 10")
for name, space in SPACES.items():
    ratios = []
    for seed in SEEDS:
        X = guiapp.design(RUNS, space, "lhd", seed=seed)
        points = space.read(X, "X")
        scaled = np.column_stack([each.scale(x) for each, x in zip(space.inputs, points.T, strict=True)])
        U = (scaled - scaled.min(0)) / np.ptp(scaled, axis=0)
        # The two take turns, since the machine's speed drifts.
        ours, plain = np.min([[costs(X, f(U), space), costs(U, f(U), BOX)] for _ in range(5)], axis=0)
        ratios.append(ours / plain)
    print(f"{name}: " + ", ".join(f"{ratio:.2f}" for ratio in gmean(ratios)))

print("Seconds for a mixture design of 100 runs in 10 inputs, with the first sampling of its region")
for method in METHODS:
    names = [f"{method}{j}" for j in range(10)]  # new names, so that no region is at hand
    began = time.perf_counter()
    guiapp.design(100, guiapp.Space(dict.fromkeys(names, (0, 1)), " + ".join(names) + " = 1"), method)
    print(f"{method}: {time.perf_counter() - began:.2f}")
