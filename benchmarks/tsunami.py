"""The tsunami example: the cost and accuracy of a run, and four designs on it, as Markdown."""

import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from guiapp.core.designs.race import Entry, Racer
from guiapp.core.problems import PROBLEMS, tsunami, validation

FIELD = {
    "MICE": ("mice", 150),
    "ALM": ("alm", 1000),
    "ALC": ("alc", 150),
    "Latin hypercube": ("maximin_lhd", 150),
}
SEEDS, RUNS = 5, 120


def last_lap(racer):
    return racer.advance(np.inf).laps[-1][1:3]


if __name__ == "__main__":
    began = time.perf_counter()
    X, y = validation.held_out(tsunami.TSUNAMI)
    print(f"{len(y):,} runs: {time.perf_counter() - began:.0f} s; from {y.min():.2f} to {y.max():.2f} m")
    began = time.perf_counter()
    for x in X[:20]:
        tsunami.TSUNAMI([x])
    print(f"one run alone: {(time.perf_counter() - began) / 20:.2f} s")
    changes = np.abs(tsunami.highest(X[:20], 4 * tsunami.CELLS) - y[:20])
    print(f"4 times the cells change them by a mean of {changes.mean():.3f} m, up to {changes.max():.3f} m")
    print("| Design | RMSPE (%) | Largest error (%) |\n| --- | --- | --- |")
    with ProcessPoolExecutor() as pool:
        for label, (method, m) in FIELD.items():
            racers = [
                Racer(Entry(PROBLEMS["tsunami"], method, RUNS, seed, candidates=m)) for seed in range(SEEDS)
            ]
            errors = 100 * np.array(list(pool.map(last_lap, racers)))
            cells = (f"{each.mean():.2f} ± {each.std(ddof=1) / SEEDS**0.5:.2f}" for each in errors.T)
            print(f"| {label} | {' | '.join(cells)} |", flush=True)
