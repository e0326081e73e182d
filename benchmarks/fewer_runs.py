"""The default sequential design beside MICE as published: Matérn 5/2 and 150 candidates."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy.stats import gmean

import guiapp
from guiapp.core.problems.validation import errors

RUNS, SEEDS = 120, 6
PUBLISHED = {"criterion": "mice", "kernel": "matern52", "candidates": 150}


def curve(name, seed, method):
    f = guiapp.problem(name)
    steps = guiapp.sequential_design(f, f.bounds, RUNS, seed=seed, **method)
    return [errors(step.model, f).rmspe for step in steps]


if __name__ == "__main__":
    ratios = []
    with ProcessPoolExecutor() as pool:
        for name in ("oscillatory4", "oscillatory8", "piston", "borehole"):
            published, default = (
                np.mean(list(pool.map(curve, [name] * SEEDS, range(SEEDS), [method] * SEEDS)), axis=0)
                for method in (PUBLISHED, {})
            )
            ratios.append(default[-1] / published[-1])
            match = np.flatnonzero(default > published[-1]).max() + 2
            print(
                f"{name}: {default[-1]:.2g} against {published[-1]:.2g}, or {ratios[-1]:.2g} of it; ", end=""
            )
            print(f"as good from run {match} on")
    print(f"geometric mean {gmean(ratios):.2g}")
