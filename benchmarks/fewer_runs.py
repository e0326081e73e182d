"""The default sequential design beside MICE as published, with its gain split between fit and design."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import guiapp
from guiapp.core.problems.validation import errors

RUNS, SEEDS = 120, 6
PUBLISHED = {"criterion": "mice", "kernel": "matern52", "candidates": 150}


def race(name, seed):
    """The error of MICE, that of the default fit of MICE's runs, and the default design's error curve."""
    f = guiapp.problem(name)
    *_, mice = guiapp.sequential_design(f, f.bounds, RUNS, seed=seed, **PUBLISHED)
    steps = guiapp.sequential_design(f, f.bounds, RUNS, seed=seed)
    ends = mice.model, guiapp.fit(mice.X, mice.y, bounds=f.bounds)
    return [*(errors(model, f).rmspe for model in ends), *(errors(step.model, f).rmspe for step in steps)]


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for name in ("piston", "borehole", "oscillatory4", "oscillatory8"):
            published, refitted, *curve = np.mean(list(pool.map(partial(race, name), range(SEEDS))), axis=0)
            match = np.flatnonzero(np.greater(curve, published)).max() + 2
            print(
                f"{name}: MICE {published:.2g}, default {curve[-1]:.3g}, as good from run {match} on. "
                f"Factors: the fit {refitted / published:.2g}, the design {curve[-1] / refitted:.2g}."
            )
