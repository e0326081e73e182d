"""The driver on random simulators, beside a one-shot design; `Average`, beside Monte Carlo; and speed.

Arguments name the parts to run: design, average, tail and speed. By default all are run.
"""

import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
from functions import FUNCTIONS
from scipy.stats import gmean, qmc
from simulators import SIMULATORS

import guiapp

os.environ["KRIGLAB_CACHE"] = os.devnull  # so that no fit comes from an earlier try

SEEDS = 10
EXACT = {
    name: (FUNCTIONS[name][0], lambda U, _, name=name: FUNCTIONS[name][1](U))
    for name in ("franke", "borehole")
}
ALL = SIMULATORS | EXACT


@cache
def truth(name, points=256, runs=2000):
    """Some even points, and many runs at each."""
    d, f = ALL[name]
    Z = qmc.Sobol(d, seed=99).random(points)
    return Z, f(np.repeat(Z, runs, 0), np.random.default_rng(99)).reshape(points, runs)


def driven(name, runs, seed, goal=None):
    d, f = ALL[name]
    study = guiapp.Study.create({f"x{j}": (0, 1) for j in range(d)})
    study.set_goal(goal)
    study.run(lambda X, seed: f(X, np.random.default_rng(seed)), runs, seed=seed)
    return study


def design_errors(name, runs, seed):
    (d, f), (Z, Y), study = ALL[name], truth(name), driven(name, runs, seed)
    X = guiapp.design(runs, [(0, 1)] * d, seed=seed)
    models = study.model(), guiapp.fit(X, f(X, np.random.default_rng(seed)))
    return *(np.mean((each.predict(Z).mean - Y.mean(1)) ** 2) for each in models), len(
        np.unique(study.X, axis=0)
    )


def design(pool):
    ratios = []
    for name in ("wave", "queue", "desk", "inventory", "counts", "burst"):
        ours, one_shot, sites = np.mean(
            list(pool.map(design_errors, [name] * SEEDS, [200] * SEEDS, range(SEEDS))), 0
        )
        ratios.append(np.sqrt(ours / one_shot))
        print(f"{name}: error over a one-shot design's {ratios[-1]:.2f}, with 200 runs at {sites:.0f} sites")
    print(f"geometric mean {gmean(ratios):.2f}")


def average_errors(name, runs, seed):
    Y, answer = truth(name, 2**16, 8)[1], driven(name, runs, seed, guiapp.Average("y")).answer()
    low, high = answer.interval
    return (
        (answer.estimate - Y.mean()) ** 2 / (Y.var() / runs),
        low <= Y.mean() <= high,
        Y.std(1, ddof=1).mean() ** 2 / Y.var(),
    )


def average(pool):
    ratios = []
    for name in ("wave", "queue", "counts", "burst", "even branin", "quiet hartmann3", *EXACT):
        squares, held, floor = np.mean(
            list(pool.map(average_errors, [name] * SEEDS, [80] * SEEDS, range(SEEDS))), 0
        )
        ratios.append(np.sqrt(squares))
        print(f"{name}: over Monte Carlo's {ratios[-1]:.3f}, noise alone {floor**0.5:.2f}, held {held:.0%}")
    print(f"geometric mean {gmean(ratios):.3f}")


def regret(name, runs, seed):
    """How much worse the chosen setting's 95th percentile is than the best, over the median setting's."""
    (d, f), tails = ALL[name], np.quantile(truth(name)[1], 0.95, axis=1)
    chosen = driven(name, runs, seed, guiapp.Optimize(minimize="p95(y)")).answer().predicted
    X = np.tile([chosen[f"x{j}"] for j in range(d)], (20_000, 1))
    return (np.quantile(f(X, np.random.default_rng(1)), 0.95) - tails.min()) / (
        np.median(tails) - tails.min()
    )


def tail(pool):
    for name in ("wave", "inventory", "burst", "even branin"):
        found = list(pool.map(regret, [name] * SEEDS, [120] * SEEDS, range(SEEDS)))
        print(f"{name}: regret in p95, median {np.median(found):.3f}, worst {max(found):.3f}")


def suggestion_times(X, y):
    study, times = guiapp.Study.create({f"x{j}": (0, 1) for j in range(X.shape[1])}), []
    study.record(X, y)
    study.model()
    tail_event = f"y > {np.quantile(y, 0.95):f}"
    for goal in (None, guiapp.Optimize(minimize="p95(y)"), guiapp.Average("y"), guiapp.Chance(tail_event)):
        study.set_goal(goal)
        began = time.perf_counter()
        study.suggest()
        times.append(f"{type(goal).__name__ if goal else 'no goal'} {time.perf_counter() - began:.2f} s")
    return ", ".join(times)


def timed(name):
    (d, f), rng = ALL[name], np.random.default_rng(0)
    X = rng.permutation(np.resize(guiapp.design(300, [(0, 1)] * d, "lhd"), (10_000, d)))
    y, began = f(X, rng), time.perf_counter()
    guiapp.fit(X, y)
    fit, size = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    lines = [f"{name}: 10,000 runs in {fit:.2f} s and {size:.0f} MB"]
    for sites, Z in ((300, X[:1000]), (1000, rng.random((1000, d)))):
        lines.append(f"  a suggestion at {sites} sites: {suggestion_times(Z, f(Z, rng))}")
    return "\n".join(lines)


def speed(_):
    for name in ("queue", "wave", "counts", "heavy-tailed friedman"):
        with ProcessPoolExecutor(1) as own:  # so that its memory is its own
            print(own.submit(timed, name).result())


if __name__ == "__main__":
    with ProcessPoolExecutor() as workers:
        for part in sys.argv[1:] or ("design", "average", "tail", "speed"):
            {"design": design, "average": average, "tail": tail, "speed": speed}[part](workers)
