"""The expected loss of a credit portfolio, given two economic factors: Salemi, Staum and Nelson, 5.1."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from guiapp.core import checks
from guiapp.core.checks import Array
from guiapp.core.problems.base import Problem

_LOADINGS = np.array([[0.85, 0], [0.25, 0], [0, 0.85], [0, 0.25]])  # of the four types of obligor
_OWN = np.sqrt(1 - (_LOADINGS**2).sum(1))
_THRESHOLD = ndtri(0.01)


def _scores(X: Array) -> Array:
    """(n, 4) normal quantiles of the chance of default."""
    return (X @ _LOADINGS.T + _THRESHOLD) / _OWN


def _loss(X: Array) -> Array:
    return ndtr(_scores(X)).mean(1)


class CreditRisk(Problem):
    def gradient(self, X: ArrayLike) -> Array:
        """The (n, 2) derivatives at (n, 2) inputs."""
        scores = np.clip(_scores(self.read(X)), -30, 30)
        return np.exp(-(scores**2) / 2) / (np.sqrt(2 * np.pi) * _OWN) @ _LOADINGS / len(_LOADINGS)

    def simulate(self, X: ArrayLike, obligors: int = 25, *, seed: int = 0) -> Array:
        """Simulate the (n,) shares that default, in portfolios with `obligors` of each of the four types."""
        chances = ndtr(_scores(self.read(X)))
        size = checks.whole(obligors, "obligors", 1, 10**15)
        return checks.generator(seed).binomial(size, chances).mean(1) / size


CREDIT_RISK = CreditRisk(
    ("factor 1", "factor 2"), checks.frozen([[-10, 30]] * 2), "Credit risk", "loss", _loss
)
