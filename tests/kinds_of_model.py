"""One small model of each kind. Each is fitted once, for all the tests that ask for it."""

from functools import cache

import numpy as np
from reference import cube, sample

import guiapp
from guiapp import GIBF, Gaussian, Matern, Space, fit

X, Z = sample(24, cube(2), 0), sample(9, cube(2), 1)
Y = np.sin(3 * X[:, 0]) + X[:, 1] ** 2 + 1
SPACE = Space(
    {
        "t": "2:10",
        "c": "1e-4:1:log",
        "ribs": "1:6:whole",
        "metal": "steel,alu",
        "gap": "1,2,4",
        "load": "normal:5:1",
    },
    where=["t + ribs <= 14"],
)


def mixed():
    runs = guiapp.design(30, SPACE, "lhd")
    return fit(runs, [t * len(m) + np.log(c) / r + g * u for t, c, r, m, g, u in runs], bounds=SPACE)


def replicated():
    noise = np.random.default_rng(0).standard_normal(24 * 6) * np.repeat(0.3 * X[:, 0] ** 2 + 0.01, 6)
    return fit(np.repeat(X, 6, 0), np.repeat(Y, 6) + noise)


def skewed():
    """It has a link, a loud part, and a shape from the residuals."""
    x, rng = np.repeat(np.linspace(0, 1, 12), 15), np.random.default_rng(0)
    return fit(x, np.exp(4 * x) * (1 + (0.05 + 0.6 * x**2) * rng.choice([-1, 1], 180)))


def with_levels():
    space = Space({"a": (0, 1), "b": (0, 1), "mesh": "fidelity:coarse=1,fine=10"})
    runs = guiapp.design(30, space)
    return fit(runs, [np.sin(5 * a + b) * len(mesh) + b for a, b, mesh in runs], bounds=space)


T = np.linspace(0, 8, 40)
MODELS = {
    "curves": lambda: fit(X, np.exp(-(((T - 2 - 4 * X[:, :1]) / (0.6 + X[:, 1:] / 2)) ** 2)), at=T),
    "fidelity": with_levels,
    "default": lambda: fit(X, Y),
    "several outputs": lambda: fit(X, np.c_[Y, -np.exp(4 * Y), np.sinh(9 * Y - 17), np.sin(X @ [5, -3])]),
    "every kind of input": mixed,
    "replicates": replicated,
    "random": skewed,
    "correlated noise": lambda: fit(X, Y, kernel="cubic", trend="quadratic", noise=0.01 + 0.01 * np.eye(24)),
    "gradients": lambda: fit(X, Y, kernel=GIBF(1), gradients=np.c_[3 * np.cos(3 * X[:, 0]), 2 * X[:, 1]]),
    "composed": lambda: fit(X, Y, kernel=Matern() + Gaussian(np.inf), nugget="estimate", transform="log"),
}


@cache
def model_of(kind):
    return MODELS[kind]()
