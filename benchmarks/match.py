"""The goal Match on the flyer-plate runs of lanl/SEPIA: 11 inputs, 12 outputs, 1,000 runs.

Give the folder of runs.csv and field.csv. It matches the field data, and then some runs that the models have
not seen, with the measurements' errors added: their true inputs should look like draws from the posterior.
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np

import guiapp

HELD_OUT = 10


def match(study, values):
    """The source takes each variance as 0.01 times the value."""
    began = time.process_time()
    answer = study.answer(guiapp.Match({name: (y, np.sqrt(0.01 * y)) for name, y in values.items()}))
    return answer, time.process_time() - began


if __name__ == "__main__":
    folder, rng = Path(sys.argv[1]), np.random.default_rng(0)
    field = np.genfromtxt(folder / "field.csv", delimiter=",", names=True)
    study = guiapp.Study.from_table(folder / "runs.csv", outputs=field.dtype.names)
    rows = rng.choice(len(study.X), HELD_OUT, replace=False)
    for row in rows:
        study.exclude(int(row) + 1)
    for name in study.outputs:
        study.model(name).validate()
    answer, seconds = match(study, {name: float(field[name]) for name in study.outputs})
    print(
        answer,
        f"\n{seconds:.0f} s, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB",
        flush=True,
    )
    scores, inside = [], []
    for row in rows:
        y = rng.normal(study.Y[row], np.sqrt(0.01 * study.Y[row]))
        answer, seconds = match(study, dict(zip(study.outputs, y, strict=True)))
        samples = np.column_stack(list(answer.samples.values()))
        low, high = np.quantile(samples, [0.025, 0.975], axis=0)
        scores.append((samples.mean(0) - study.X[row]) / samples.std(0))
        inside.append((low <= study.X[row]) & (study.X[row] <= high))
        narrowing = (samples.std(0) / study.X.std(0)).round(2)
        print(
            f"Run {row + 1}: {seconds:.0f} s, plausible {answer.plausible}, sd over the prior's {narrowing}",
            flush=True,
        )
    print(f"Coverage {np.mean(inside):.0%}; the rms miss is {np.sqrt(np.mean(np.square(scores))):.2f} sd.")
