"""Kriglab's results beside those of Sacks et al. and of Beck and Guillas, as a Markdown table."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import guiapp
from guiapp.core.designs.race import Entry, Racer

CIRCUIT = np.loadtxt(Path(__file__).parents[1] / "assets/circuit.csv", delimiter=",", skiprows=1)
BOX = [[-0.5, 0.5]] * 6
PUBLISHED_FITS = {16: (2.0, [0, 0.39, 0.42, 0.53, 1.97, 0.46]), 32: (1.54, [0, 0.06, 0.19, 0.34, 0.14, 0.32])}
FIELD = {
    "MICE": ("mice", 150),
    "ALC": ("alc", 150),
    "ALM": ("alm", 1000),
    "MI": ("mi", 150),
    "LHD": ("maximin_lhd", 150),
}
PUBLISHED_RANKS = {
    "oscillatory4": "MICE, ALC and ALM alike; MI the worst criterion; criteria beat LHD",
    "oscillatory8": "MI the worst criterion; criteria beat LHD",
    "piston": "MICE the best; ALM tends to be the worst",
}
SEEDS = 10


def described(model):
    power = model.kernel.power
    theta = ", ".join(f"{value:.2f}" for value in model.kernel.lengthscales**-power)
    return f"p = {power:.2f}; θ = {theta}; log likelihood {model.log_likelihood:.3f}"


def circuit_rows():
    for n, (power, theta) in PUBLISHED_FITS.items():
        X, y = CIRCUIT[:n, :6], CIRCUIT[:n, 6]
        theirs = guiapp.PowerExponential([t ** (-1 / power) if t else np.inf for t in theta], power)
        models = [guiapp.fit(X, y, bounds=BOX, kernel=kernel) for kernel in (theirs, "power_exponential")]
        yield f"Circuit fit, {n} runs", *map(described, models)
    effects = guiapp.sensitivity(models[1])
    i, j = np.unravel_index(effects.pairs.argmax(), effects.pairs.shape)
    ours = f"input 1 has {effects.total[0]:.1%} of the variance; the largest pair is {i + 1} and {j + 1}"
    yield (
        "Circuit effects",
        "input 1 is irrelevant; inputs 4 and 6 interact",
        f"{ours}, with {effects.pairs[i, j]:.1%}",
    )
    kernel = guiapp.PowerExponential(0.5**0.5, power=2)
    designs = CIRCUIT[:16, :6], guiapp.design(16, BOX, "imse", kernel=kernel)
    yield "IMSE of the 16-run design", *(f"{guiapp.imse(X, BOX, kernel):.6f}" for X in designs)


def final_error(entry):
    return Racer(entry).advance(np.inf).laps[-1].rmspe


def ranking_rows(pool):
    for problem, published in PUBLISHED_RANKS.items():
        errors = {
            label: list(
                pool.map(
                    final_error, [Entry(problem, method, 120, seed, candidates=m) for seed in range(SEEDS)]
                )
            )
            for label, (method, m) in FIELD.items()
        }
        ranked = sorted(errors.items(), key=lambda item: np.mean(item[1]))
        ours = (f"{k} {100 * np.mean(v):.2f} ± {100 * np.std(v, ddof=1) / SEEDS**0.5:.2f}" for k, v in ranked)
        yield f"RMSPE (%) at 120 runs, `{problem}`", published, ", ".join(ours)


if __name__ == "__main__":
    print("| Result | Paper | Kriglab |\n| --- | --- | --- |")
    with ProcessPoolExecutor() as workers:
        for row in (*circuit_rows(), *ranking_rows(workers)):
            print(f"| {' | '.join(row)} |")
