"""The error with a cheap level, beside SMT's MFK and beside costly runs alone, at a cost of 1 to 10."""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from fidelity_simulators import FURTHER, LEFT_OUT, NAMED, USELESS
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.stats import gmean, qmc
from smt.applications import MFK
from threadpoolctl import threadpool_limits

import guiapp

os.environ["KRIGLAB_CACHE"] = os.devnull
SEEDS = range(200, 210)  # none of these was used in development
PAIRS = NAMED | FURTHER | LEFT_OUT | {"useless": USELESS}


def mfk(pair, cheap, costly, kernel):
    model = MFK(theta0=[1.0] * cheap.shape[1], corr=kernel, hyper_opt="Cobyla", print_global=False)
    model.set_training_values(cheap, pair(cheap, cheap=True), name=0)
    model.set_training_values(costly, pair(costly))
    model.train()
    return model


def at(U, level):
    return [[*u, level] for u in U.tolist()]


def measure(name, seed):
    """The costly runs are among the cheap ones, as MFK needs.

    That design costs 3d + 3.5. The others take whole budgets, so they get half a run less or more in turn.
    """
    pair, d = PAIRS[name], len(PAIRS[name].box)
    box, budget, Z = [[0, 1]] * d, 3 * d + 3 + seed % 2, qmc.Sobol(d, seed=seed).random(1024)
    cheap, truth = guiapp.design(10 * d + 5, box, seed=seed), pair(Z)
    costly = cheap[linear_sum_assignment(cdist(guiapp.design(2 * d + 3, box, seed=seed + 50), cheap))[1]]
    space = guiapp.Space({f"x{j}": (0, 1) for j in range(d)} | {"level": "fidelity:cheap=1,costly=10"})
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        given = guiapp.fit(
            at(cheap, "cheap") + at(costly, "costly"), np.r_[pair(cheap, True), pair(costly)], bounds=space
        )
        (study := guiapp.Study.create(space)).run(
            lambda X: pair(X[:, :-1], X[0, -1] == "cheap"), budget, seed=seed
        )
        ours, X = (
            [each.predict(at(Z, "costly")) for each in (given, study)],
            guiapp.design(budget, box, seed=seed),
        )
        means = [each.mean for each in (*ours, guiapp.fit(X, pair(X), bounds=box).predict(Z))]
        means += [
            mfk(pair, cheap, costly, kernel).predict_values(Z)[:, 0] for kernel in ("squar_exp", "matern52")
        ]
    held = [np.mean((low <= truth) & (truth <= high)) for low, high in (each.interval() for each in ours)]
    return (
        *held,
        np.sum(study.X[:, -1] == "cheap"),
        *(np.sqrt(np.mean((each - truth) ** 2)) for each in means),
    )


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for group in (NAMED, FURTHER, LEFT_OUT, ["useless"]):
            ratios = []
            for name in group:
                found = np.transpose(list(pool.map(measure, [name] * len(SEEDS), SEEDS)))
                (*held, cheap), (given, own, alone, *peer) = found[:3].mean(1), gmean(found[3:], axis=1)
                ratios.append(np.array([given, own]) / min(alone, *peer))
                cells = (f"{ratio:.2g}, {share:.0%}" for ratio, share in zip(ratios[-1], held, strict=True))
                print(
                    f"| {name} | {min(peer) / alone:.2g} |",
                    *(f"{each} |" for each in (*cells, f"{cheap:.0f}")),
                    flush=True,
                )
            print("| Geometric mean | | {:.2f} | {:.2f} | |".format(*gmean(ratios)))
