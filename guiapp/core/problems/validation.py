"""How well a model predicts a test function."""

from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from guiapp.core.checks import Array
from guiapp.core.models.model import Model
from guiapp.core.problems.base import Problem
from guiapp.core.space import geometry

POINTS, SEED = 1000, 0  # which measure an RMSPE to a few percent
DESCENTS = 3


class Measure(NamedTuple):
    """One kind of error, for a plot and a sentence."""

    name: str
    title: str
    meaning: str
    floor: float  # for a logarithmic axis

    @property
    def heading(self) -> str:
        return self.name[0].upper() + self.name[1:]


MEASURES = {
    "rmspe": Measure("RMSPE", "Prediction error", "normalised RMSPE", 1e-16),
    "regret": Measure("regret", "Lowest run above the minimum", "share of the output's range", 1e-7),
    "wrong_side": Measure(
        "wrong-side share", "Predicted on the wrong side", "share of the space", 0.5 / POINTS
    ),
}


class Errors(NamedTuple):
    """As shares of the output's range: Beck and Guillas (3.6)."""

    rmspe: float
    largest: float


class HeldOut(NamedTuple):
    X: Array
    y: Array

    def predicted(self, model: Model) -> Array:
        return model.emulator.mean(model.space.encode(self.X))

    def errors(self, predicted: Array) -> Errors:
        misses = np.abs(predicted - self.y) / np.ptp(self.y)
        return Errors(float(np.sqrt(np.mean(misses**2))), float(misses.max()))

    def level(self, share: float) -> float:
        """A short number, below which the output lies in about this share of the space."""
        return round(float(np.quantile(self.y, share)), 3 - int(np.floor(np.log10(np.ptp(self.y) or 1))))

    def wrong_side(self, predicted: Array, level: float) -> float:
        return float(np.mean((predicted > level) != (self.y > level)))

    def regret(self, lowest: float, minimum: float) -> float:
        """Of runs whose lowest true output is this."""
        return max(lowest - minimum, 0) / float(np.ptp(self.y))


known = WeakKeyDictionary[Problem, HeldOut]()  # a caller may fill it from elsewhere, for a slow problem


def points(problem: Problem) -> Array:
    """One fixed Latin hypercube for each problem."""
    unit = qmc.LatinHypercube(len(problem.bounds), rng=SEED).random(POINTS)
    return geometry.from_unit(unit, problem.bounds)


def held_out(problem: Problem) -> HeldOut:
    if problem not in known:
        X = points(problem)
        known[problem] = HeldOut(X, problem(X))
    return known[problem]


def output_range(problem: Problem) -> float:
    return float(np.ptp(held_out(problem).y))


def errors(model: Model, problem: Problem) -> Errors:
    test = held_out(problem)
    return test.errors(test.predicted(model))


@lru_cache(256)
def minimum(problem: Problem) -> float:
    """By descents from the lowest held-out points; for a slow problem, just the lowest of them."""
    (X, y), bounds = held_out(problem), problem.bounds

    def scaled(u: Array) -> float:
        return float(problem(geometry.from_unit(u[None], bounds))[0] / np.ptp(y))

    starts = geometry.to_unit(X[np.argsort(y)[: 0 if problem.slow else DESCENTS]], bounds)
    ends = (minimize(scaled, u, bounds=geometry.cube(len(u)), tol=1e-12).fun * np.ptp(y) for u in starts)
    return float(min([y.min(), *ends]))
