"""Split a budget of simulation time over points: Koehler, Puhalskii and Simon (1998)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks, kernels
from guiapp.core.budgets import active_set
from guiapp.core.checks import Array, InputError
from guiapp.core.kernels import Stationary
from guiapp.core.kernels.averages import box_averages
from guiapp.core.kriging.process import Process
from guiapp.core.kriging.trend import Trend
from guiapp.core.threads import one_blas_thread

MOST_POINTS = 5000
_NEGLIGIBLE = 1e-100  # precision t/v; a point with less is left out rather than divided by


@dataclass(frozen=True, eq=False)
class Allocation:
    """(n,) times; the error variance of the estimated average; and at most how much lower that can be."""

    times: Array
    risk: float
    gap: float


class Averaging:
    """The task of estimating the mean over `window` of a zero-mean process, from runs at `points`."""

    def __init__(self, points: Array, kernel: Stationary, window: Array, unit_variance: Array) -> None:
        self.points, self.kernel, self.window, self.unit_variance = points, kernel, window, unit_variance
        self.psi, self.prior_risk = box_averages(kernel, points, window)

    def _used(self, times: Array) -> active_set.Index:
        return np.flatnonzero(times > _NEGLIGIBLE * self.unit_variance)

    def process(self, times: Array) -> Process:
        """The process given the runs. Its covariance is a(x, y) of their (3.7)."""
        used = self._used(times)
        no_trend = Trend((), self.window)
        return Process(self.kernel, no_trend, self.points[used], self.unit_variance[used] / times[used])

    def worth(self, times: Array) -> tuple[float, Array]:
        """The risk (2.19) of any times, and (n,) rates at which more time at each point would lower it."""
        used = self._used(times)
        risk, residual = self.prior_risk, self.psi
        if len(used):
            _, weights, explained = self.process(times).factor.solve(self.psi[used])
            risk = risk - explained
            residual = residual - weights @ self.kernel._matrix(self.points[used], self.points)
        return max(risk, 0.0), residual**2 / self.unit_variance

    def assess(self, times: Array) -> Allocation:
        """The risk is convex in the times, so its tangent bounds what any other split can gain."""
        risk, worth = self.worth(times)
        return Allocation(checks.frozen(times), risk, min(float(times @ (worth.max() - worth)), risk))

    def optimum(self, budget: float) -> Allocation:
        def rows(index: active_set.Index) -> Array:
            return self.kernel._matrix(self.points[index], self.points)

        sd = np.sqrt(self.unit_variance)
        shares = np.abs(active_set.solve(rows, self.psi, sd, budget)) * sd
        if not shares.any():  # no point says anything about the window, so every split is as good
            shares = np.ones(len(sd))
        return self.assess(budget * (shares / shares.sum()))


@one_blas_thread
def allocate(
    points: ArrayLike,
    budget: float,
    kernel: Stationary,
    *,
    bounds: ArrayLike,
    window: ArrayLike | None = None,
    unit_variance: ArrayLike = 1.0,
) -> Allocation:
    """The times to simulate at (n, d) points that best estimate the average of f over a window.

    kernel: the covariance of f, which has mean 0 and variance 1; all its parameters must be set.
    window: a (d, 2) box inside `bounds`, by default all of them.
    unit_variance: v, a number or (n,) values; simulating for time t gives noise of variance v/t.
    """
    X = checks.points(points, "points")
    n, d = X.shape
    if n > MOST_POINTS:
        raise InputError(f"points has {n:,} rows, and the limit is {MOST_POINTS:,}. Use a coarser grid.")
    total = checks.number(budget, "budget", above=0)
    covariance = kernels.resolve(kernel)
    covariance._require_set(d)
    box = checks.box(bounds, "bounds", d)
    target = box if window is None else checks.box(window, "window", d, flat=True)
    inside = (box[:, :1] <= target) & (target <= box[:, 1:])
    checks.require(inside, target, "window", "It lies outside the bounds: narrow it or widen them.")
    v = checks.finite(unit_variance, "unit_variance")
    checks.require(v > 0, v, "unit_variance", "A variance must be above zero.")
    v = checks.column(v, "unit_variance", n, "points") if v.ndim else np.full(n, v)
    return Averaging(X, covariance, target, v).optimum(total)
