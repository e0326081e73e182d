"""How often the reader is wrong, and how often it asks, on seeded tables whose names give nothing away."""

import sys
from collections import Counter

import numpy as np
from scipy.stats import norm, qmc

from guiapp.study.guessing.guess import read_records

TABLES = int(sys.argv[1]) if sys.argv[1:] else 200
SIZES = (10, 20, 40)


def wavy(U, rng):
    """Every input matters, some of them five times as much as others."""
    d = U.shape[1]
    waves = np.sin(U * rng.uniform(1, 5, d) + rng.uniform(0, 6, d)) @ rng.uniform(0.2, 1, d)
    return waves + rng.uniform(0, 1) * U[:, 0] * U[:, -1]


def physical(U, rng):
    """Nearly a power law, as many of engineering's outputs are."""
    X = 1 + U * rng.uniform(1, 4, U.shape[1])
    return np.prod(X ** rng.choice([-2, -1, -0.5, 0.5, 1, 2], U.shape[1]), axis=1) * (
        1 + 0.1 * np.sin(4 * U[:, 0])
    )


def tables(n, rng):
    """By name: the columns, and the places of the inputs and of the outputs."""
    d = rng.integers(2, 6)
    U = qmc.LatinHypercube(d, rng=rng).random(n)
    X, y, steps = 1 + 3 * U, (wavy, physical)[rng.integers(2)](U, rng), 100 + 10 * np.arange(n)
    R, inputs, later = rng.random((n, d)), range(d), range(1, d + 1)
    return {
        "A Latin hypercube and one output": (np.c_[X, y], inputs, [d]),
        "Random inputs": (np.c_[1 + 3 * R, wavy(R, rng)], inputs, [d]),
        "Normal inputs": (np.c_[10 + norm.ppf(R), physical(R, rng)], inputs, [d]),
        "All rounded to one decimal": (np.c_[X, 5 * wavy(U, rng)].round(1), inputs, [d]),
        "A second output, nearly a power law": (np.c_[X, physical(U, rng), y], inputs, [d, d + 1]),
        "A second output, wavy": (np.c_[X, wavy(U, rng), y], inputs, [d, d + 1]),
        "The output first": (np.c_[y, X], later, [0]),
        "Case numbers 100, 110, …": (np.c_[steps, X, y], later, [d + 1]),
    }


def outcome(table, inputs, outputs):
    names = ["ka", "ke", "ki", "ko", "ku", "ky", "kz"][: table.shape[1]]
    lines = [",".join(names), *(",".join(f"{x:.5g}" for x in row) for row in table)]
    records = read_records([("\n".join(lines).encode(), "table")], ask=True)
    found = records.having("input"), records.having("output"), records.numbers("done")
    right = found == (list(inputs), list(outputs), list(range(1, len(table) + 1)))
    return "asked" if records.source.questions else "right" if right else "wrong"


counts = Counter(
    (name, n, outcome(*case))
    for n in SIZES
    for seed in range(TABLES)
    for name, case in tables(n, np.random.default_rng([n, seed])).items()
)
print("| Table |", " | ".join(f"{n} runs: wrong, asked" for n in SIZES), "|")
for name in dict.fromkeys(name for name, *_ in counts):
    shares = (", ".join(f"{counts[name, n, k] / TABLES:.1%}" for k in ("wrong", "asked")) for n in SIZES)
    print(f"| {name} |", " | ".join(shares), "|")
