"""The goal Optimize beside SciPy's COBYQA, on the 24 BBOB functions. It needs the `peers` extra.

Both get the same 2d + 2 starting runs and 15d runs in all, and COBYQA the best of three starting radii for
each dimension. Give the instances to use as arguments.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import cocoex
import numpy as np
from scipy.optimize import minimize

import guiapp

FLOOR = 1e-4
RADII = (0.5, 1.0, 2.0)  # on [-5, 5]


def cobyqa(regret, X, radius):
    seen = [regret(x) for x in X]

    def f(x):
        seen.append(regret(x))
        return seen[-1]

    d = X.shape[1]  # its first run repeats the start, and is not counted
    options = {"maxfev": 15 * d - len(X) + 1, "initial_tr_radius": radius, "final_tr_radius": 1e-9}
    minimize(f, X[np.argmin(seen)], method="COBYQA", bounds=[(-5, 5)] * d, options=options)
    return min(seen)


def regrets(case):
    """That of Kriglab's best run, that of the run which its answer names, and COBYQA's."""
    d, instance, function = case
    problem = cocoex.BareProblem("bbob", function, d, instance)

    def regret(x):
        return problem(x) - problem.best_value()

    study = guiapp.Study.create({f"x{j}": (-5, 5) for j in range(d)})
    study.set_goal(guiapp.Optimize(minimize="y"))
    study.run(lambda X: problem(X[0]), 15 * d, seed=100 * instance + function)
    own = np.array([study.Y.min(), study.answer().best["y"]]) - problem.best_value()
    return np.maximum([*own, *(cobyqa(regret, study.X[: 2 * d + 2], radius) for radius in RADII)], FLOOR)


if __name__ == "__main__":
    instances, ratios = list(map(int, sys.argv[1:])) or [14, 15, 16], []
    with ProcessPoolExecutor() as pool:
        for d in (3, 5):
            logs = np.log10(list(pool.map(regrets, product([d], instances, range(1, 25)))))
            lowest, named, *peer = 10 ** logs.mean(0)
            ratios.append(named / min(peer))
            print(
                f"{d} inputs: lowest run {lowest:.3g}, the answer's {named:.3g}, COBYQA {np.round(peer, 2)}"
            )
            for name, column in (("lowest", 0), ("answer", 1), ("COBYQA", 2 + np.argmin(peer))):
                print(
                    f"  log10 by function, {name}:",
                    *logs[:, column].reshape(-1, 24).mean(0).round(1),
                    flush=True,
                )
    print(f"Pooled, the answer's regret is {np.sqrt(np.prod(ratios)):.2f} of COBYQA's.")
