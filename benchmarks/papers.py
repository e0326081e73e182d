"""Kriglab's results beside those of Sacks et al. and of Beck and Guillas, as a Markdown table."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist, pdist

import guiapp
from guiapp.core.criteria.choosing import Chooser
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.criteria.variance import alc
from guiapp.core.designs.loop import Loop, runs_to_estimate
from guiapp.core.designs.sequential import next_run
from guiapp.core.gp.runs import Runs
from guiapp.core.models.fitting import checked_spec
from guiapp.core.problems.validation import errors
from guiapp.core.space.geometry import latin

CIRCUIT = np.loadtxt(Path(__file__).parents[1] / "assets/circuit.csv", delimiter=",", skiprows=1)
BOX = [[-0.5, 0.5]] * 6
PUBLISHED_FITS = {16: (2.0, [0, 0.39, 0.42, 0.53, 1.97, 0.46]), 32: (1.54, [0, 0.06, 0.19, 0.34, 0.14, 0.32])}
# Beck and Guillas average ALC over as many points as there are candidates.
ALC = replace(CRITERIA["alc"], score=lambda query: alc(replace(query, reference=query.candidates)))
SEQUENTIAL = {"MICE": CRITERIA["mice"], "ALC": ALC, "ALM": CRITERIA["alm"], "MI": CRITERIA["mi"]}
PUBLISHED_RANKS = {
    "oscillatory4": "MICE, ALC and ALM alike; MI the worst criterion; criteria beat LHD",
    "oscillatory8": "MI the worst criterion; criteria beat LHD",
    "piston": "MICE the best; ALM tends to be the worst",
}
SEEDS, RUNS, POOL = 10, 120, 1000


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


def hypercube(n, d, rule, rng):
    """As in the paper: the best of 1,000, where the holes are measured from 1,000 points."""
    reference = latin(POOL, d, rng)
    fault = {"minimax": lambda U: cdist(reference, U).min(1).max(), "maximin": lambda U: -pdist(U).min()}[
        rule
    ]
    return min((latin(n, d, rng) for _ in range(POOL)), key=fault)


def final_error(name, method, seed):
    f, rng = guiapp.problem(name), np.random.default_rng(seed)
    space = guiapp.Space.boxed(f.bounds)
    if method not in SEQUENTIAL:
        X = space.from_unit(hypercube(RUNS, len(space), method.split()[0], rng))
        return errors(guiapp.fit(X, f(X), bounds=space, kernel="matern52"), f).rmspe
    first, criterion = space.from_unit(hypercube(2, len(space), "minimax", rng)), SEQUENTIAL[method]
    loop = Loop(
        space, rng, checked_spec(space, "matern52", 0.0), first_estimate=runs_to_estimate(len(space)), every=1
    )
    X = first[:0]
    while len(X) < RUNS:
        X = np.r_[X, next_run(loop, Chooser(criterion, criterion.candidates), first, X)]
        (model,) = loop.tell(Runs(X, f(X)))
    return errors(model, f).rmspe


def ranking_rows(pool):
    for problem, published in PUBLISHED_RANKS.items():
        found = {
            method: list(pool.map(partial(final_error, problem, method), range(SEEDS)))
            for method in (*SEQUENTIAL, "maximin LHD", "minimax LHD")
        }
        ranked = sorted(found.items(), key=lambda item: np.mean(item[1]))
        ours = (f"{k} {100 * np.mean(v):.2f} ± {100 * np.std(v, ddof=1) / SEEDS**0.5:.2f}" for k, v in ranked)
        yield f"RMSPE (%) at 120 runs, `{problem}`", published, ", ".join(ours)


if __name__ == "__main__":
    print("| Result | Paper | Kriglab |\n| --- | --- | --- |")
    with ProcessPoolExecutor() as workers:
        for row in (*circuit_rows(), *ranking_rows(workers)):
            print(f"| {' | '.join(row)} |")
