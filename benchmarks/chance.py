"""The goal Chance on published reliability problems, and on awkward ones with a closed form.

The published problems' true chances are by brute force, to about 1%. Give names as arguments to run only
those problems.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np
from scipy.special import ndtr

import guiapp

SEEDS = 4


def normals(count):
    return {f"x{j}": "normal:0:1" for j in range(count)}


def four_branches(k):
    def g(a, b):
        bowl, along = 3 + 0.1 * (a - b) ** 2, (a + b) / np.sqrt(2)
        return np.min([bowl - along, bowl + along, a - b + k / np.sqrt(2), b - a + k / np.sqrt(2)], 0)

    return g


def oscillator(m, c1, c2, r, force, t):
    w = np.sqrt((c1 + c2) / m)
    return 3 * r - np.abs(2 * force / (m * w**2) * np.sin(w * t / 2))


def shaken(force):
    texts = ["1:0.05", "1:0.1", "0.1:0.01", "0.5:0.05", force, "1:0.2"]
    return {f"x{j}": f"normal:{text}" for j, text in enumerate(texts)}


def shaft(strength, diameter, length, force, torque):
    return strength - 32 / (np.pi * diameter**3) * np.hypot(force * length / 4, torque)


# name -> inputs, the function that is negative on failure, runs
PROBLEMS = {
    "four branches, k = 6": (normals(2), four_branches(6), 60),
    "four branches, k = 7": (normals(2), four_branches(7), 60),
    "three regions": (
        normals(2),
        lambda a, b: np.minimum(2 - b + np.exp(-(a**2) / 10) + (a / 5) ** 4, 4.5 - a * b),
        60,
    ),
    "sine": (
        {"a": "normal:1.5:1", "b": "normal:2.5:1"},
        lambda a, b: np.sin(2.5 * a) + 2 - (a**2 + 4) * (b - 1) / 20,
        40,
    ),
    "parabola": (normals(2), lambda a, b: 5 - b - 0.5 * (a - 0.1) ** 2, 30),
    "cubic": ({"a": "normal:10:5", "b": "normal:9.9:5"}, lambda a, b: a**3 + b**3 - 18, 30),
    "strength less load": ({"r": "lognormal:300:30", "s": "lognormal:150:22.5"}, lambda r, s: r - s, 20),
    "cantilever": (
        {"w": "normal:1e-3:2e-4", "h": "normal:250:37.5"},
        lambda w, h: 18.46154 - 7.476923e10 * w / h**3,
        30,
    ),
    "oscillator": (shaken("1:0.2"), oscillator, 60),
    "oscillator, rare": (shaken("0.6:0.1"), oscillator, 60),
    "shaft": (
        {
            "strength": "uniform:70:80",
            "diameter": "normal:39:0.1",
            "length": "gumbel:1500:350",
            "force": "normal:400:0.1",
            "torque": "normal:250000:35000",
        },
        shaft,
        50,
    ),
    "ten lognormals": ({f"x{j}": "lognormal:1:0.2" for j in range(10)}, lambda *x: 11.897 - sum(x), 60),
}
# name -> the same, and the exact chance
AWKWARD = {
    "a floor": (normals(2), lambda a, b: np.minimum(0, 2 - (a + b) / 2**0.5), 30, ndtr(-2)),
    "a floor, rare": (normals(2), lambda a, b: np.minimum(0, 4 - (a + b) / 2**0.5), 30, ndtr(-4)),
    "a floor inside a ring": (normals(2), lambda a, b: np.minimum(0, 9 - a * a - b * b), 40, np.exp(-4.5)),
    "a far plane": (normals(2), lambda a, b: 6 - (4 * a + b) / 17**0.5, 30, ndtr(-6)),
    "two far planes": (normals(2), lambda a, _: 36 - a * a, 30, 2 * ndtr(-6)),
}
PROBLEMS |= {name: problem[:3] for name, problem in AWKWARD.items()}


def true_chance(name):
    """From widened normal scores, with their weights."""
    if name in AWKWARD:
        return AWKWARD[name][3]
    inputs, g, _ = PROBLEMS[name]
    space, rng, total = guiapp.Space(inputs), np.random.default_rng(0), 0.0
    wide = 1 + 2 / len(inputs)
    for _ in range(rounds := 40 if len(inputs) > 2 else 4):
        Z = wide * rng.standard_normal((250_000, len(inputs)))
        U = ndtr(Z).clip(1e-15, 1 - 1e-15)
        X = [each.distribution.ppf(u) for each, u in zip(space.inputs, U.T, strict=True)]
        total += np.mean((g(*X) < 0) * wide ** len(inputs) * np.exp((Z**2).sum(1) * (wide**-2 - 1) / 2))
    return total / rounds


def estimate(case):
    (inputs, g, runs), seed = PROBLEMS[case[0]], case[1]
    study = guiapp.Study.create(inputs, "g")
    study.set_goal(guiapp.Chance("g < 0"))
    study.run(lambda X: g(*X.T), runs, seed=seed)
    answer = study.answer()
    return answer.probability, *answer.interval, len(answer.warnings)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        names = sys.argv[1:] or PROBLEMS
        for name, truth in zip(names, list(pool.map(true_chance, names)), strict=True):
            found = np.array(list(pool.map(estimate, product([name], range(SEEDS)))))
            chance, low, high = found[:, :3].T / truth
            print(
                f"{name}: {truth:.3g} from {PROBLEMS[name][2]} runs, off by "
                f"{np.median(np.abs(chance - 1)):.1%} (at most {np.abs(chance - 1).max():.1%}), "
                f"interval ±{np.median(high - low) / 2:.0%}, held "
                f"{((low <= 1) & (high >= 1)).sum()} of {SEEDS}, warned {(found[:, 3] > 0).sum()}",
                flush=True,
            )
