"""What criteria, goals and analyses see of a model. Its points are encoded, as `Space.encode` gives them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from guiapp.core import paths
from guiapp.core.checks import Array
from guiapp.core.gp.cholesky import Factor
from guiapp.core.gp.conditional import chunks
from guiapp.core.gp.functionals import LinearFunctional
from guiapp.core.gp.transforms import Transform
from guiapp.core.gp.trend import Trend
from guiapp.core.kernels.base import Covariance
from guiapp.core.models.prediction import Prediction, stacked
from guiapp.core.space import geometry, quadrature

Where = Array | LinearFunctional  # m points, or one average


class Joint(NamedTuple):
    """The posterior at some points, ready to be correlated with that at others by the same emulator."""

    prediction: Prediction
    error: Array  # the variance of a new run's noise, nugget and jitter, over the function's variance
    state: Any  # what its emulator needs for `correlation`


class Prior(NamedTuple):
    """The process before any run: `variance` times `kernel` around a trend, on the scale of `transform`."""

    kernel: Covariance
    trend: Trend
    transform: Transform
    variance: float
    nugget: float

    def activity(self, box: Array) -> Array:
        """How far the process moves over a twentieth of each column's range, relative to the most active."""
        A, moves = geometry.from_unit(quadrature.even_points(8, len(box)), box), []
        for step in np.diag(np.ptp(box, axis=1) / 20):
            K = self.kernel.matrix(*[np.r_[A, A + step]] * 2)
            moves.append(max(K.trace() - 2 * K.trace(len(A)), 0) ** 0.5)
        return np.round(np.array(moves) / (max(moves) or 1), 5)  # so that equal length scales tie


class Emulator(ABC):
    """A posterior of a simulator's output. With several outputs, every result has a last axis for them.

    Each kind is a frozen dataclass whose fields are its whole state, which `archive` writes as it is.
    """

    X: Array  # the runs
    y: Array
    size: int  # the kernel values that a prediction at one point takes
    prior: Prior
    left_out: Prediction  # of each run, from the others
    has_averages = False  # whether its mean over a box has a closed form

    @abstractmethod
    def at(self, where: Where) -> Joint: ...

    @abstractmethod
    def correlation(self, a: Joint, b: Joint) -> Array:
        """The (len(a), len(b)) posterior correlations."""

    @abstractmethod
    def mean(self, points: Array) -> Array:
        """The mean of `predict` alone, which is much quicker."""

    @property
    def outputs(self) -> tuple["Emulator", ...]:
        return (self,)

    @property
    def pending(self) -> Array:
        return self.X[:0]

    def with_pending(self, points: Array) -> "Emulator":
        """Return it as if runs had been made at the points: the same mean, less uncertainty nearby."""
        return Believer(self, np.array(points, dtype=float)) if len(points) else self

    def steering(self, points: Array) -> list[tuple[float, "Emulator"]]:
        """The emulators of numbers by which its runs are chosen, with their shares of the error there."""
        return [(1.0, self)]

    def predict(self, points: Array) -> Prediction:
        parts = [self.at(points[part]).prediction for part in chunks(len(points) or 1, self.size)]
        return Prediction.joined(parts, np.concatenate)

    def covariance(self, A: Array, B: Array) -> Array:
        a, b = self.at(A), self.at(B)
        return a.prediction.sd[:, None] * self.correlation(a, b) * b.prediction.sd

    def noise(self, points: Array) -> Array:
        """The variance of one run around the function."""
        return self.predict(points).noise_sd ** 2

    def sample(self, points: Array, n: int, rng: np.random.Generator) -> Array:
        """Return (n, m) paths. Those of a Student-t process are normal ones, each with a random scale."""
        joint = self.at(points)
        z = rng.standard_normal((n, len(points))) @ paths.root(self.correlation(joint, joint))
        if (dof := np.min(joint.prediction.dof)) < np.inf:
            z *= np.sqrt((dof - 2) / rng.chisquare(dof, (n, 1)))
        return joint.prediction.at_score(z)


def _forwarded(name: str) -> Any:
    return property(lambda self: getattr(self.fitted, name))


@dataclass(frozen=True, eq=False)
class Believer(Emulator):
    """An emulator that takes each pending run to have given its prediction: the kriging believer."""

    fitted: Emulator
    points: Array

    X, y, size, prior, left_out = map(_forwarded, ("X", "y", "size", "prior", "left_out"))

    @property
    def pending(self) -> Array:
        return self.points

    def with_pending(self, points: Array) -> Emulator:
        return Believer(self.fitted, np.r_[self.points, points]) if len(points) else self

    @cached_property
    def _conditioned(self) -> tuple[Joint, Factor]:
        runs = self.fitted.at(self.points)
        return runs, Factor(self.fitted.correlation(runs, runs), self.points[:, :0], runs.error)

    def at(self, where: Where) -> Joint:
        runs, factor = self._conditioned
        before = self.fitted.at(where)
        V, p = factor.residuals(self.fitted.correlation(before, runs).T), before.prediction
        left = np.maximum(1 - np.einsum("ij,ij->j", V, V), 1e-16)  # the share of the variance
        sd = p.sd * np.sqrt(left)
        after = replace(p, sd=sd, run_sd=np.hypot(sd, p.noise_sd))
        return Joint(after, (before.error + factor.jitter) / left, (before, V, np.sqrt(left)))

    def correlation(self, a: Joint, b: Joint) -> Array:
        (before_a, Va, left_a), (before_b, Vb, left_b) = a.state, b.state
        remaining = self.fitted.correlation(before_a, before_b) - Va.T @ Vb
        return np.clip(remaining / left_a[:, None] / left_b, -1, 1)

    def mean(self, points: Array) -> Array:
        return self.fitted.mean(points)


@dataclass(frozen=True, eq=False)
class MultiOutput(Emulator):
    """Several outputs, each with an emulator of its own. They need not have the same runs."""

    parts: tuple[Emulator, ...]

    @property
    def outputs(self) -> tuple[Emulator, ...]:
        return self.parts

    def at(self, where: Where) -> Joint:
        joints = [part.at(where) for part in self.parts]
        predictions, errors, _ = zip(*joints, strict=True)
        return Joint(Prediction.joined(predictions, stacked), stacked(errors), joints)

    def correlation(self, a: Joint, b: Joint) -> Array:
        each = [part.correlation(*pair) for part, *pair in zip(self.parts, a.state, b.state, strict=True)]
        return stacked(each, 2)

    def mean(self, points: Array) -> Array:
        return stacked([part.mean(points) for part in self.parts])

    def with_pending(self, points: Array) -> Emulator:
        return MultiOutput(tuple(part.with_pending(points) for part in self.parts))

    def predict(self, points: Array) -> Prediction:
        return Prediction.joined([part.predict(points) for part in self.parts], stacked)

    def sample(self, points: Array, n: int, rng: np.random.Generator) -> Array:
        return stacked([part.sample(points, n, rng) for part in self.parts], 2)
