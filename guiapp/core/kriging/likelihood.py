"""The log likelihood as a function of the unknown parameters, with its analytic gradient."""

import math
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.kernels import Kernel
from guiapp.core.kriging.factor import Factor
from guiapp.core.kriging.families import Family

LEAST_VARIANCE = 1e-30  # of an output scaled to unit size, so that a perfect trend keeps a finite density


class Unstated(float):
    """A nugget of zero that nobody asked for, which the default fit may replace."""


class Parameters(NamedTuple):
    """`None` marks what is to be estimated, in the kernel too."""

    kernel: Kernel
    nugget: float | None
    variance: float | None


class Observed(NamedTuple):
    """One entry for each row."""

    y: Array
    F: Array  # the trend's basis
    noise: Array  # variances, or their whole covariance
    values: Array  # 1 for an output, which has a nugget, and 0 for a derivative

    def extra(self, nugget: float, variance: float | None) -> Array:
        """What the errors add to R."""
        own = nugget * self.values
        return self.noise / (variance or 1.0) + (own if self.noise.ndim == 1 else np.diag(own))

    def divided(self, scale: float) -> "Observed":
        return self._replace(y=self.y / scale, noise=self.noise / scale**2)


def log_density(factor: Factor, misfit: float, variance: float, n: int) -> float:
    return -0.5 * (n * math.log(2 * math.pi * variance) + factor.log_determinant + misfit / variance)


class Likelihood:
    """The density of y ~ N(Fβ, σ²(R + τ²I) + S), with β profiled out.

    The unknowns form one vector, `theta`: those of the family, then the logarithms of what `names` lists,
    the nugget and the variance. Without noise the variance is profiled out too, and has no entry.
    """

    def __init__(
        self, family: Family, observed: Observed, nugget: float | None, variance: float | None
    ) -> None:
        self.family, self.observed, self._nugget, self._variance = family, observed, nugget, variance
        self.own = len(family.ranges)
        self.names = ["nugget"] * (nugget is None) + ["variance"] * bool(
            variance is None and observed.noise.any()
        )

    def _levels(self, theta: Array) -> tuple[float, float | None]:
        values = dict(zip(self.names, map(math.exp, theta[self.own :]), strict=True))
        return values.get("nugget", self._nugget or 0.0), values.get("variance", self._variance)

    def parameters(self, theta: Array) -> Parameters:
        return Parameters(self.family.kernel(theta[: self.own]), *self._levels(theta))

    def value(self, theta: Array) -> float:
        return self._evaluate(theta, False)[0]

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        return self._evaluate(theta, True)

    def _evaluate(self, theta: Array, differentiate: bool) -> tuple[float, Array]:
        y, F, noise, values = self.observed
        n, (nugget, variance) = len(y), self._levels(theta)
        R, pull = self.family.matrix(theta[: self.own])
        factor = Factor(R.T, F, self.observed.extra(nugget, variance))
        _, alpha, misfit = factor.solve(y)
        variance = variance or max(misfit / n, LEAST_VARIANCE)
        value = log_density(factor, misfit, variance, n)
        if not differentiate:
            return value, np.empty(0)

        # A change dC of the covariance changes the value by tr(W dC) / 2.
        W = np.outer(alpha, alpha / variance)
        W -= factor.inverse().T
        levels = []
        if "nugget" in self.names:
            levels.append(0.5 * nugget * (W.diagonal() @ values))
        if "variance" in self.names:
            trace = np.vdot(W.diagonal() if noise.ndim == 1 else np.triu(W) + np.triu(W, 1), noise)
            levels.append(0.5 * (misfit / variance - n - trace / variance))
        # The jitter follows the largest variance. That counts where it is all of a row's variance.
        largest = R.diagonal().argmax()
        W[largest, largest] += W.trace() * factor.jitter / factor.size
        return value, np.append(pull(W), levels)
