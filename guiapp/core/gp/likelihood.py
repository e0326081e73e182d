"""The log likelihood as a function of the unknown parameters, with its analytic gradient."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from guiapp.core.checks import Array
from guiapp.core.gp.cholesky import Factor
from guiapp.core.gp.parameterizations import ComposedParameters, Parameterization
from guiapp.core.kernels import Kernel

MIN_VARIANCE = 1e-30  # of an output scaled to unit size, so that a perfect trend keeps a finite density
LEVELS = {"nugget": (-6.0, 4.0), "variance": (0.0, 10.0)}  # the priors of their logarithms


class Local(NamedTuple):
    """A function's value, gradient and curvature at one point."""

    value: float
    gradient: Array
    information: Array | None  # positive semidefinite, and roughly minus the Hessian


class Parameters(NamedTuple):
    """A model's parameters. `None` marks those to be estimated, here and in the kernel's own fields."""

    kernel: Kernel
    nugget: float | None
    variance: float | None
    complexity: float = 0.0  # the effective number of those that were estimated


class Observed(NamedTuple):
    """The data of a likelihood. Each array has one entry for each row of the covariance matrix."""

    y: Array
    F: Array  # the trend's basis
    noise: Array  # variances, or their whole covariance
    values: Array  # each row's nugget, as a multiple of the model's: 0 for a derivative
    # Replicates measure the nugget too: by their squares around their sites' means, each over its loudness.
    squares: float = 0.0
    freedom: int = 0

    def extra(self, nugget: float, variance: float | None) -> Array:
        """Return what the nugget and the noise add to R: a diagonal, or a whole matrix."""
        own = nugget * self.values
        return self.noise / (variance or 1.0) + (own if self.noise.ndim == 1 else np.diag(own))

    def divided(self, scale: float) -> "Observed":
        return self._replace(y=self.y / scale, noise=self.noise / scale**2, squares=self.squares / scale**2)


def log_density(factor: Factor, quadratic_form: float, variance: float, n: int) -> float:
    return -0.5 * (n * math.log(2 * math.pi * variance) + factor.log_determinant + quadratic_form / variance)


class Likelihood:
    """The density of y ~ N(Fβ, σ²(R + τ²I) + S), with β profiled out.

    The unknowns form one vector, `theta`. Its first `own` entries are the kernel's. Then come the logarithms
    of the nugget and the variance, if `names` lists them. Without noise the variance is profiled out too, and
    has no entry.
    """

    def __init__(
        self,
        parameterization: Parameterization,
        observed: Observed,
        nugget: float | None,
        variance: float | None,
    ) -> None:
        self.parameterization = parameterization
        self.observed = observed
        self._nugget = nugget
        self._variance = variance
        self.own = len(parameterization.ranges)
        is_unknown = {"nugget": nugget is None, "variance": variance is None and observed.noise.any()}
        self.names = [name for name in LEVELS if is_unknown[name]]
        self._fixed_extra = observed.extra(nugget or 0.0, variance)
        self._best: tuple[float, bytes, Callable[[], Local]] | None = None  # see `value`

    def _levels(self, theta: Array) -> tuple[float, float | None]:
        """Return the nugget and the variance. The variance is `None` if it is profiled out."""
        values = {name: math.exp(theta[k]) for k, name in enumerate(self.names, self.own)}
        return values.get("nugget", self._nugget or 0.0), values.get("variance", self._variance)

    def parameters(self, theta: Array) -> Parameters:
        return Parameters(self.parameterization.kernel(theta[: self.own]), *self._levels(theta))

    def _evaluate(self, theta: Array) -> tuple[float, Callable[[], Local]]:
        """Return the log likelihood, and a function that computes its derivatives from the same factor."""
        y, F, noise, values, squares, freedom = self.observed
        n, names = len(y) + freedom, self.names
        nugget, given = self._levels(theta)
        R, contract = self.parameterization.matrix(theta[: self.own])
        factor = Factor(R, F, self.observed.extra(nugget, given) if names else self._fixed_extra)
        _, alpha, quadratic_form = factor.solve(y)
        within = squares / nugget if squares else 0.0  # Binois, Gramacy and Ludkovski (2018), equation (10)
        variance = given or max((quadratic_form + within) / n, MIN_VARIANCE)
        value = log_density(factor, quadratic_form + within, variance, n)
        if freedom:
            value -= freedom * math.log(nugget) / 2

        def derivatives() -> Local:
            # A change dC of the covariance changes the value by tr(W dC) / 2, and moves Cα by dC α.
            W = factor.inverse()
            W *= -1
            W = blas.dsyr(1 / variance, alpha, a=W, lower=True, overwrite_a=True)
            levels, level_moves = [], []
            if "nugget" in names:
                levels.append(0.5 * (nugget * (W.diagonal() @ values) + within / variance - freedom))
                level_moves.append(nugget * values * alpha)
            if "variance" in names:
                trace = np.vdot(W.diagonal() if noise.ndim == 1 else W + np.tril(W, -1), noise)
                levels.append(0.5 * (quadratic_form / variance - n - trace / variance))
                level_moves.append(y - (noise * alpha if noise.ndim == 1 else noise @ alpha) / variance)
            # The jitter is proportional to the largest variance, so it has a derivative too. That matters
            # where the jitter is all of a row's variance.
            largest = R.diagonal().argmax()
            W[largest, largest] += W.trace() * factor.jitter / factor.size
            own, own_moves = contract(W, alpha)
            gradient = np.append(own, levels) if names else own
            if own_moves is None:
                return Local(value, gradient, None)
            # The mean of the observed and expected information, less what a profiled variance takes up.
            moves = factor.residuals(np.vstack([own_moves, *level_moves, y]).T)
            if freedom and names:  # the replicates are one more residual, which only the nugget moves
                moves = np.r_[moves, [math.sqrt(within) * (np.arange(moves.shape[1]) >= self.own)]]
            moves, data = moves[:, :-1], moves[:, -1]
            if given is None and len(theta):
                moves = blas.dger(-1 / (n * variance), data, data @ moves, a=moves, overwrite_a=True)
            return Local(value, gradient, moves.T @ moves / (2 * variance))

        return value, derivatives

    def value(self, theta: Array) -> float:
        """The best evaluation is kept, because an optimisation usually starts from the best of a scan."""
        value, derivatives = self._evaluate(theta)
        if self._best is None or value > self._best[0]:
            self._best = value, theta.tobytes(), derivatives
        return value

    def near(self, theta: Array) -> Local:
        best, self._best = self._best, None
        return best[2]() if best and best[1] == theta.tobytes() else self._evaluate(theta)[1]()


class PenalisedLikelihood(Likelihood):
    """The likelihood times a normal prior on each unknown."""

    def __init__(self, parameterization: ComposedParameters, observed: Observed, given: Parameters) -> None:
        super().__init__(parameterization, observed, given.nugget, given.variance)
        self._centres, sds = np.transpose([*parameterization.prior, *(LEVELS[name] for name in self.names)])
        self._precisions, self._sds = sds**-2, np.where(np.isinf(sds), 2.0, sds)
        self._informations: dict[bytes, Array] = {}  # of the runs alone, at each theta that was visited

    def value(self, theta: Array) -> float:
        return super().value(theta) - float(self._precisions @ (theta - self._centres) ** 2) / 2

    def near(self, theta: Array) -> Local:
        value, gradient, information = super().near(theta)
        pull = self._precisions * (theta - self._centres)
        assert information is not None
        self._informations[theta.tobytes()] = information
        value -= float(pull @ (theta - self._centres)) / 2
        return Local(value, gradient - pull, information + np.diag(self._precisions))

    def parameters(self, theta: Array) -> Parameters:
        """An unknown counts by the share of its precision that is due to the runs (MacKay 1992).

        One without a prior is judged as if it had been known to within a factor of 7.
        """
        information = self._informations[theta.tobytes()]
        gains = np.linalg.eigvalsh(information * np.outer(self._sds, self._sds)).clip(0)
        return super().parameters(theta)._replace(complexity=float(np.sum(gains / (1 + gains))))
