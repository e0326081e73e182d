"""The default fit on a folder of real simulator runs: its error beside the peers', and its honesty.

The folder holds sets.json, which maps each simulator's name to its "inputs" and "outputs", and NAME/runs.csv.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

import guiapp

SEEDS, MAX_TESTS = 3, 600


def splits(table, inputs, output):
    """One run per site. Ten sites per input train (40 to 150, and at most 60% of all), and others test."""
    for seed in range(SEEDS):
        rows = table.dropna(subset=output)
        sites = rows.iloc[np.random.default_rng(seed).permutation(len(rows))].drop_duplicates(inputs)
        n = min(max(10 * len(inputs), 40), 150, int(0.6 * len(sites)))
        X = pd.get_dummies(sites[inputs], drop_first=True).to_numpy(float)
        y = sites[output].to_numpy(float)
        yield X[:n], y[:n], X[n : n + MAX_TESTS], y[n : n + MAX_TESTS]


def measure(X, y, Z, truth):
    """The error, the coverage, the error over the two that are stated, and then each peer's error."""
    model, low, width = guiapp.fit(X, y), X.min(0), np.ptp(X, axis=0)
    predicted = model.predict(Z)
    error = np.sqrt(np.mean((predicted.mean - truth) ** 2))
    covered = np.mean(np.abs(predicted.mean - truth) <= 1.96 * predicted.run_sd)
    stated = model.validate().rmse, np.sqrt(np.mean((model.leave_one_out().mean - y) ** 2))
    theirs = peers.errors((X - low) / width, y, (Z - low) / width, truth)
    return error, covered, *(error / each for each in stated), *theirs.values()


threadpool_limits(1)
folder, found = Path(sys.argv[1]), {}
for name, about in json.loads((folder / "sets.json").read_text()).items():
    table = pd.read_csv(folder / name / "runs.csv")
    for output in about["outputs"]:
        rows = np.array([measure(*split) for split in splits(table, about["inputs"], output)])
        error, _, validated, left_out, *theirs = gmean(rows)
        found[name, output] = row = error / np.nanmin(theirs), rows[:, 1].mean(), validated, left_out
        print("{}, {}: {:.2f}, coverage {:.1%}, true over stated {:.2f}".format(name, output, *row))
ratios, coverages, validated, left_out = np.transpose(list(found.values()))
print(
    f"{len(found)} outputs over the best peer: geometric mean {gmean(ratios):.2f}, worst {ratios.max():.2f}"
)
print(f"coverage: mean {coverages.mean():.1%}, least {coverages.min():.1%}")
print(f"true error over validation's: median {np.median(validated):.2f}", end="; ")
print(f"over leave-one-out's: median {np.median(left_out):.2f}")
