"""The default fit on a folder of real simulator runs: its error beside the peers', and its honesty.

The folder holds sets.json, which maps each simulator's name to its "inputs" and "outputs", and NAME/runs.csv.
A second argument gives the runs for each input, by default 10. The peers are spared where sets.json has
their error for those, by output, as "best_peer".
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

SEEDS, MAX_TESTS, LEVELS = 3, 600, (0.5, 0.8, 0.95)
SIZE = int(sys.argv[2]) if sys.argv[2:] else 10


def splits(table, inputs, output):
    """One run per site. At most 150 sites and 60% of all train, and others test."""
    for seed in range(SEEDS):
        rows = table.dropna(subset=output)
        sites = rows.iloc[np.random.default_rng(seed).permutation(len(rows))].drop_duplicates(inputs)
        n = min(max(SIZE * len(inputs), 40 if SIZE >= 10 else 15), 150, int(0.6 * len(sites)))
        X = pd.get_dummies(sites[inputs], drop_first=True).to_numpy(float)
        y = sites[output].to_numpy(float)
        yield X[:n], y[:n], X[n : n + MAX_TESTS], y[n : n + MAX_TESTS]


def measure(X, y, Z, truth, best_peer):
    """Return the coverages; and the error, that over the two that are stated, and each peer's error."""
    model, low, width = guiapp.fit(X, y), X.min(0), np.ptp(X, axis=0)
    p, width = model.predict(Z), np.where(width > 0, width, 1)
    error = np.sqrt(np.mean((p.mean - truth) ** 2))
    held = [np.mean((p.quantile(0.5 - q / 2) <= truth) & (truth <= p.quantile(0.5 + q / 2))) for q in LEVELS]
    stated = model.validate().rmse, np.sqrt(np.mean((model.leave_one_out().mean - y) ** 2))
    theirs = (
        [best_peer] if best_peer else peers.errors((X - low) / width, y, (Z - low) / width, truth).values()
    )
    return held, [error, *(error / each for each in stated), *theirs]


threadpool_limits(1)
folder, found, beside = Path(sys.argv[1]), [], []
for name, about in json.loads((folder / "sets.json").read_text()).items():
    table = pd.read_csv(folder / name / "runs.csv")
    for output in about["outputs"]:
        known = about.get("best_peer", {}).get(output) if SIZE == 10 else None
        held, errors = zip(
            *(measure(*split, known) for split in splits(table, about["inputs"], output)), strict=True
        )
        error, validated, left_out, *theirs = gmean(errors)
        beside.append(error / np.array(theirs))
        found.append([error / np.nanmin(theirs), validated, left_out, *np.mean(held, axis=0)])
        print(f"{name}, {output}: {found[-1][0]:.2f}, coverage", *(f"{each:.1%}" for each in found[-1][3:]))
ratios, validated, left_out, *held = np.transpose(found)
print(
    f"{len(found)} outputs over the best peer: geometric mean {gmean(ratios):.2f}, worst {ratios.max():.2f}"
)
print("mean coverage:", *(f"{each.mean():.1%}" for each in held), f"and at least {held[-1].min():.1%} at 95%")
print(f"true error over validation's: median {np.median(validated):.2f}", end="; ")
print(f"over leave-one-out's: median {np.median(left_out):.2f}")
if {len(each) for each in beside} == {len(peers.SETTINGS)}:
    ratio, name = max(
        each for each in zip(gmean(beside), peers.SETTINGS, strict=True) if np.isfinite(each[0])
    )
    print(f"over the one setting that is best on them all, {name}: {ratio:.2f}")
