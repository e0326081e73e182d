"""Whatever the space and the runs, a goal suggests allowed runs, new unless noisy, and a finite answer."""

import json

import numpy as np
import pytest

from guiapp import Chance, Match, Optimize, Study

KINDS = ["0:1", "-1e6:1e6", "1e-6:1:log", "1:5:whole", "1:1000:log:whole", "0.8,1,1.5", "x,y,z", "normal:5:1"]
KINDS += ["lognormal:2:1", "weibull:3:1", "triangular:0:1:4"]
RULES = [(), (), ("p + q <= 1",), ("p + q = 1",), ("p >= 2*q",)]


def noisy(u):
    return u + np.random.default_rng(len(u)).normal(0, 0.2, len(u))


SHAPES = [
    lambda u: u,
    lambda u: 1e-30 * u,
    lambda u: 1e9 + u,
    lambda u: -np.exp(20 * u),
    lambda u: np.round(2 * u),
    lambda u: np.maximum(u - 0.8, 0),
    noisy,
    lambda u: np.where(np.random.default_rng(len(u)).random(len(u)) < 0.15, np.nan, u),
]


@pytest.mark.parametrize("seed", [k if k < 4 else pytest.param(k, marks=pytest.mark.slow) for k in range(32)])
@pytest.mark.slow
def test_a_goal_in_an_odd_study(seed):
    rng = np.random.default_rng(seed)
    inputs = {"p": "0:1", "q": "0:1"} | {f"x{j}": str(rng.choice(KINDS)) for j in range(rng.integers(4))}
    study = Study.create(inputs, ["y", "z"], where=RULES[rng.integers(len(RULES))])
    space, shapes = study.space, rng.choice(SHAPES, 2)

    def make(X):
        U = space.to_unit(space.read(X, "X"))
        study.record(X, np.c_[shapes[0](np.sin(2 * U[:, ::2].sum(1)) ** 2), shapes[1](U[:, 1:].mean(1))])

    make(study.suggest(rng.choice([6, 9, 20])))
    if rng.random() < 0.3:
        make(study.X[:3])
    (y, z), sd = np.nanmedian(study.Y, axis=0), 0.05 * np.nanstd(study.Y[:, 0]) or 0.1
    goals = [
        Optimize(maximize="y", limits=[f"z <= {z}"][: rng.integers(2)]),
        Optimize("y", "z"),
        Match({"y": (y, sd)} if rng.random() < 0.5 else {"q": [0.2, 0.2], "y": [y, y], "y sd": [sd, sd]}),
        Chance(f"y > {np.nanmax(study.Y[:, 0])}"),
    ]
    study.set_goal(goals[seed % 4])
    for n in (3, 2):
        before, points = study.store.records.points, space.read(X := study.suggest(n), "X")
        assert space.allows(points).all()
        added = len(np.unique(np.r_[before, points], axis=0)) - len(np.unique(before, axis=0))
        assert added == n or noisy in shapes
        make(X)
    answer = study.answer()
    assert json.dumps(answer.facts(), allow_nan=False)
    assert "nan" not in repr(answer).split()
