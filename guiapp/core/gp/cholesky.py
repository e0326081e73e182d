"""The Cholesky factor of the runs' covariance, a lower triangle in Fortran order. No other module handles it.

SciPy's LAPACK holds the global interpreter lock, for seconds on a large matrix, and would freeze a server. So
large matrices are handled in blocks, where most of the work is NumPy products, which release the lock.
"""

import sys
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from guiapp.core.checks import Array
from guiapp.core.interruption import checkpoint

LARGE = 1500  # rows; up to here one call of LAPACK is too short for a visitor to notice
BLOCK = 256  # columns at a time: enough for the products to run at full speed


def _blocks(n: int) -> list[slice]:
    return [slice(start, start + BLOCK) for start in range(0, n, BLOCK)]


def cholesky(C: Array) -> Array | None:
    """Return L with LL' = C, or `None` if C is not positive definite. C is overwritten.

    A large matrix goes through the left-looking block algorithm.
    """
    checkpoint()
    if len(C) <= LARGE:
        L, failed = lapack.dpotrf(C, lower=True, overwrite_a=True)
        return None if failed else L
    for block in _blocks(len(C)):
        done, column = C[block.start :, : block.start], C[block.start :, block]
        column -= (done[:BLOCK] @ done.T).T
        if (corner := cholesky(np.array(column[:BLOCK], order="F"))) is None:
            return None
        column[BLOCK:] = blas.dtrsm(1.0, corner, column[BLOCK:], side=1, lower=True, trans_a=True)
        column[:BLOCK], C[: block.start, block] = corner, 0
    return C


def solve(L: Array, B: Array, transpose: bool = False) -> Array:
    """L⁻¹B, or L'⁻¹B, for B of shape (n, m)."""
    if B.shape[1] == 1:
        return blas.dtrsv(L, B[:, 0], lower=True, trans=transpose)[:, None]
    if len(L) > LARGE:
        X = np.empty(B.shape)
        for block in _blocks(len(L))[:: -1 if transpose else 1]:
            checkpoint()
            done = slice(block.stop, None) if transpose else slice(block.start)
            known = (L.T if transpose else L)[block, done] @ X[done]
            X[block] = solve(L[block, block], B[block] - known, transpose)
        return X
    if B.flags.c_contiguous:  # solve from the right rather than reorder B
        return blas.dtrsm(1.0, L, B.T, side=1, lower=True, trans_a=not transpose).T
    return blas.dtrsm(1.0, L, B, lower=True, trans_a=transpose)


def inverse(L: Array) -> Array:
    """Return L⁻¹. Inverting by halves is mostly matrix products, and faster than OpenBLAS's routine."""
    if len(L) <= 64:
        return lapack.dtrtri(L, lower=True)[0]
    half, whole = len(L) // 2, np.zeros(L.shape, order="F")
    whole[:half, :half] = first = inverse(L[:half, :half])
    whole[half:, half:] = second = inverse(L[half:, half:])
    corner = whole[half:, :half]
    if len(L) <= LARGE:
        product = blas.dtrmm(-1.0, first, L[half:, :half], side=1, lower=True)
        corner[:] = blas.dtrmm(1.0, second, product, lower=True, overwrite_b=True)
        return whole
    for block in _blocks(half):
        checkpoint()
        corner[:, block] = -L[half:, block.start : half] @ first[block.start :, block]
    for block in _blocks(len(second))[::-1]:
        checkpoint()
        corner[block] = second[block, : block.stop] @ corner[: block.stop]
    return whole


def _min_jitter(n: int) -> float:
    """Return the smallest jitter for n rows, as a share of the largest variance.

    A factorisation can succeed with less, but its small pivots are then mostly rounding error.
    """
    return 4 * max(n, 10) * sys.float_info.epsilon


def _orthonormal(G: Array) -> tuple[Array, Array]:
    """Return Q and T⁻¹ of the QR factorisation G = QT.

    One column or none is handled directly, because LAPACK's overhead would dominate a small fit.
    """
    if G.shape[1] <= 1:
        scale = (G.T @ G) ** -0.5
        return G @ scale, scale
    Q, triangle = np.linalg.qr(G)
    return Q, np.linalg.inv(triangle)


class Solution(NamedTuple):
    beta: Array  # (k,) generalised least-squares coefficients of the trend
    alpha: Array  # (n,) C⁻¹(y - Fβ)
    quadratic_form: float  # (y - Fβ)'C⁻¹(y - Fβ)


class Factor:
    """The factorisation C = R + extra + jitter·I = LL', and L⁻¹F = QT for the trend's basis F.

    Only the lower triangle of `R` is read. `extra` is a diagonal, or a whole matrix. The jitter scales with
    `size`, the largest variance in `R`. It starts at zero if a diagonal `extra` is already large enough, and
    grows tenfold until the factorisation succeeds.
    """

    def __init__(self, R: Array, F: Array, extra: Array | float = 0.0) -> None:
        n, extra = len(R), np.asarray(extra)
        self.size = float(np.abs(R.diagonal()).max()) or 1.0
        if extra.ndim == 2:
            R, extra = R + extra, np.zeros(n)
        floor = _min_jitter(n) * self.size
        self.jitter = max(0.0, floor - float(extra.min()))
        diagonal = R.diagonal() + extra
        while True:
            C = np.array(R, order="F")
            C.ravel("F")[:: n + 1] = diagonal + self.jitter
            if (L := cholesky(C)) is not None:
                break
            self.jitter = 10 * max(self.jitter, floor)
            if not self.jitter < 1e3 * max(self.size, diagonal.max()):
                raise np.linalg.LinAlgError("The covariance of the runs is not positive definite.")
        self._L: Array = L
        self._Q, self._T_inverse = _orthonormal(solve(self._L, F))

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self._L.diagonal()).sum())

    @property
    def log_bordered_determinant(self) -> float:
        """The logarithm of det C · det(F'C⁻¹F)."""
        return self.log_determinant - 2 * float(np.log(np.abs(self._T_inverse.diagonal())).sum())

    def solve(self, y: Array) -> Solution:
        """Generalised least squares by QR; then α as in Rasmussen and Williams, Algorithm 2.1, line 3."""
        white = solve(self._L, y[:, None])
        along = self._Q.T @ white
        residual = white - self._Q @ along
        alpha = solve(self._L, residual, transpose=True)
        return Solution((self._T_inverse @ along)[:, 0], alpha[:, 0], float(np.vdot(residual, residual)))

    def residuals(self, B: Array) -> Array:
        """Return L⁻¹B for the (n, m) matrix B, with the least-squares trend taken out of each column."""
        white = solve(self._L, B)
        return white - self._Q @ (self._Q.T @ white)

    def whiten(self, K: Array, F: Array) -> tuple[Array, Array]:
        """V and W such that the predictive covariance is k - V'V + W'W: Sacks et al. (8).

        K is the (n, m) covariance of the runs with new points, and F the (m, k) basis at those.
        """
        V = solve(self._L, K)
        return V, (F @ self._T_inverse).T - self._Q.T @ V

    def trend_weights(self) -> tuple[Array, Array]:
        """A and B such that the W of `whiten` is AF' - BK."""
        return self._T_inverse.T, solve(self._L, self._Q, transpose=True).T

    def weights(self, K: Array, F: Array) -> Array:
        """Return the n kriging weights above their k Lagrange multipliers, as (n + k, m): Sacks et al. (6).

        K and F are as in `whiten`.
        """
        V, W = self.whiten(K, F)
        return np.concatenate([solve(self._L, V + self._Q @ W, transpose=True), -self._T_inverse @ W])

    def bordered_inverse(self) -> Array:
        """The inverse of [[C, F], [F', 0]]."""
        n, k = self._Q.shape
        identity = np.eye(n + k)
        return self.weights(identity[:n], identity[:, n:])

    def inverse(self) -> Array:
        """The lower triangle of C⁻¹."""
        return lapack.dlauum(inverse(self._L), lower=True, overwrite_c=True)[0]

    def precision_root(self) -> Array:
        """Return P such that P'P is the upper left (n, n) block of `bordered_inverse`."""
        root = inverse(self._L)
        if not self._Q.size:
            return root
        return blas.dgemm(-1.0, self._Q, self._Q.T @ root, 1.0, root, overwrite_c=True)
