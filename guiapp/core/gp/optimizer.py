"""Find the maximum of the likelihood, for inputs scaled to the unit cube and outputs to unit size.

SciPy's bounded optimisers either take no curvature or cost more per step than a small likelihood does. With
the information matrix, a local optimisation needs half the evaluations of L-BFGS-B.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from guiapp.core.checks import Array
from guiapp.core.gp.likelihood import Likelihood, Local, Parameters

MAX_STEP, MIN_STEP = 2.0, 1e-3  # in logarithms: a factor of 7 at most, and of 0.1% at least
TIE = 1e-3  # log likelihoods closer than this count as equal
MAX_GAIN = 0.45  # a search that asks more of each step often ends on a plateau


class Tolerance(NamedTuple):
    steps: int  # at most
    gain: float  # a step is tried only if it promises this much log likelihood
    per_row: float = 0.0  # or this much for each row beyond 30, up to 300: a finer peak predicts no better


FINE, ROUGH = Tolerance(200, TIE, 3e-4), Tolerance(40, 0.05, 1.5e-3)
COARSE = Tolerance(40, 0.05, 9e-3)  # for kernels with dozens of unknowns, whose last steps only fit the runs


def _step(gradient: Array, curvature: Array, low: Array, high: Array) -> Array:
    """Return a step towards the maximum of the quadratic model, between `low` and `high`.

    An unknown that reaches its limit is fixed there, and the step is solved again for the others.
    """
    step, slope = np.zeros(len(gradient)), gradient
    (free,) = np.where(gradient > 0, high > 0, low < 0).nonzero()
    while len(free):
        _, _, move, failed = lapack.dgesv(curvature.take(free, 0).take(free, 1), slope[free])
        if failed:
            break
        moved = step[free]
        room = (np.where(move < 0, low[free], high[free]) - moved) / (move + 1e-100)
        share = room[first := room.argmin()]
        step[free] = moved + min(1.0, share) * move
        if share >= 1:
            break
        free, slope = free[free != free[first]], gradient - curvature @ step
    return step


def _corrected(curvature: Array, step: Array, fall: Array) -> Array:
    """Powell's damped BFGS update, for a gradient that fell by `fall` over `step`."""
    expected = curvature @ step
    bend = step @ expected
    if step @ fall < 0.2 * bend:
        fall = expected + (fall - expected) * (0.8 * bend / (bend - step @ fall))
    return curvature - expected[:, None] * (expected / bend) + fall[:, None] * (fall / (step @ fall))


def newton(
    f: Callable[[Array], Local], x: Array, low: Array, high: Array, tolerance: Tolerance
) -> tuple[float, Array]:
    """Maximise f from x by a trust-region Newton method. Return the maximum and its position.

    The curvature is the information matrix, with a BFGS correction from the last step.
    """
    here, radius, last = f(x), MAX_STEP, None
    for _ in range(tolerance.steps):
        assert here.information is not None
        curvature = here.information.copy()
        curvature.ravel()[:: len(x) + 1] += 1e-9 * (1 + curvature.diagonal())
        if last is not None:
            curvature = _corrected(curvature, *last)
        step = _step(here.gradient, curvature, np.maximum(low - x, -radius), np.minimum(high - x, radius))
        hoped = step @ (here.gradient - curvature @ step / 2)
        if not hoped > tolerance.gain or radius < MIN_STEP:
            break
        there = f(x + step)
        last, gain = (step, here.gradient - there.gradient), there.value - here.value
        if gain > 0:
            x, here = x + step, there
            radius = min(MAX_STEP, 2 * radius) if gain > hoped / 2 else radius
        else:
            radius = np.abs(step).max() / 3
    return here.value, x


def quasi_newton(
    f: Callable[[Array], Local], x: Array, low: Array, high: Array, size: int
) -> tuple[float, Array]:
    """Maximise f from x by L-BFGS-B, for when there is no information matrix. Return as `newton` does.

    f is divided by `size`, which should make the gradient of order one, so that the first step is sensible.
    """

    def loss(x: Array) -> tuple[float, Array]:
        value, gradient, _ = f(x)
        return -value / size, -gradient / size

    options = {"maxiter": FINE.steps, "maxls": 8, "ftol": 1e-5 / size, "gtol": 1e-3 / size, "maxcor": 20}
    found = minimize(loss, x, jac=True, method="L-BFGS-B", bounds=np.c_[low, high], options=options).x
    return f(found).value, found


NUGGETS = (1e-12, 1e-2, 1e3)  # lowest, start, highest
VARIANCES = (1e-8, 1.0, 1e12)  # likewise; long length scales need a variance far above the outputs'
FEW_RUNS = 15  # per unknown; with fewer, the likelihood often has several peaks
RESTARTS = 4  # random starts; each adds one rough optimisation to the time of a small fit


_highest = partial(max, key=lambda peak: peak[0])


class MultiStart:
    """Local optimisations of a likelihood from several starts. A peak is passed as `value`, `theta`."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        self.parameterization = likelihood.parameterization
        self.n = len(likelihood.observed.y)
        self.d, self.spread = self.parameterization.scales, self.parameterization.spread
        self.shapes = range(self.spread, likelihood.own)
        levels = [np.log({"nugget": NUGGETS, "variance": VARIANCES}[name]) for name in likelihood.names]
        self.low, self.start, self.high = np.reshape(self.parameterization.ranges + levels, (-1, 3)).T

    def local_maximum(
        self, theta: Array, tolerance: Tolerance = FINE, held: slice = slice(0)
    ) -> tuple[float, Array]:
        """Optimise locally from `theta`, and return the value and position. The entries `held` stay fixed."""
        if not len(theta):
            return self.likelihood.value(theta), theta
        theta, low, high = np.clip(theta, self.low, self.high), self.low.copy(), self.high.copy()
        low[held] = high[held] = theta[held]
        if self.parameterization.informative:
            gain = min(max(tolerance.gain, tolerance.per_row * (min(self.n, 300) - 30)), MAX_GAIN)
            return newton(self.likelihood.near, theta, low, high, tolerance._replace(gain=gain))
        return quasi_newton(self.likelihood.near, theta, low, high, self.n)

    def scan(self, start: Array, *others: Array) -> Array:
        """Return the likeliest of `others`, and of copies of `start` with a few common length scales.

        None can be skipped: with a Gaussian kernel, the likelihood often dips between two of them.
        """
        starts = [*(np.append(head, start[self.spread :]) for head in self.parameterization.scans()), *others]
        return max(np.clip(starts, self.low, self.high), key=self.likelihood.value)

    def explore(self, rng: np.random.Generator | None) -> tuple[float, Array]:
        """Return the highest peak found from several starts. If `rng` is `None`, the search is rough."""
        centre = self.scan(self.start)
        starts = [centre]
        if "nugget" in self.likelihood.names:  # "all signal" and "much noise" are often separate peaks
            for nugget in (1e-7, 1.0):
                starts.append(centre.copy())
                starts[-1][self.likelihood.own] = math.log(nugget)
        if self.shapes:
            smoothest = self.start.copy()
            smoothest[self.shapes] = self.low[self.shapes]
            starts.append(self.scan(smoothest))
        if rng is None:
            return _highest(self.local_maximum(start, ROUGH) for start in starts)
        few = self.n < FEW_RUNS * len(centre)
        for _ in range(RESTARTS if few and self.spread else 0):
            starts.append(centre.copy())
            starts[-1][: self.spread] += rng.uniform(-1.2, 1.2, self.spread)
        if starts[1:] and self.parameterization.informative:
            starts = [_highest(self.local_maximum(start, ROUGH) for start in starts)[1]]
        best = _highest(map(self.local_maximum, starts))
        return self.switch_off(*best) if few and self.d > 1 else best

    def switch_off(self, value: float, theta: Array) -> tuple[float, Array]:
        """Switch off the weakest inputs one at a time, for as long as that leads to a higher peak.

        A valley in the likelihood can hide such a peak from every local optimisation.
        """
        for j in np.argsort(-theta[: self.d])[:-1]:
            if theta[j] > self.high[j] - 1:
                continue
            trial = theta.copy()
            trial[j] = self.high[j]
            other, trial = self.local_maximum(trial)
            if other < value + TIE:
                break
            value, theta = other, trial
        return value, theta

    def to_limits(self, value: float, theta: Array) -> Array:
        """Make long length scales infinite, and shapes their smoothest, where that costs no likelihood."""

        def move(j: int, limit: float) -> bool:
            trial = theta.copy()
            trial[j] = limit
            if free := self.likelihood.value(trial) > value - TIE:
                theta[j] = limit
            return free

        theta = theta.copy()
        for j in np.argsort(-theta[: self.d])[:-1]:
            if theta[j] <= math.log(10) or not move(j, np.inf):
                break
        for k in self.shapes:
            move(k, self.low[k])
        return theta

    def encode(self, known: Parameters) -> Array:
        levels = [math.log(getattr(known, name) or 1e-300) for name in self.likelihood.names]
        return np.append(self.parameterization.encode(known.kernel), levels)


def maximise(
    likelihood: Likelihood,
    rng: np.random.Generator | None,
    *,
    start: Parameters | None = None,
    common: bool = False,
) -> tuple[float, Parameters]:
    """Return the maximum of the log likelihood, and the parameters there.

    With `start`, the optimisation is rough and begins there. With `common`, all inputs share one length
    scale, the best of a few.
    """
    search = MultiStart(likelihood)
    if common:
        value, theta = search.local_maximum(search.scan(search.start), held=slice(search.spread))
        return value, likelihood.parameters(theta)
    value, theta = search.explore(rng) if start is None else search.local_maximum(search.encode(start), ROUGH)
    return value, likelihood.parameters(search.to_limits(value, theta))
