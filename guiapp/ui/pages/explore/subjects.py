"""The functions that Explore can run: the test problems, and one noisy simulator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from guiapp.core.budgets.nested import autoregression as ar
from guiapp.core.checks import Array
from guiapp.core.problems import PROBLEMS
from guiapp.core.problems.base import Problem, define

PATH_LENGTH = 1000


@dataclass(frozen=True, eq=False)
class Subject:
    truth: Problem
    code: str  # defines `f` and `bounds` in the page's Python
    noisy: Callable[[Array, np.random.Generator], Array] | None = None

    def run(self, X: Array, rng: np.random.Generator) -> Array:
        return self.truth(X) if self.noisy is None else self.noisy(X, rng)


def _ar1(Z: Array, rng: np.random.Generator) -> Array:
    return np.asarray(ar.ar1(0.0)(np.clip((Z - ar.LOW) / ar.WIDTH, 0, 1), PATH_LENGTH, rng))


SUBJECTS = {
    name: Subject(problem, f'f = guiapp.problem("{name}")\nbounds = f.bounds')
    for name, problem in PROBLEMS.items()
}
SUBJECTS["ar1"] = Subject(
    define("AR(1), noisy", lambda Z: Z[:, 0], {"z": (ar.LOW, ar.LOW + ar.WIDTH)}, "r(z)"),
    "f, bounds = (lambda z: z[:, 0]), np.array([[0.1, 0.5]])",
    _ar1,
)
