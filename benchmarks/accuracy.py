"""The default fit's error on analytic functions, over that of the best peer at its best settings."""

import sys

import numpy as np
import peers
from functions import FUNCTIONS, FURTHER
from scipy.stats import gmean, qmc
from threadpoolctl import threadpool_limits

import guiapp


def ratios(d, f):
    for size in (10, 15, 20):
        X, Z = qmc.LatinHypercube(d, rng=size).random(size * d), np.random.default_rng(1).random((1000, d))
        error = np.sqrt(np.mean((guiapp.fit(X, f(X)).predict(Z).mean - f(Z)) ** 2))
        yield error / np.nanmin(list(peers.errors(X, f(X), Z, f(Z)).values()))


threadpool_limits(1)
found = {}
for name, (d, f) in (FUNCTIONS | FURTHER).items():
    found[name] = list(ratios(d, f))
    print(f"{name}: {gmean(found[name]):.2g}, by design {np.round(found[name], 3)}", file=sys.stderr)
means = {name: gmean(each) for name, each in found.items()}
worst = max(means, key=means.get)
print(
    f"{len(found)} functions: geometric mean {gmean(list(means.values())):.2f}; "
    f"median {np.median(list(means.values())):.2f}; worst function {worst}, {means[worst]:.2f}; "
    f"{sum(mean <= 1 for mean in means.values())} functions no worse"
)
