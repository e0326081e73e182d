"""The default sequential design's error over that of a one-shot design, under the same default fit."""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from functions import FUNCTIONS, FURTHER
from scipy.stats import gmean, qmc

import guiapp

SEEDS = int(sys.argv[1]) if sys.argv[1:] else 10  # the ratio of one seed can be several times off
KNOWN = FUNCTIONS | FURTHER
KNOWN["front"] = 2, lambda U: np.tanh(25 * (U[:, 0] + 0.4 * np.sin(3 * U[:, 1]) - 0.7)) + 0.3 * U[:, 1]
TUNED_ON = {  # with their runs
    "gramacy_lee": 50,
    "front": 50,
    "branin": 25,
    "franke": 40,
    "currin": 30,
    "camel": 30,
    "goldstein_price": 40,
    "michalewicz": 50,
    "ishigami": 60,
    "hartmann3": 60,
    "dette": 45,
    "ackley": 60,
    "sobol_g": 60,
    "gaussian_peak": 60,
    "friedman": 60,
    "piston": 70,
}
RUNS = TUNED_ON | {name: max(30, 10 * d) for name, (d, _) in KNOWN.items() if name not in TUNED_ON}


def ratio(case):
    name, seed = case
    (d, f), runs = KNOWN[name], RUNS[name]
    box, Z = [[0, 1]] * d, qmc.Sobol(d, rng=9).random(2048)
    X, (*_, last) = guiapp.design(runs, box, seed=seed), guiapp.sequential_design(f, box, runs, seed=seed)
    own, one_shot = (
        np.linalg.norm(model.predict(Z).mean - f(Z)) for model in (last.model, guiapp.fit(X, f(X)))
    )
    return own / one_shot


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        ratios = gmean(np.reshape(list(pool.map(ratio, product(RUNS, range(SEEDS)))), (-1, SEEDS)), axis=1)
    print(*(f"{name} {value:.2f}" for name, value in zip(RUNS, ratios, strict=True)), sep="\n")
    tuned, others = np.split(ratios, [len(TUNED_ON)])
    for name, part in {"Tuned on": tuned, "The others": others, "All": ratios}.items():
        print(f"{name}: a geometric mean of {gmean(part):.2f}, and {part.max():.2f} at worst.")
