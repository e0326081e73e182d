"""The covariance of a Gaussian process after some runs.

It depends on where the runs were made, not on what they gave, so designs can use it before any output
exists. Variances are shares of the process variance σ².
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from guiapp.core.checks import Array, Index
from guiapp.core.gp.cholesky import Factor
from guiapp.core.gp.observations import Observations
from guiapp.core.gp.trend import Trend
from guiapp.core.kernels.base import Covariance

_ENTRIES = 2**18  # the largest matrix built at once, which bounds memory for any number of points
_RESOLUTION = float(np.finfo(float).eps)  # smaller variances are rounding error; this keeps ratios finite


def chunks(m: int, rows: int) -> Iterator[slice]:
    """Split m points into slices, so that a matrix of `rows` rows by one slice stays small."""
    size = max(256, _ENTRIES // rows)
    return (slice(i, i + size) for i in range(0, m, size))


@dataclass(frozen=True, eq=False)
class ConditionalCovariance:
    """The covariance of the process, given observations that have errors (nugget and noise)."""

    kernel: Covariance
    trend: Trend
    rows: Observations
    extra: Array | float = 0.0  # the errors' variances, or their whole covariance matrix

    @cached_property
    def factor(self) -> Factor:
        return Factor(self.rows.within(self.kernel), self.rows.basis(self.trend), self.extra)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy for another process leaves the large factor behind."""
        return type(self), (self.kernel, self.trend, self.rows, self.extra)

    @property
    def least(self) -> float:
        return _RESOLUTION * self.factor.size

    def _whiten(self, Z: Array) -> tuple[Array, Array]:
        return self.factor.whiten(self.rows.against(self.kernel, Z), self.trend(Z))

    def posterior_variance(self, prior: Array | float, V: Array, W: Array) -> Array:
        """Return the `prior` variance, less what the runs explain, plus the uncertainty of the trend.

        V and W are from `Factor.whiten`. This is Rasmussen and Williams (2006), Algorithm 2.1, line 6, with
        the trend's term of their (2.42).
        """
        return np.maximum(prior - np.einsum("ij,ij->j", V, V) + np.einsum("ij,ij->j", W, W), self.least)

    def mean(self, Z: Array, beta: Array, alpha: Array) -> Array:
        """The (m,) means for the solution `beta`, `alpha`: Sacks et al. (7)."""
        mean = np.empty(len(Z))
        for part in chunks(len(Z), len(self.rows)):
            mean[part] = self.trend(Z[part]) @ beta + alpha @ self.rows.against(self.kernel, Z[part])
        return mean

    def weights(self, Z: Array) -> Array:
        return self.factor.weights(self.rows.against(self.kernel, Z), self.trend(Z))

    def variance(self, Z: Array) -> Array:
        """The (m,) variances: Sacks et al. (8)."""
        variance = np.empty(len(Z))
        for part in chunks(len(Z), len(self.rows)):
            variance[part] = self.posterior_variance(self.kernel.diagonal(Z[part]), *self._whiten(Z[part]))
        return variance

    def between(self, A: Array, B: Array) -> Array:
        """Return the (len(A), len(B)) posterior covariances between two sets of points."""
        (Va, Wa), (Vb, Wb) = self._whiten(A), self._whiten(B)
        return self.kernel.matrix(A, B) - Va.T @ Vb + Wa.T @ Wb

    def left_out(self) -> tuple[Array, Array]:
        """Return each row's leave-one-out precision, and the leave-one-out variance of the process there.

        The rows must be values with independent errors. By Dubrule's (1983) formula, the precisions are the
        diagonal of the inverse bordered matrix.
        """
        root = self.factor.precision_root()
        precision = np.maximum(np.einsum("ij,ij->j", root, root), _RESOLUTION / self.factor.size)
        return precision, np.maximum(1 / precision - self.extra - self.factor.jitter, self.least)

    def left_out_together(self, labels: Index, beta: Array, alpha: Array) -> tuple[Array, Array]:
        """Return the mean and variance at each point, leaving out every point that has the same label.

        Dropping rows B moves the mean by -w'Q⁻¹α and adds w'Q⁻¹w to the variance, where w are the kriging
        weights of B, and Q is B's block in the inverse bordered matrix.
        """
        X, root = self.rows.X, self.factor.precision_root()
        mean, variance, weights = self.mean(X, beta, alpha), self.variance(X), self.weights(X)
        for label in np.unique(labels):
            points, B = labels == label, np.flatnonzero(labels[self.rows.points()] == label)
            w = weights[B][:, points]
            moved = np.linalg.lstsq(root[:, B].T @ root[:, B], w)[0]
            mean[points] -= alpha[B] @ moved
            variance[points] += np.maximum((w * moved).sum(0), 0)
        return mean, variance
