"""The noise as a surface of its own: how its variance changes over the inputs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Protocol
from weakref import ref

import numpy as np
from scipy.spatial import KDTree
from scipy.special import digamma, polygamma

from guiapp.core.checks import Array
from guiapp.core.gp.runs import Runs
from guiapp.core.space import geometry

Surface = Callable[[Array], Array]  # from (m, d) points to (m,) values
NEIGHBOURS = 8  # sites; enough to outweigh one outlier, and few enough to be local
EVIDENCE = 2.0  # the log likelihood that varying noise must gain on sites that it has not seen
SCORING_STEPS = 2
MAX_STEP = 4.0  # of a log variance. One wild run would otherwise ask for any step at all.


class Smoother(Protocol):
    """A kriging model."""

    @property
    def left_out(self) -> Any: ...

    def mean(self, points: Array) -> Array: ...


Smooth = Callable[[Runs, Any], Smoother]  # its second argument is a model to start from, or `None`


@dataclass(frozen=True, eq=False)
class Interpolated:
    """Known variances, carried to other points by inverse squared distance from the nearest sites."""

    X: Array
    variances: Array

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(geometry.to_unit(self.X, geometry.extent(self.X)))

    def __call__(self, Z: Array) -> Array:
        if not np.ptp(self.variances):
            return np.full(len(Z), self.variances[0])
        nearest = range(1, min(NEIGHBOURS, self._tree.n) + 1)
        U = np.clip(geometry.to_unit(Z, geometry.extent(self.X)), -1e9, 1e9)
        distances, sites = self._tree.query(U, nearest)
        weights = 1 / np.maximum(distances, 1e-100) ** 2
        return (weights * self.variances[sites]).sum(1) / weights.sum(1)


def constant(variance: float) -> Interpolated:
    return Interpolated(np.empty((1, 0)), np.array([variance]))


@dataclass(frozen=True, eq=False)
class Smoothed:
    """`level` times the exponential of a model's mean, which stays between `low` and `high`."""

    logs: Smoother
    low: float
    high: float
    level: float

    def __call__(self, Z: Array) -> Array:
        logs = _recent_mean(ref(self.logs), np.asarray(Z, float).tobytes(), Z.shape)
        return self.level * np.exp(np.clip(logs, self.low, self.high))


@lru_cache(32)
def _recent_mean(model: Callable[[], Any], points: bytes, shape: tuple[int, ...]) -> Array:
    """In one prediction, every member of an ensemble asks for the noise at the same points and sites.

    `model` is a weak reference, so that no old model and its factor are kept alive.
    """
    return np.asarray(model().mean(np.frombuffer(points).reshape(shape)))


class Squares(NamedTuple):
    """At each site, a sum of squared residuals: about the noise's variance times its degrees of freedom."""

    X: Array
    sums: Array
    freedom: Array

    def log_likelihood(self, variances: Array) -> float:
        """The gamma quasi-likelihood times the dispersion. It holds for noise of any shape."""
        return -float(np.sum(self.freedom * np.log(variances) + self.sums / variances))

    def level(self, logs: Array) -> float:
        """The factor on exp(logs) that makes the variances right on average."""
        return float(self.sums @ np.exp(-logs) / self.freedom.sum())

    def dispersion(self, logs: Array) -> float:
        """The variance of a squared standardised residual: 2 for normal noise, more for a long tail."""
        standardised = self.sums * np.exp(-logs) / self.level(logs)
        return float(np.sum((standardised - self.freedom) ** 2) / self.freedom.sum())


def without_silence(squares: Array, counts: Array, means: Array) -> Array:
    """Return the sites' squares, with those of two small events shared among the sites that tie or give zero.

    Rare events leave most sites without any scatter. Taken at their word, those would pin the mean to zero.
    """
    if not (tied := (squares == 0) & ((counts > 1) | (means == 0))).any():
        return squares
    events = squares if squares.any() else means**2
    return squares + tied * 2 * np.quantile(events[events > 0], 0.25) / tied.sum()


def _logarithms(squares: Squares) -> Runs:
    """The log variances, less their known bias. Few residuals often vanish by chance, hence the floor."""
    X, variances = squares.X, squares.sums / squares.freedom
    logs = np.log(np.maximum(variances, variances[variances > 0].min()))
    U, half = geometry.to_unit(X, geometry.extent(X)), np.maximum(squares.freedom, 1) / 2
    around = np.median(logs[KDTree(U).query(U, range(1, min(NEIGHBOURS, len(U)) + 1))[1]], axis=1)
    logs = np.where(half <= 1, np.maximum(logs, around - 4), logs)
    return Runs(X, logs - digamma(half) + np.log(half), polygamma(1, half) * 2 * half / squares.freedom)


def smoothed(squares: Squares, smooth: Smooth) -> tuple[Surface, float]:
    """Return the variance of one run, and the log likelihood that this surface owes to overfitting.

    The log variance is a Gaussian process (Binois, Gramacy and Ludkovski 2018). Kriging the logarithms of
    the squares gives a start, and Fisher scoring then finds the likeliest surface. It is constant unless it
    predicts sites that are left out clearly better than a constant does.
    """
    X, sums, freedom = squares
    overall = float(sums.sum() / freedom.sum())
    if len(X) < 2:
        return constant(overall), 0.0
    model = smooth(_logarithms(squares), None)
    dispersion = max(2.0, min(map(squares.dispersion, (model.left_out.mean, np.zeros(len(X))))))
    for _ in range(SCORING_STEPS):
        logs = model.mean(X)
        logs += np.log(squares.level(logs))
        ratios = sums / freedom * np.exp(-logs)
        model = smooth(Runs(X, logs + np.minimum(ratios - 1, MAX_STEP), dispersion / freedom), model)
    fitted, unseen = model.mean(X), model.left_out.mean
    seen = squares.log_likelihood(squares.level(fitted) * np.exp(fitted)) / dispersion
    tested = squares.log_likelihood(squares.level(unseen) * np.exp(unseen)) / dispersion
    if len(X) < NEIGHBOURS:  # too few to predict one another, so each counts as a parameter
        tested = seen - len(X)
    others = (sums.sum() - sums + 1e-9 * overall) / (freedom.sum() - freedom)
    if tested < squares.log_likelihood(others) / dispersion + EVIDENCE:
        return constant(overall), 0.0
    return Smoothed(model, fitted.min(), fitted.max(), squares.level(fitted)), seen - tested
