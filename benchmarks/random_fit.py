"""The default fit of random simulators, beside the better of hetGPy's Matérn 5/2 and Gaussian fits.

An argument names a folder with ato/runs.csv and sir_gillespie/runs.csv, whose cases are then added.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from hetgpy import hetGP
from scipy.stats import norm, qmc
from simulators import SIMULATORS
from threadpoolctl import threadpool_limits

import guiapp

SEEDS = range(100, 110)  # none of these was used in development
REAL = {"ato": (8, "profit"), "sir_gillespie": (3, "I10")}  # the inputs come first
CASES = [("wave", 200, 1), ("queue", 150, 1), ("wave", 40, 5), ("queue", 15, 20)]
CASES += [("ato", 80, 3), ("sir_gillespie", 30, 5)] if sys.argv[1:] else []
OTHERS = [("desk", 80, 5), ("inventory", 40, 4), ("outbreak", 150, 1), ("outbreak", 30, 8), ("counts", 50, 4)]
OTHERS += [("burst", 100, 1), ("even branin", 25, 3)]
LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])


@cache
def new_runs(name):
    d, f = SIMULATORS[name]
    Z = qmc.LatinHypercube(d, seed=99).random(200)
    return Z, f(np.repeat(Z, 2000, 0), np.random.default_rng(99)).reshape(len(Z), -1)


def split(name, sites, replicates, seed):
    """The runs to fit, other sites, and many runs at each of those."""
    rng = np.random.default_rng(seed)
    if name in SIMULATORS:
        d, f = SIMULATORS[name]
        X = np.repeat(qmc.LatinHypercube(d, seed=seed + 500).random(sites), replicates, 0)
        return X, f(X, rng), *new_runs(name)
    table, (d, output) = pd.read_csv(Path(sys.argv[1], name, "runs.csv")), REAL[name]
    S, Y = zip(*table.groupby(list(table.columns[:d]))[output], strict=True)
    order = rng.permutation(len(S))
    S, Y = (
        (np.array(S) - np.min(S, 0))[order] / np.ptp(S, axis=0),
        rng.permuted(np.array(Y, float)[order], axis=1),
    )
    return np.repeat(S[:sites], replicates, 0), Y[:sites, :replicates].ravel(), S[sites:], Y[sites:]


def figures(Y, mean, run_sd, interval, quantiles):
    """The loss; the runs and the means that are held where loud; the mean's error; and the pinball loss."""
    truth, loud, misses = Y.mean(1), Y.std(1) >= np.quantile(Y.std(1), 0.75), Y.T - quantiles[:, None]
    return [
        np.mean((Y.T - mean) ** 2 / (2 * run_sd**2) + np.log(run_sd)),
        np.mean(((misses[0] >= 0) & (misses[-1] <= 0))[:, loud]),
        np.mean(((interval[0] <= truth) & (truth <= interval[1]))[loud]),
        np.sqrt(np.mean((mean - truth) ** 2)),
        np.mean(misses * (LEVELS[:, None, None] - (misses < 0))),
    ]


def peer(X, y, Z, Y, kernel):
    """It gets standardised outputs, five times its usual steps, and a hundredth of its usual tolerance."""
    model, settings = hetGP(), {"trace": -1, "factr": 1e7, "returnKi": True}
    with warnings.catch_warnings(action="ignore"):
        model.mleHetGP(X, (y - y.mean()) / y.std(), covtype=kernel, maxit=500, settings=settings)
        p = model.predict(Z)
    mean, sd, run_sd = y.mean() + y.std() * p["mean"], *(y.std() * np.sqrt([p["sd2"], p["sd2"] + p["nugs"]]))
    return figures(
        Y, mean, run_sd, (mean - 1.96 * sd, mean + 1.96 * sd), mean + np.outer(norm.ppf(LEVELS), run_sd)
    )


def measure(case, seed):
    X, y, Z, Y = split(*case, seed)
    with threadpool_limits(1):
        p = guiapp.fit(X, y).predict(Z)
        ours = figures(Y, p.mean, p.run_sd, p.interval(), np.array([p.quantile(level) for level in LEVELS]))
        return ours, *(peer(X, y, Z, Y, kernel) for kernel in ("Matern5_2", "Gaussian"))


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for case in CASES + OTHERS:
            ours, *peers = np.mean(list(pool.map(measure, [case] * len(SEEDS), SEEDS)), axis=0)
            theirs = min(peers, key=lambda each: each[0])
            held = (f"{ours[k]:.0%}, {theirs[k]:.0%}" for k in (1, 2))
            ratios = (f"{ours[k] / theirs[k]:.2f}" for k in (3, 4))
            print(
                "| {}, {} × {}".format(*case),
                f"{ours[0]:.2f}, {theirs[0]:.2f}",
                *held,
                *ratios,
                sep=" | ",
                end=" |\n",
            )
