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
    """Seconds for the fit, and for its validation."""
    began, model, fitted = time.perf_counter(), guiapp.fit(X, y), time.perf_counter()
    model.validate()
    return fitted - began, time.perf_counter() - fitted


timed(*sample("branin", 20, 0))  # the first fit also loads SciPy
fits, validations = np.transpose([timed(*sample(name, 100, 0)) for name in FUNCTIONS])
print(f"100 runs: median {np.median(fits):.2f} s, {list(FUNCTIONS)[fits.argmax()]} {fits.max():.2f} s")
print(
    f"validation over the fit: median {np.median(validations / fits):.1f}, most {max(validations / fits):.1f}"
)
for name in ("borehole", "oscillatory8"):
    print("3,000 runs, {}: {:.1f} s, validation {:.1f} s".format(name, *timed(*sample(name, 3000, 0))))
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
