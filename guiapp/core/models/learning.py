"""The unknowns of the additive and the warped kernels, which climb from the fit of a plain kernel."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit, exprel, logit

from guiapp.core.checks import Array
from guiapp.core.gp.parameterizations import ContractGradient, Parameterization, contract_gradient, unpacked
from guiapp.core.kernels import Kernel, Stationary
from guiapp.core.kernels.learned import Additive, Learned, Warped
from guiapp.core.models.model import Model
from guiapp.core.space import geometry

MAX_BEND, MAX_SLOPE = 5.0, 30.0


def unknowns(kernel: Kernel, d: int) -> int:
    """Plain kernels count one for each input."""
    return d * (1 + isinstance(kernel, Learned) + (isinstance(kernel, Warped) and kernel.directed))


def first_guess(kernel: Learned, plain: Model) -> Learned:
    """Near the kernel of `plain`, with the direction in which its prediction varies most."""
    assert isinstance(plain.kernel, Stationary)
    X = plain.sites.X
    box, spans = geometry.extent(X), np.ptp(X, axis=0)
    scales = np.minimum(plain.kernel.lengthscales / spans, 100.0)
    if isinstance(kernel, Additive):  # a small share does what a long scale did
        shares = 1 / (1 + np.e * np.maximum(scales, 1) ** 2)
        return replace(kernel, lengthscales=np.minimum(scales, 1) * spans, shares=shares)
    axes = np.diag(1 / scales)
    if kernel.directed:
        slopes = plain.kernel.slopes(X, X) @ (plain.solution.alpha / np.abs(plain.solution.alpha).max())
        direction = np.linalg.svd(slopes.T * spans, full_matrices=False)[2][0]
        axes = np.r_[0.6 * axes, [direction * np.linalg.norm(direction / scales)]]
    return replace(kernel, box=box, bends=np.zeros(len(box)), axes=axes)


class _Learned(Parameterization):
    def scans(self) -> Iterator[Array]:
        yield np.array(self.ranges)[:, 1]


class AdditiveParameters(_Learned):
    """Log length scales, as shares of the runs' ranges, and then the logits of the shares."""

    def __init__(self, given: Additive, X: Array) -> None:
        self._given, self._spans, (self._n, d) = given, np.ptp(X, axis=0), X.shape
        self.ranges, self.spread = [np.array([-4, 0, 5])] * d + [np.array([-16, 0, 8])] * d, 2 * d
        first, second = np.triu_indices(self._n)
        self._distances = np.abs(X[first] - X[second]).T.copy()

    def kernel(self, theta: Array) -> Additive:
        scales, shares = np.split(theta, 2)
        return replace(self._given, lengthscales=np.exp(scales) * self._spans, shares=expit(shares))

    def encode(self, kernel: Kernel) -> Array:
        assert isinstance(kernel, Additive)
        return np.r_[np.log(kernel.lengthscales / self._spans), logit(kernel.shares)]

    def matrix(self, theta: Array) -> tuple[Array, ContractGradient]:
        kernel = self.kernel(theta)
        U, shares = self._distances / kernel.lengthscales[:, None], kernel.shares[:, None]
        factors, varying = kernel.factors(U)
        pairs = factors.prod(0)

        def contract(W: Array, alpha: Array) -> tuple[Array, Array]:
            slopes = np.array([kernel.base.decay(U[None])[0] * varying, (1 - shares) * (varying - shares)])
            slopes *= pairs / factors
            return contract_gradient(slopes.reshape(len(theta), -1), W, alpha)

        return unpacked(pairs, self._n), contract


class WarpParameters(_Learned):
    """Log length scales, bends, and the direction if there is one."""

    def __init__(self, given: Warped, X: Array) -> None:
        self._given, self._X, d = replace(given, box=geometry.extent(X)), X, X.shape[1]
        limits = [(-4, 0, 9), (-MAX_BEND, 0, MAX_BEND)] + [(-MAX_SLOPE, 1, MAX_SLOPE)] * given.directed
        self.ranges = list(np.repeat(limits, d, axis=0))
        self.spread = len(self.ranges)

    def kernel(self, theta: Array) -> Warped:
        rows = theta.reshape(-1, self._X.shape[1])
        return replace(self._given, bends=rows[1], axes=np.r_[np.diag(np.exp(-rows[0])), rows[2:]])

    def encode(self, kernel: Kernel) -> Array:
        assert isinstance(kernel, Warped)
        direction = kernel.axes[len(kernel.bends) :].ravel()
        return np.r_[-np.log(kernel.axes.diagonal()), kernel.bends, direction]

    def _jacobian(self, kernel: Warped, bent: Array) -> Array:
        """The (unknowns, n, coordinates) derivatives of the new coordinates."""
        n, d = bent.shape
        t = geometry.to_unit(self._X, kernel.box) - 0.5
        x, j = kernel.bends * t, np.arange(d)
        growth = np.divide(np.exp(x) - exprel(x), x, out=0.5 + x / 3, where=np.abs(x) > 1e-4)
        J = np.zeros((self.spread, n, len(kernel.axes)))
        J[j, :, j] = -(bent * kernel.axes.diagonal()).T
        J[d : 2 * d] = (t * t * growth).T[:, :, None] * kernel.axes.T[:, None]
        if kernel.directed:
            J[2 * d + j, :, d] = bent.T
        return J

    def matrix(self, theta: Array) -> tuple[Array, ContractGradient]:
        kernel = self.kernel(theta)
        bent = kernel.warp(self._X)
        z = bent @ kernel.axes.T
        r = cdist(z, z)
        R = kernel.base.correlation(r[None])

        def contract(W: Array, alpha: Array) -> tuple[Array, Array]:
            # dR[i, k] = -G[i, k] (z[i] - z[k])·(dz[i] - dz[k]), and its sums over k are matrix products.
            J, G = (
                self._jacobian(kernel, bent),
                kernel.base.decay(r[None])[0] * R / np.maximum(r * r, 1e-200),
            )

            def spread(H: Array) -> Array:
                return np.einsum("pim,im->pi", J, H @ z - H.sum(1)[:, None] * z)

            lower, weighted = np.tril(W) * G, G * alpha
            others = np.einsum("pim,im->pi", weighted @ J, z) - np.einsum("pim,im->pi", J, z) @ weighted.T
            return spread(lower + lower.T).sum(1), spread(weighted) + others

        return R, contract


def parameterization(kernel: Learned, X: Array) -> Parameterization:
    return AdditiveParameters(kernel, X) if isinstance(kernel, Additive) else WarpParameters(kernel, X)
