"""How well a model predicts a test function."""

from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from guiapp.core.checks import Array
from guiapp.core.models.model import Model
from guiapp.core.problems.base import Problem
from guiapp.core.space import geometry

POINTS, SEED = 1000, 0  # which measure an RMSPE to a few percent


class Errors(NamedTuple):
    """As shares of the output's range: Beck and Guillas (3.6)."""

    rmspe: float
    largest: float


class HeldOut(NamedTuple):
    X: Array
    y: Array

    def errors(self, model: Model) -> Errors:
        misses = np.abs(model.emulator.mean(model.space.encode(self.X)) - self.y) / np.ptp(self.y)
        return Errors(float(np.sqrt(np.mean(misses**2))), float(misses.max()))


known: dict[Problem, HeldOut] = {}  # a caller may fill it from elsewhere, for a slow problem


def points(problem: Problem) -> Array:
    """One fixed Latin hypercube for each problem."""
    return geometry.from_unit(
        qmc.LatinHypercube(len(problem.bounds), rng=SEED).random(POINTS), problem.bounds
    )


def held_out(problem: Problem) -> HeldOut:
    if problem not in known:
        known[problem] = HeldOut(X := points(problem), problem(X))
    return known[problem]


def output_range(problem: Problem) -> float:
    return float(np.ptp(held_out(problem).y))


def errors(model: Model, problem: Problem) -> Errors:
    return held_out(problem).errors(model)
