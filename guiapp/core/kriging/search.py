"""Find the maximum of the likelihood, for inputs scaled to the unit cube and outputs to unit size."""

import math

import numpy as np
from scipy.optimize import minimize

from guiapp.core.checks import Array
from guiapp.core.kriging.likelihood import Likelihood, Parameters, shape_code

LONGEST = 1e4  # a length scale that wants to be longer still is tried at infinity
NUGGETS = (1e-12, 1e-2, 1e3)  # lowest, start, highest
VARIANCES = (1e-8, 1.0, 1e12)
SCAN = (0.03, 0.1, 0.3, 1.0, 3.0)  # common length scales to compare, in units of √d
FEW_RUNS = 15  # per unknown; with fewer, the likelihood often has several peaks
RESTARTS = 4
TIE = 1e-3  # log likelihoods closer than this count as equal


class Search:
    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.d, self.n = likelihood, likelihood.scales, len(likelihood.y)
        ranges = {
            "lengthscales": np.log([0.1 / self.n, 1.0, LONGEST]),
            "nugget": np.log(NUGGETS),
            "variance": np.log(VARIANCES),
        }
        for name, shapes in likelihood.given.kernel._shapes.items():
            ranges[name] = np.array([shape_code(shape, shapes[-1]) for shape in shapes[::-1]])
        self.low, self.start, self.high = np.array([ranges[name] for name in likelihood.names]).T

    def climb(self, theta: Array, held: slice | int = slice(0)) -> tuple[float, Array]:
        """The local maximum nearest to `theta`, and its value. The entries `held` do not move."""

        def loss(theta: Array) -> tuple[float, Array]:
            # Per run, the gradient is of order one, so L-BFGS-B's first step has a sensible length.
            value, gradient = self.likelihood.value_and_gradient(theta)
            return -value / self.n, -gradient / self.n

        theta = np.clip(theta, self.low, self.high)
        limits = np.column_stack([self.low, self.high])
        limits[held] = theta[held, None]
        options = {"maxiter": 200, "maxls": 8, "ftol": 1e-5 / self.n, "gtol": 1e-3 / self.n, "maxcor": 20}
        found = minimize(loss, theta, jac=True, method="L-BFGS-B", bounds=limits, options=options).x
        return self.likelihood.value(found), found

    def scan(self, start: Array) -> Array:
        """`start` with the best of a few length scales, each common to all inputs."""
        starts = np.tile(start, (len(SCAN) if self.d else 1, 1))
        if self.d:
            starts[:, : self.d] = np.log(np.array(SCAN) * math.sqrt(self.d))[:, None]
        return max(np.clip(starts, self.low, self.high), key=self.likelihood.value)

    def explore(self, rng: np.random.Generator) -> tuple[float, Array]:
        centre = self.scan(self.start)
        starts = [centre]
        names = self.likelihood.names
        if "nugget" in names:  # "all signal" and "much noise" are often separate peaks
            starts += [np.where(np.equal(names, "nugget"), math.log(n), centre) for n in (1e-7, 1.0)]
        if self.likelihood.shapes:
            smoothest = self.start.copy()
            shapes = slice(self.d, self.d + len(self.likelihood.shapes))
            smoothest[shapes] = self.low[shapes]
            starts.append(self.scan(smoothest))
        few = self.n < FEW_RUNS * len(names)
        if few and self.d:
            for _ in range(RESTARTS):
                starts.append(centre.copy())
                starts[-1][: self.d] += rng.uniform(-1.2, 1.2, self.d)
        best = max(map(self.climb, starts), key=lambda peak: peak[0])
        return self.switch_off(*best) if few and self.d > 1 else best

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
        limits = {j: np.inf for j in np.argsort(-theta[: self.d])[:-1] if theta[j] > math.log(10)}
        limits |= {k: self.low[k] for k, _ in enumerate(self.likelihood.shapes, self.d)}
        for j, limit in limits.items():
            trial = theta.copy()
            trial[j] = limit
            if self.likelihood.value(trial) > value - TIE:
                theta = trial
        return theta

    def encode(self, known: Parameters) -> Array:
        """`known` as a start. Very long scales are shortened, for there the gradient has vanished."""
        theta = self.start.copy()
        theta[: self.d] = np.log(np.minimum(known.kernel.lengthscales, LONGEST / 100))[: self.d]
        for k, name in enumerate(self.likelihood.names[self.d :], self.d):
            if name in self.likelihood.shapes:
                theta[k] = shape_code(getattr(known.kernel, name), known.kernel._shapes[name][-1])
            else:
                theta[k] = math.log(getattr(known, name) or 1e-300)
        return theta


def maximise(
    likelihood: Likelihood, rng: np.random.Generator, *, start: Parameters | None = None, common: bool = False
) -> Parameters:
    """The most likely parameters: near `start` if one is given; with one length scale if `common`."""
    if not likelihood.names:
        return likelihood.given
    search = Search(likelihood)
    if common:
        return likelihood.parameters(search.climb(search.scan(search.start), held=slice(search.d))[1])
    peak = search.explore(rng) if start is None else search.climb(search.encode(start))
    return likelihood.parameters(search.to_limits(*peak))
