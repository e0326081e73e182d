"""The default fit: its error beside Matérn 5/2's, the coverage of its intervals, its time and its memory."""

import resource
import time

import numpy as np
from functions import FUNCTIONS

import guiapp


def sample(name, n, seed):
    d, f = FUNCTIONS[name]
    X = guiapp.design(n, [[0, 1]] * d, "lhd", seed=seed)
    return X, f(X)


def timed(X, y):
    began = time.perf_counter()
    guiapp.fit(X, y)
    return time.perf_counter() - began


seconds = {name: timed(*sample(name, 100, 0)) for name in FUNCTIONS}
slowest = max(seconds, key=seconds.get)
print(f"100 runs: median {np.median(list(seconds.values())):.2f} s, {slowest} {seconds[slowest]:.2f} s")
for name in ("borehole", "oscillatory8"):
    print(f"3,000 runs, {name}: {timed(*sample(name, 3000, 0)):.1f} s")
print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")

ratios, coverages = {}, {}
for name, (d, f) in FUNCTIONS.items():
    test, logs, covered = np.random.default_rng(1).random((1000, d)), [], []
    for n, seed in [(size * d, seed) for size in (10, 20) for seed in (10, 11, 12)]:
        auto, plain = (
            guiapp.fit(*sample(name, n, seed), kernel=k).predict(test) for k in ("auto", "matern52")
        )
        logs.append(np.log(np.linalg.norm(auto.mean - f(test)) / np.linalg.norm(plain.mean - f(test))))
        low, high = auto.interval()
        covered.append(np.mean((low <= f(test)) & (f(test) <= high)))
    ratios[name], coverages[name] = np.exp(np.mean(logs)), np.mean(covered)
    print(f"{name}: {ratios[name]:.2f} of Matérn 5/2's error, coverage {coverages[name]:.1%}")
print(f"geometric mean {np.exp(np.mean(np.log(list(ratios.values())))):.2f}", end=", ")
print(f"mean coverage {np.mean(list(coverages.values())):.1%}")
