"""The default fit's error over that of the best of five peers. Their errors are kept in build/."""

import json
import sys
from pathlib import Path

import numpy as np
from functions import FUNCTIONS, HELD_OUT
from peers import PEERS
from scipy.stats import gmean, qmc
from threadpoolctl import threadpool_limits

import guiapp

KEPT = Path(__file__).parents[1] / "build" / "peer_errors.json"


def kriglab(X, y):
    model = guiapp.fit(X, y)
    return lambda Z: (model.predict(Z).mean, None)


def error(fit, d, f, size):
    X, Z = qmc.LatinHypercube(d, rng=size).random(size * d), np.random.default_rng(1).random((1000, d))
    return float(np.sqrt(np.mean((fit(X, f(X))(Z)[0] - f(Z)) ** 2)))


def ratios(name, d, f, kept):
    for size in (10, 15, 20):
        if (case := f"{name}, {size}") not in kept:
            kept[case] = {peer: error(fit, d, f, size) for peer, fit in PEERS.items()}
            KEPT.write_text(json.dumps(kept))
        yield error(kriglab, d, f, size) / np.nanmin(list(kept[case].values()))


threadpool_limits(1)
KEPT.parent.mkdir(exist_ok=True)
kept = json.loads(KEPT.read_text()) if KEPT.exists() else {}
for title, functions in {"used in development": FUNCTIONS, "held out": HELD_OUT}.items():
    found = {}
    for name, (d, f) in functions.items():
        found[name] = list(ratios(name, d, f, kept))
        print(f"{name}: {gmean(found[name]):.2g}, by design {np.round(found[name], 3)}", file=sys.stderr)
    means = {name: gmean(each) for name, each in found.items()}
    worst = max(means, key=means.get)
    print(
        f"{len(found)} functions {title}: geometric mean {gmean(list(means.values())):.2f}; "
        f"worst function {worst}, {means[worst]:.2f}; worst design {np.max(list(found.values())):.2f}; "
        f"{sum(mean <= 1 for mean in means.values())} functions no worse"
    )
