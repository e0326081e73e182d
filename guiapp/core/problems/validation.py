"""How well a model predicts a test function."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from guiapp.core import space
from guiapp.core.checks import Array
from guiapp.core.kriging.model import Model
from guiapp.core.problems.base import Problem

POINTS, SEED = 1000, 0


class Errors(NamedTuple):
    """As shares of the output's range: Beck and Guillas (3.6)."""

    rmspe: float
    largest: float


@cache
def _held_out(problem: Problem) -> tuple[Array, Array]:
    X = space.from_unit(qmc.LatinHypercube(len(problem.bounds), rng=SEED).random(POINTS), problem.bounds)
    return X, problem(X)


def output_range(problem: Problem) -> float:
    return float(np.ptp(_held_out(problem)[1]))


def errors(model: Model, problem: Problem) -> Errors:
    """Measured on one fixed Latin hypercube for each problem."""
    X, truth = _held_out(problem)
    misses = np.abs(model._mean(X) - truth) / np.ptp(truth)
    return Errors(float(np.sqrt(np.mean(misses**2))), float(misses.max()))
