"""The parameters of the additive and warped kernels. Their optimisation starts from a fitted plain kernel."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit, exprel, logit

from guiapp.core.checks import Array
from guiapp.core.gp.parameterizations import ContractGradient, Parameterization, contract_gradient, unpacked
from guiapp.core.kernels import Kernel, Stationary
from guiapp.core.kernels.learned import Additive, Warped
from guiapp.core.space import geometry

MAX_BEND = 5.0  # one end of an input is then stretched e⁵ times as much as the other
MAX_SLOPE = 30.0  # of the direction: a ridge a thirtieth of the range wide is more than any design resolves


class _Learned(Parameterization):
    per_column = 2  # the direction is not tied, so each level of a category has its own place on the ridge

    def __init__(self, X: Array) -> None:
        self._X, self._spans = X, np.ptp(X, axis=0)

    def _relative(self, plain: Stationary) -> Array:
        """Return the length scales of `plain` as shares of the runs' ranges.

        They are capped, because the likelihood has no gradient at an infinite one.
        """
        return np.minimum(plain.lengthscales / self._spans, 100.0)

    @abstractmethod
    def near(self, plain: Stationary, alpha: Array) -> Kernel:
        """Return a starting kernel that predicts much like `plain`, whose `Solution` has this `alpha`."""

    def scans(self) -> Iterator[Array]:
        yield np.array(self.ranges)[:, 1]


class AdditiveParameters(_Learned):
    """The unknowns: log length scales relative to the runs' ranges, then the logits of `Additive.shares`."""

    def __init__(self, given: Additive, X: Array) -> None:
        super().__init__(X)
        self._given, (self._n, d) = given, X.shape
        self.ranges, self.spread = [np.array([-4, 0, 5])] * d + [np.array([-16, 0, 8])] * d, 2 * d
        first, second = np.triu_indices(self._n)
        self._distances = np.abs(X[first] - X[second]).T.copy()

    def near(self, plain: Stationary, alpha: Array) -> Additive:
        """Start each input that has a long length scale with a small share, which has a similar effect."""
        scales = self._relative(plain)
        shares = 1 / (1 + math.e * np.maximum(scales, 1) ** 2)
        return replace(self._given, lengthscales=np.minimum(scales, 1) * self._spans, shares=shares)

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
    """Log length scales, bends, and the direction."""

    def __init__(self, given: Warped, X: Array) -> None:
        super().__init__(X)
        self._given, d = replace(given, box=geometry.extent(X)), X.shape[1]
        limits = [(-4, 0, 9), (-MAX_BEND, 0, MAX_BEND), (-MAX_SLOPE, 1, MAX_SLOPE)]
        self.ranges = list(np.repeat(limits, d, axis=0))
        self.spread = len(self.ranges)

    def near(self, plain: Stationary, alpha: Array) -> Warped:
        """Start without bends, along the direction in which `plain` varies most (its active subspace)."""
        scales = self._relative(plain)
        gradients = plain.slopes(self._X, self._X) @ (alpha / np.abs(alpha).max())
        direction = np.linalg.svd(gradients.T * self._spans, full_matrices=False)[2][0]
        axes = np.r_[np.diag(0.6 / scales), [direction * np.linalg.norm(direction / scales)]]
        return replace(self._given, bends=np.zeros(len(scales)), axes=axes)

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
            J = self._jacobian(kernel, bent)
            G = kernel.base.decay(r[None])[0] * R / np.maximum(r * r, 1e-200)

            def spread(H: Array) -> Array:
                return np.einsum("pim,im->pi", J, H @ z - H.sum(1)[:, None] * z)

            lower, weighted = np.tril(W) * G, G * alpha
            others = np.einsum("pim,im->pi", weighted @ J, z) - np.einsum("pim,im->pi", J, z) @ weighted.T
            return spread(lower + lower.T).sum(1), spread(weighted) + others

        return R, contract


_KINDS: dict[type[Kernel], Callable[[Any, Array], _Learned]] = {
    Additive: AdditiveParameters,
    Warped: WarpParameters,
}


def parameterization(kernel: Kernel, X: Array) -> _Learned:
    return _KINDS[type(kernel)](kernel, X)
