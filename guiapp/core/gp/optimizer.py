"""Find the maximum of the likelihood, for inputs scaled to the unit cube and outputs to unit size."""

import math

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.gp import ascent
from guiapp.core.gp.ascent import FINE, ROUGH, Effort
from guiapp.core.gp.likelihood import Likelihood, Parameters

NUGGETS = (1e-12, 1e-2, 1e3)  # lowest, start, highest
VARIANCES = (1e-8, 1.0, 1e12)
FEW_RUNS = 15  # per unknown; with fewer, the likelihood often has several peaks
VERY_FEW_RUNS = 30  # in all
RESTARTS = 4
TIE = 1e-3  # log likelihoods closer than this count as equal


class Search:
    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.family, self.n = likelihood, likelihood.family, len(likelihood.observed.y)
        self.d, self.spread = self.family.scales, self.family.spread
        self.shapes = range(self.spread, likelihood.own)
        levels = [np.log({"nugget": NUGGETS, "variance": VARIANCES}[name]) for name in likelihood.names]
        self.low, self.start, self.high = np.reshape(self.family.ranges + levels, (-1, 3)).T

    def climb(self, theta: Array, effort: Effort = FINE, held: slice = slice(0)) -> tuple[float, Array]:
        """The local maximum nearest to `theta`, and its value. The entries `held` do not move."""
        if not len(theta):
            return self.likelihood.value(theta), theta
        theta, low, high = np.clip(theta, self.low, self.high), self.low.copy(), self.high.copy()
        low[held] = high[held] = theta[held]
        if self.family.informative:
            return ascent.newton(self.likelihood.near, theta, low, high, effort)
        return ascent.quasi_newton(self.likelihood.near, theta, low, high, self.n)

    def scan(self, start: Array, *others: Array) -> Array:
        """The best of `others`, and of `start` with a few length scales, each common to all inputs."""
        starts = [*(np.append(head, start[self.spread :]) for head in self.family.scans()), *others]
        return max(np.clip(starts, self.low, self.high), key=self.likelihood.value)

    def explore(self, rng: np.random.Generator | None) -> tuple[float, Array]:
        """Without random numbers there are no random restarts."""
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
        few = self.n < FEW_RUNS * len(centre)
        if few and self.spread and rng is not None:
            for _ in range(RESTARTS):
                starts.append(centre.copy())
                starts[-1][: self.spread] += rng.uniform(-1.2, 1.2, self.spread)
        if starts[1:] and self.family.informative:
            centre = max((self.climb(start, ROUGH) for start in starts), key=lambda peak: peak[0])[1]
            starts = [centre]
        best = max(map(self.climb, starts), key=lambda peak: peak[0])
        return self.switch_off(*best) if few and self.d > 1 else best

    def resume(self, theta: Array) -> tuple[float, Array]:
        """From an earlier fit. Very few runs can switch an input off by chance, and no climb revives it."""
        starts = [theta]
        if self.n < VERY_FEW_RUNS and (theta[: self.d] > math.log(10)).any():
            starts.append(self.scan(theta))
        return max((self.climb(start, ROUGH) for start in starts), key=lambda peak: peak[0])

    def switch_off(self, value: float, theta: Array) -> tuple[float, Array]:
        """Look for a higher peak without the weakest input: a valley can hide it from every climb."""
        for j in np.argsort(-theta[: self.d])[:-1]:
            if theta[j] > self.high[j] - 1:
                continue
            trial = theta.copy()
            trial[j] = self.high[j]
            other, trial = self.climb(trial)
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
        return np.append(self.family.encode(known.kernel), levels)


def maximise(
    likelihood: Likelihood,
    rng: np.random.Generator | None,
    *,
    start: Parameters | None = None,
    common: bool = False,
) -> tuple[float, Parameters]:
    """The peak and its parameters. From a `start` it climbs only roughly; `common` keeps all inputs alike."""
    search = Search(likelihood)
    if common:
        value, theta = search.climb(search.scan(search.start), held=slice(search.spread))
        return value, likelihood.parameters(theta)
    value, theta = search.explore(rng) if start is None else search.resume(search.encode(start))
    return value, likelihood.parameters(search.to_limits(value, theta))
