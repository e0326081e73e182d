"""Split a budget of simulation time over points: Koehler, Puhalskii and Simon (1998)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks, kernels
from guiapp.core.budgets.allocation import active_set
from guiapp.core.budgets.allocation.pivoting import factorise
from guiapp.core.checks import Array, Index, InputError
from guiapp.core.gp.cholesky import Factor
from guiapp.core.gp.functionals import LinearFunctional, Weight
from guiapp.core.kernels import Kernel
from guiapp.core.kernels.base import Covariance
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.model import Model, checked_model
from guiapp.core.signatures import public
from guiapp.core.space import labels
from guiapp.core.space.bounds import Bounds, as_space
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread

MAX_POINTS = 5000  # a dense optimum factorises their whole covariance
_NEGLIGIBLE = 1e-100  # precision t/v; a point with less is left out rather than divided by


@dataclass(frozen=True, eq=False)
class Allocation:
    """(n,) times; the error variance of the estimated average; and at most how much lower that can be."""

    times: Array
    risk: float
    gap: float


@dataclass(frozen=True, eq=False)
class AllocationProblem:
    """The task of estimating an average of a process from runs at n points."""

    rows: active_set.Rows  # of the (n, n) covariance at the points
    variances: Array  # (n,) its diagonal
    psi: Array  # (n,) the covariances with the average
    prior_risk: float  # the variance of the average
    unit_variance: Array  # (n,)

    @classmethod
    def under(
        cls, kernel: Covariance, points: Array, target: LinearFunctional, unit_variance: Array
    ) -> "AllocationProblem":
        return cls(
            lambda index: kernel.matrix(points[index], points),
            kernel.diagonal(points),
            target.covariances(kernel, points),
            target.variance(kernel),
            unit_variance,
        )

    @classmethod
    def after(
        cls, emulator: Emulator, points: Array, target: LinearFunctional, unit_variance: Array
    ) -> "AllocationProblem":
        """The task under the posterior of a pilot study. A log transform is linearised."""
        average, runs = emulator.at(target), emulator.at(points)
        sd, spread = runs.prediction.sd, average.prediction.sd.item()
        return cls(
            lambda index: sd[index, None] * emulator.correlation(emulator.at(points[index]), runs) * sd,
            sd**2,
            spread * emulator.correlation(average, runs)[0] * sd,
            spread**2,
            unit_variance,
        )

    @property
    def gains(self) -> Array:
        """How far the first unit of time at each point would lower the risk."""
        return self.psi**2 / np.maximum(self.variances + self.unit_variance, 1e-300)

    def used(self, times: Array) -> Index:
        return np.flatnonzero(times > _NEGLIGIBLE * self.unit_variance)

    def noise(self, times: Array) -> Array:
        """The variances of the outputs at the `used` points."""
        used = self.used(times)
        return self.unit_variance[used] / times[used]

    def _factor(self, times: Array) -> tuple[Index, Array, Factor]:
        used = self.used(times)
        rows = self.rows(used)
        return used, rows, factorise(rows.take(used, 1), self.noise(times))

    def weights(self, times: Array) -> Array:
        """Of the outputs at the `used` points, in the best estimate of the average."""
        used, _, factor = self._factor(times)
        return factor.solve(self.psi[used]).alpha

    def worth(self, times: Array) -> tuple[float, Array]:
        """The risk (2.19) of any times, and (n,) rates at which more time at each point would lower it."""
        risk, residual = self.prior_risk, self.psi
        if len(self.used(times)):
            used, rows, factor = self._factor(times)
            _, weights, explained = factor.solve(self.psi[used])
            risk, residual = risk - explained, residual - weights @ rows
        return max(risk, 0.0), residual**2 / self.unit_variance

    def assess(self, times: Array) -> Allocation:
        """The risk is convex in the times, so its tangent bounds what any other split can gain."""
        risk, worth = self.worth(times)
        return Allocation(checks.frozen(times), risk, min(float(times @ (worth.max() - worth)), risk))

    def optimum(self, budget: float) -> Allocation:
        sd, rows = np.sqrt(self.unit_variance), active_set.CachedRows(self.rows, len(self.psi))
        shares = np.abs(active_set.solve(rows, self.psi, sd, budget)) * sd
        if not shares.any():  # no point says anything about the window, so every split is as good
            shares = np.ones(len(sd))
        return replace(self, rows=rows).assess(budget * (shares / shares.sum()))

    def rounded(self, best: Allocation, budget: int) -> Allocation:
        """Round down, then hand out the rest one by one, each where it lowers the risk most."""
        times = np.floor(best.times * (1 + 1e-14))
        left = budget - int(times.sum())
        V, residual = np.empty((0, len(times))), self.psi
        if times.any():
            used, rows, factor = self._factor(times)
            V = factor.whiten(rows, np.empty((len(times), 0)))[0]
            residual = residual - factor.solve(self.psi[used]).alpha @ rows
        known, spread = len(V), self.variances - (V * V).sum(0)
        V = np.r_[V, np.zeros((left, len(times)))]  # the covariance given the runs is R - V'V
        limit = np.sqrt(self.prior_risk * self.variances)
        for k in range(known, known + left):
            spread = np.maximum(spread, 0)
            seen = spread + self.unit_variance
            i = np.argmax(residual**2 / seen)
            V[k] = (self.rows(np.array([i]))[0] - V[:k, i] @ V[:k]) / np.sqrt(seen[i])
            V[k] = np.clip(V[k], -np.sqrt(spread), np.sqrt(spread))  # only rounding error exceeds that
            residual, spread = residual - V[k] * residual[i] / np.sqrt(seen[i]), spread - V[k] ** 2
            residual = np.clip(residual, -limit, limit)
            times[i] += 1
        risk = self.worth(times)[0]
        return Allocation(checks.frozen(times), risk, max(risk - best.risk, 0.0) + best.gap)


def _space(bounds: Bounds | None, points: ArrayLike, pilot: Model | None) -> Space:
    if bounds is None:
        if pilot is None:
            raise InputError("bounds is missing. Give one [low, high] row per input, or pass a fitted model.")
        return pilot.space
    space = as_space(bounds, None if pilot else points, name="points")
    if pilot and not space.encodes_like(pilot.space):
        raise InputError(
            f"bounds is {space!r}, but the model's inputs are {pilot.space!r}. Leave bounds out."
        )
    return space


def _unit_variance(given: ArrayLike | None, X: Array, pilot: Model | None) -> Array:
    if given is None:
        noise = np.zeros(len(X)) if pilot is None else pilot.emulator.noise(X)
        return np.maximum(noise, 1e-12 * noise.max()) if noise.any() else np.ones(len(X))
    v = checks.finite(given, "unit_variance")
    checks.require(v > 0, v, "unit_variance", "A variance must be above zero.")
    return checks.column(v, "unit_variance", len(X), "points") if v.ndim else np.full(len(X), v)


@public
@one_blas_thread
def allocate(
    points: ArrayLike,
    budget: float,
    kernel: Kernel | Model,
    *,
    bounds: Bounds | None = None,
    window: ArrayLike | None = None,
    weight: Weight | None = None,
    unit_variance: ArrayLike | None = None,
    whole: bool = False,
) -> Allocation:
    """Split a budget of simulation time over some points, to estimate an average of a noisy simulator best.

    It minimises the risk Q = c − ψ'(R + diag(v / t))⁻¹ψ over the times t, where R is the covariance of the
    function at the points, ψ their covariance with the average, c the average's own variance, and v the
    `unit_variance` (Koehler, Puhalskii and Simon 1998, equation 2.19).

    Args:
        points: The (n, d) points at which to simulate, up to 5,000.
        budget: The total time.
        kernel: The covariance of the function, with all its parameters set; its mean is then 0. Or the
            `Model` of a pilot study, to whose runs the new ones will be added.
        bounds: A `Space`, or (d, 2) ranges. A model has its own.
        window: The (d, 2) box over which to average; by default all of `bounds`.
        weight: A function from (m, d) points to (m,) weights, for a weighted average.
        unit_variance: A number or (n,) values: time t gives noise of this variance over t. By default the
            noise of one of the model's runs if it has any, and else 1.
        whole: Whether the times are whole numbers of replications.

    Returns:
        The (n,) `times`; their `risk`, the error variance of the estimate; and `gap`, the most that any
        other split could gain.

    Example:
        >>> plan = guiapp.allocate([0.25, 0.75], 100, guiapp.Gaussian(0.2), bounds=[[0, 1]], whole=True)
        >>> plan.times
        array([50., 50.])
    """
    pilot = kernel if isinstance(kernel, Model) else None
    space = _space(bounds, points, pilot)
    X = space.encode((pilot.space if pilot else space).read(points, "points"))
    unit_variance = labels.aligned(unit_variance, points, "unit_variance", "points")
    if len(X) > MAX_POINTS:
        raise InputError(f"points has {len(X):,} rows, and the limit is {MAX_POINTS:,}. Use a coarser grid.")
    if checks.flag(whole, "whole"):
        total: float = checks.whole(budget, "budget", 1, 10**12)
    else:
        total = checks.number(budget, "budget", above=0)
    target = LinearFunctional.checked(space, window, weight)
    if pilot and checked_model(pilot).curves:
        raise InputError("The model is of a curve. Fit a number, such as the curve's area.")
    v = _unit_variance(unit_variance, X, pilot)
    if isinstance(kernel, Model):
        task = AllocationProblem.after(kernel.emulator, X, target, v)
    else:
        family = kernels.resolve(kernel)
        family.require_set(len(space))
        task = AllocationProblem.under(family.for_columns(space).on(space.box), X, target, v)
    best = task.optimum(total)
    return task.rounded(best, int(total)) if whole else best
