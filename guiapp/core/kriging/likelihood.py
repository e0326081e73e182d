"""The log likelihood as a function of the unknown parameters, with its analytic gradient."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from guiapp.core.checks import Array
from guiapp.core.kernels import Stationary
from guiapp.core.kernels.stationary import BLOCK
from guiapp.core.kriging.factor import Factor

LEAST_VARIANCE = 1e-30  # of an output scaled to unit size, so that a perfect trend keeps a finite density


class Parameters(NamedTuple):
    """`None` marks what is to be estimated, in the kernel too."""

    kernel: Stationary
    nugget: float | None
    variance: float | None


def log_density(factor: Factor, misfit: float, variance: float, n: int) -> float:
    return -0.5 * (n * math.log(2 * math.pi * variance) + factor.log_determinant + misfit / variance)


def shape_code(shape: float, highest: float) -> float:
    """The entry of `theta` for a shape. On smooth data a power of 1.9999 is very different from 2."""
    return math.log(highest - shape + 1e-12)


def shape_at(code: float, highest: float) -> float:
    return min(highest, highest - (math.exp(code) - 1e-12))


class Likelihood:
    """The density of y ~ N(Fβ, σ²(R + τ²I) + diag(noise)), with β profiled out.

    The unknowns form one vector, `theta`, whose entries `names` labels: the logarithms of the length
    scales, of the kernel's distance from its smoothest shape, of the nugget and of the variance. Without
    noise the variance is profiled out too, and has no entry.
    """

    def __init__(self, X: Array, y: Array, F: Array, noise: Array, given: Parameters) -> None:
        self.y, self.F, self.noise, self.given = y, F, noise, given
        n, d = X.shape
        unset = given.kernel._unset()
        self.shapes = [name for name in unset if name != "lengthscales"]
        self._highest = {name: highest for name, (*_, highest) in given.kernel._shapes.items()}
        self.scales = d if "lengthscales" in unset else 0
        self.names = ["lengthscales"] * self.scales + self.shapes
        self.names += ["nugget"] * (given.nugget is None)
        self.names += ["variance"] * bool(given.variance is None and noise.any())
        # One triangle of pairs, in blocks that stay in the cache. In Fortran order it is the lower one.
        self._triangle = np.flatnonzero(np.triu(np.ones((n, n), dtype=bool), 1))
        distances = np.array([pdist(column[:, None], "cityblock") for column in X.T])
        size = max(1, BLOCK // d)
        self._parts = [slice(i, i + size) for i in range(0, len(self._triangle), size)]
        self._distances = [np.ascontiguousarray(distances[:, part]) for part in self._parts]

    def parameters(self, theta: Array) -> Parameters:
        values = dict(zip(self.names, map(float, theta), strict=True))
        changes: dict = {name: shape_at(values[name], self._highest[name]) for name in self.shapes}
        if self.scales:
            changes["lengthscales"] = np.exp(theta[: self.scales])
        return Parameters(
            replace(self.given.kernel, **changes),
            math.exp(values["nugget"]) if "nugget" in values else self.given.nugget,
            math.exp(values["variance"]) if "variance" in values else self.given.variance,
        )

    def value(self, theta: Array) -> float:
        return self._evaluate(theta, False)[0]

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        return self._evaluate(theta, True)

    def _evaluate(self, theta: Array, differentiate: bool) -> tuple[float, Array]:
        kernel, nugget, variance = self.parameters(theta)
        assert nugget is not None
        n = len(self.y)
        rates = np.reshape(1 / kernel.lengthscales, (-1, 1))
        pairs = np.concatenate([kernel._correlation(block * rates) for block in self._distances])
        R = np.eye(n)
        R.ravel()[self._triangle] = pairs
        relative_noise = self.noise / (variance or 1.0)
        factor = Factor(R.T, self.F, nugget + relative_noise)
        _, alpha, misfit = factor.solve(self.y)
        variance = variance or max(misfit / n, LEAST_VARIANCE)
        value = log_density(factor, misfit, variance, n)
        gradient = np.zeros(len(theta))
        if not differentiate:
            return value, gradient

        # A change dC of the covariance changes the value by tr(W dC) / 2.
        W = np.outer(alpha, alpha / variance)
        W -= factor.inverse().T
        weights = W.ravel()[self._triangle] * pairs
        for part, block in zip(self._parts, self._distances, strict=True):
            U = block * rates
            if self.scales:
                gradient[: self.scales] += kernel._decay(U) @ weights[part]
            for k, name in enumerate(self.shapes, self.scales):
                gradient[k] -= math.exp(theta[k]) * (kernel._shape_slope(name, U) @ weights[part])
        if "nugget" in self.names:
            gradient[self.names.index("nugget")] = 0.5 * nugget * W.trace()
        if "variance" in self.names:
            gradient[-1] = 0.5 * (misfit / variance - n - W.diagonal() @ relative_noise)
        return value, gradient
