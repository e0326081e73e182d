"""The covariance of a Gaussian process after some runs.

It depends on where the runs were made, not on what they gave, so designs can use it before any output
exists. Variances are shares of the process variance σ².
"""

from collections.abc import Iterator

import numpy as np

from guiapp.core.checks import Array, Index
from guiapp.core.gp.cholesky import Factor
from guiapp.core.gp.observations import Observations, joined
from guiapp.core.gp.trend import Trend
from guiapp.core.kernels.base import Covariance

_ENTRIES = 2**18  # the largest matrix built at once, which bounds memory for any number of points
_RESOLUTION = float(np.finfo(float).eps)  # smaller variances are rounding error; this keeps ratios finite


def chunks(m: int, rows: int) -> Iterator[slice]:
    """Split m points into slices, so that a matrix of `rows` rows by one slice stays small."""
    size = max(256, _ENTRIES // rows)
    return (slice(i, i + size) for i in range(0, m, size))


class ConditionalCovariance:
    """The covariance of the process, given observations that have errors (nugget and noise).

    `rows` is an `Observations`, or the (n, d) points at which values were observed. `extra` holds the errors'
    variances, or their whole covariance matrix.
    """

    def __init__(
        self, kernel: Covariance, trend: Trend, rows: Observations | Array, extra: Array | float = 0.0
    ) -> None:
        self.kernel, self.trend = kernel, trend
        self.rows = rows if isinstance(rows, Observations) else Observations(rows)
        self.extra = np.asarray(extra) if np.ndim(extra) else np.full(len(self.rows), extra)
        self.factor = Factor(self.rows.within(kernel), self.rows.basis(trend), self.extra)
        self._least = _RESOLUTION * self.factor.size

    def including(self, Z: Array, errors: Array) -> "ConditionalCovariance":
        """Return the covariance after further runs at the points Z, whose error variances are `errors`."""
        return ConditionalCovariance(
            self.kernel, self.trend, self.rows.including(Z), joined(self.extra, errors)
        )

    def whiten(self, Z: Array, K: Array | None = None) -> tuple[Array, Array]:
        """Return `Factor.whiten` at the points Z. Pass their covariances with the rows as `K`, if known."""
        return self.factor.whiten(self.rows.against(self.kernel, Z) if K is None else K, self.trend(Z))

    def posterior_variance(self, prior: Array | float, V: Array, W: Array) -> Array:
        """Return the `prior` variance, less what the runs explain, plus the uncertainty of the trend.

        V and W are from `whiten`. This is Rasmussen and Williams (2006), Algorithm 2.1, line 6, with the
        trend's term of their (2.42).
        """
        return np.maximum(prior - np.einsum("ij,ij->j", V, V) + np.einsum("ij,ij->j", W, W), self._least)

    def predict(self, Z: Array, beta: Array, alpha: Array) -> tuple[Array, Array]:
        """The (m,) mean for the solution `beta`, `alpha`, and the (m,) variance: Sacks et al. (7), (8)."""
        mean, variance = np.empty(len(Z)), np.empty(len(Z))
        for part in chunks(len(Z), len(self.rows)):
            K = self.rows.against(self.kernel, Z[part])
            mean[part] = self.trend(Z[part]) @ beta + alpha @ K
            variance[part] = self.posterior_variance(self.kernel.diagonal(Z[part]), *self.whiten(Z[part], K))
        return mean, variance

    def mean(self, Z: Array, beta: Array, alpha: Array) -> Array:
        mean = np.empty(len(Z))
        for part in chunks(len(Z), len(self.rows)):
            mean[part] = self.trend(Z[part]) @ beta + alpha @ self.rows.against(self.kernel, Z[part])
        return mean

    def weights(self, Z: Array) -> Array:
        return self.factor.weights(self.rows.against(self.kernel, Z), self.trend(Z))

    def variance(self, Z: Array) -> Array:
        return self.predict(Z, np.zeros(len(self.trend.terms)), np.zeros(len(self.rows)))[1]

    def between(self, A: Array, B: Array) -> Array:
        """Return the (len(A), len(B)) posterior covariances between two sets of points."""
        (Va, Wa), (Vb, Wb) = self.whiten(A), self.whiten(B)
        return self.kernel.matrix(A, B) - Va.T @ Vb + Wa.T @ Wb

    def within_groups(self, Z: Array, groups: Array) -> Array:
        """Return the (m, q) posterior correlations of each point Z[i] with the q points `groups[i]`."""
        (m, q, _), correlations = groups.shape, []
        for part in chunks(m, q * len(self.rows)):
            own, others = Z[part], groups[part].reshape(-1, Z.shape[1])
            (V, W), (Vg, Wg) = self.whiten(own), self.whiten(others)
            prior = np.concatenate(
                [self.kernel.matrix(z[None], g) for z, g in zip(own, groups[part], strict=True)]
            )
            C = prior + np.einsum("ij,ijk->jk", np.r_[-V, W], np.r_[Vg, Wg].reshape(-1, len(own), q))
            variance = self.posterior_variance(self.kernel.diagonal(own), V, W)
            variances = self.posterior_variance(self.kernel.diagonal(others), Vg, Wg).reshape(-1, q)
            correlations.append(C / np.sqrt(variance[:, None] * variances))
        return np.clip(np.concatenate(correlations), -1, 1)

    def falls(self, Z: Array, errors: Array, reference: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Yield (part, C, spread) for each slice `part` of Z.

        A run at point j of the slice lowers the variance at reference point i by C[i, j]² / spread[j]. C is
        their posterior covariance, and `spread` is the variance of the run, including its error.
        """
        Vr, Wr = self.whiten(reference)
        left = np.r_[-Vr, Wr].T
        for part in chunks(len(Z), max(len(self.rows), len(reference))):
            V, W = self.whiten(Z[part])
            C = self.kernel.matrix(reference, Z[part]) + left @ np.r_[V, W]
            spread = (
                self.posterior_variance(self.kernel.diagonal(Z[part]), V, W)
                + errors[part]
                + self.factor.jitter
            )
            yield part, C, spread

    def reduction(self, Z: Array, errors: Array, reference: Array, weights: Array | None = None) -> Array:
        """How far one run at each of Z lowers the mean variance over `reference`: Beck and Guillas (2.18).

        The variance at each reference point is first multiplied by its weight.
        """
        reduction = np.empty(len(Z))
        for part, C, spread in self.falls(Z, errors, reference):
            reduction[part] = (
                np.einsum("ij,ij->j", C, C if weights is None else weights[:, None] * C) / spread
            )
        return reduction / len(reference)

    def peak_reduction(self, Z: Array, errors: Array, reference: Array) -> Array:
        """Return how far one run at each of Z lowers the largest variance over `reference`."""
        before, reduction = self.variance(reference), np.empty(len(Z))
        for part, C, spread in self.falls(Z, errors, reference):
            reduction[part] = before.max() - np.maximum(before[:, None] - C * C / spread, 0).max(0)
        return reduction

    def left_out(self) -> tuple[Array, Array]:
        """Return each row's leave-one-out precision, and the leave-one-out variance of the process there.

        The rows must be values with independent errors. By Dubrule's (1983) formula, the precisions are the
        diagonal of the inverse bordered matrix.
        """
        root = self.factor.precision_root()
        precision = np.maximum(np.einsum("ij,ij->j", root, root), _RESOLUTION / self.factor.size)
        return precision, np.maximum(1 / precision - self.extra - self.factor.jitter, self._least)

    def left_out_together(self, labels: Index, beta: Array, alpha: Array) -> tuple[Array, Array]:
        """Return the mean and variance at each point, leaving out every point that has the same label.

        Dropping rows B moves the mean by -w'Q⁻¹α and adds w'Q⁻¹w to the variance, where w are the kriging
        weights of B, and Q is B's block in the inverse bordered matrix.
        """
        X, root = self.rows.X, self.factor.precision_root()
        (mean, variance), weights = self.predict(X, beta, alpha), self.weights(X)
        for label in np.unique(labels):
            points, B = labels == label, np.flatnonzero(labels[self.rows.points()] == label)
            w = weights[B][:, points]
            moved = np.linalg.lstsq(root[:, B].T @ root[:, B], w)[0]
            mean[points] -= alpha[B] @ moved
            variance[points] += np.maximum((w * moved).sum(0), 0)
        return mean, variance
