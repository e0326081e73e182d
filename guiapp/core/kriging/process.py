"""What a set of points reveals about a unit-variance process, whatever the outputs there are."""

from collections.abc import Iterator

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.kernels import Stationary
from guiapp.core.kriging.factor import Factor
from guiapp.core.kriging.trend import Trend

_ENTRIES = 2**18  # the largest matrix built at once, which bounds memory for any number of points
_RESOLUTION = float(np.finfo(float).eps)  # smaller variances are rounding error; this keeps ratios finite


def chunks(m: int, rows: int) -> Iterator[slice]:
    size = max(256, _ENTRIES // rows)
    return (slice(i, i + size) for i in range(0, m, size))


class Process:
    """The process given its values at `X`, seen through errors of variance `extra` (nugget and noise)."""

    def __init__(self, kernel: Stationary, trend: Trend, X: Array, extra: Array | float = 0.0) -> None:
        self.kernel, self.trend, self.X = kernel, trend, X
        self.extra = np.broadcast_to(extra, len(X))
        self.factor = Factor(kernel._matrix(X, X), trend(X), self.extra)

    @property
    def run_error(self) -> float:
        """The variance of the error with which a further run would see the process."""
        return float(self.extra.mean()) + self.factor.jitter

    def including(self, Z: Array) -> "Process":
        extra = np.r_[self.extra, np.full(len(Z), self.extra.mean())]
        return Process(self.kernel, self.trend, np.r_[self.X, Z], extra)

    def _explain(self, Z: Array, K: Array | None = None) -> tuple[Array, Array]:
        return self.factor.explain(self.kernel._matrix(self.X, Z) if K is None else K, self.trend(Z))

    def _remaining(self, V: Array, W: Array) -> Array:
        variance = 1 - np.einsum("ij,ij->j", V, V) + np.einsum("ij,ij->j", W, W)
        return np.maximum(variance, _RESOLUTION)

    def predict(self, Z: Array, beta: Array, alpha: Array) -> tuple[Array, Array]:
        """The (m,) mean for the solution `beta`, `alpha`, and the (m,) variance: Sacks et al. (7), (8)."""
        mean, variance = np.empty(len(Z)), np.empty(len(Z))
        for part in chunks(len(Z), len(self.X)):
            K = self.kernel._matrix(self.X, Z[part])
            mean[part] = self.trend(Z[part]) @ beta + alpha @ K
            variance[part] = self._remaining(*self._explain(Z[part], K))
        return mean, variance

    def mean(self, Z: Array, beta: Array, alpha: Array) -> Array:
        parts = (Z[part] for part in chunks(len(Z), len(self.X)))
        return np.concatenate([self.trend(z) @ beta + alpha @ self.kernel._matrix(self.X, z) for z in parts])

    def weights(self, Z: Array) -> Array:
        return self.factor.weights(self.kernel._matrix(self.X, Z), self.trend(Z))

    def variance(self, Z: Array) -> Array:
        return self.predict(Z, np.zeros(len(self.trend.terms)), np.zeros(len(self.X)))[1]

    def covariance(self, A: Array, B: Array) -> Array:
        (Va, Wa), (Vb, Wb) = self._explain(A), self._explain(B)
        return self.kernel._matrix(A, B) - Va.T @ Vb + Wa.T @ Wb

    def reduction(self, Z: Array, reference: Array) -> Array:
        """How far one run at each of Z lowers the mean variance over `reference`: Beck and Guillas (2.18)."""
        Vr, Wr = self._explain(reference)
        left = np.r_[-Vr, Wr].T
        reduction = np.empty(len(Z))
        for part in chunks(len(Z), max(len(self.X), len(reference))):
            V, W = self._explain(Z[part])
            C = self.kernel._matrix(reference, Z[part]) + left @ np.r_[V, W]
            reduction[part] = np.einsum("ij,ij->j", C, C) / (self._remaining(V, W) + self.run_error)
        return reduction / len(reference)

    def left_out(self) -> tuple[Array, Array]:
        """At each of `X`, given the others: the precision of the run, and the variance of the process."""
        precision = np.maximum(self.factor.precisions(), _RESOLUTION)
        return precision, np.maximum(1 / precision - self.extra - self.factor.jitter, _RESOLUTION)
