"""The emulator of curves beside scikit-learn, and its speed.

An argument names a folder with uvic/runs.csv and ball_drop/runs.csv, whose cases are then added.
"""

import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from curve_simulators import FURTHER, LEFT_OUT, NAMED
from scipy.stats import gmean, qmc
from threadpoolctl import threadpool_limits

import guiapp

SEEDS, RUNS = range(100, 110), 40  # none of these seeds was used in development
TABLES = {"uvic": 3, "ball_drop": 5} if sys.argv[1:] else {}  # with their inputs, which come first
CASES = NAMED | FURTHER | LEFT_OUT


def runs_of(name):
    if name in CASES:
        X = qmc.Halton(CASES[name].inputs, seed=0).random(240)
        return X, CASES[name](X), CASES[name].at
    path, d = Path(sys.argv[1], name, "runs.csv"), TABLES[name]
    table, header = (
        np.loadtxt(path, delimiter=",", skiprows=1),
        path.read_text().partition("\n")[0].split(","),
    )
    return table[:, :d], table[:, d:], [float(each.rpartition("_")[2]) for each in header[d:]]


def peers(X, Y, Z):
    """Yield the predictions of two kernels, each for twelve principal components and for all positions."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    X, Z = ((each - X.min(0)) / np.ptp(X, axis=0) for each in (X, Z))
    mean, size, scales = Y.mean(0), (Y - Y.mean(0)).std(), (np.ones(X.shape[1]), (3e-2, 1e3))
    shapes = np.linalg.svd(Y - mean, full_matrices=False)[2][:12]
    for shape in (kernels.RBF(*scales), kernels.Matern(*scales, nu=2.5)):
        kernel = kernels.ConstantKernel(1.0, (1e-2, 1e8)) * shape + kernels.WhiteKernel(1e-3, (1e-12, 10))
        model = GaussianProcessRegressor(kernel, n_restarts_optimizer=2, random_state=0)
        yield mean + size * model.fit(X, (Y - mean) / size).predict(Z)
        weights = [z.std() * model.fit(X, z / z.std()).predict(Z) for z in shapes @ (Y - mean).T]
        yield mean + np.transpose(weights) @ shapes


def accuracy(name, seed):
    X, Y, at = runs_of(name)
    train, test = np.split(np.random.default_rng(seed).permutation(len(X)), [RUNS])
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        p = (model := guiapp.fit(X[train], Y[train], at=at)).predict(X[test])
        errors = [
            np.sqrt(np.mean((each - Y[test]) ** 2)) for each in (p.mean, *peers(X[train], Y[train], X[test]))
        ]
    (low, high), slack = p.interval(), 1e-6 * np.ptp(Y)
    return np.mean((low - slack <= Y[test]) & (Y[test] <= high + slack)), "align" in model.summary, *errors


def speed(name, positions):
    """The median seconds of a fit and its validation, and the peak in MB. One position is a number."""
    case, seconds = CASES[name], []
    X, at = guiapp.design(100, [[0, 1]] * case.inputs), np.linspace(*case.at[[0, -1]], max(positions, 7))
    Y = np.concatenate([case(part, at) for part in np.split(X, 10)])
    for k in range(1, 6):
        began = time.perf_counter()
        (guiapp.fit(X, Y[:, k]) if positions == 1 else guiapp.fit(X, Y, at=at)).validate()
        seconds.append(time.perf_counter() - began)
    return np.median(seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


if __name__ == "__main__":
    for name in ("epidemic", "ringing", "two lines"):
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            found = pool.map(speed, [name] * 3, (1, 1000, 10_000))
            print(
                f"| {name} |", *(f"{seconds:.1f} s, {size:.0f} MB |" for seconds, size in found), flush=True
            )
    with ProcessPoolExecutor() as pool:
        for group in ([*TABLES, *NAMED], FURTHER, LEFT_OUT):
            ratios = []
            for name in group:
                held, aligned, ours, *theirs = np.transpose(
                    list(pool.map(accuracy, [name] * len(SEEDS), SEEDS))
                )
                ratios.append(gmean(ours) / min(map(gmean, theirs)))
                print(f"| {name} | {ratios[-1]:.2g} | {held.mean():.0%} | {aligned.sum():.0f} |", flush=True)
            print(f"| Geometric mean | {gmean(ratios):.2f} |")
