"""Maps from a vector of unknowns to a kernel's matrix R, with the chain rule for the likelihood's gradient.

The points are in the unit cube. Most unknowns are logarithms. They come first in the likelihood's `theta`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg import blas, lapack

from guiapp.core.checks import Array, Index
from guiapp.core.gp.observations import Observations
from guiapp.core.kernels import GIBF, Kernel, Matern, Stationary, gibf
from guiapp.core.kernels.algebra import Composable
from guiapp.core.kernels.base import BLOCK
from guiapp.core.kernels.unknowns import Moving, Unknown, mapped, parameters

MAX_LENGTHSCALE = 1e4  # of the search; `MultiStart.to_limits` then tries long ones at infinity
PAIR_BLOCK = 2**17  # distances at once; NumPy broadcasts over rows of under 8,192 numbers at half the speed
SCAN = (0.03, 0.1, 0.3, 1.0, 3.0)  # common length scales to compare, in units of √d
WEIGHTS = (1e-6, 1.0, 1e14)  # lowest, start and highest weight of a GIBF's part, relative to its constant

# Takes the lower triangle of a symmetric W, and α. Returns the gradient of tr(W R) / 2 in the k unknowns, and
# the (k, n) derivatives of Rα or `None`.
ContractGradient = Callable[[Array, Array], tuple[Array, Array | None]]


def unpacked(pairs: Array, n: int) -> Array:
    """Return the (n, n) lower triangle whose entries, column by column, are `pairs`.

    That is the order of `np.triu_indices`.
    """
    return lapack.dtpttr(n, pairs, uplo="L")[0]


def contract_gradient(slopes: Array, W: Array, alpha: Array) -> tuple[Array, Array]:
    """A `ContractGradient`, given the derivatives of R as packed triangles. It halves the diagonal of W."""
    n = len(alpha)
    W.ravel("K")[:: n + 1] /= 2
    moves = np.array([blas.dspmv(n, 1.0, each, alpha, lower=True) for each in slopes]).reshape(-1, n)
    return slopes @ lapack.dtrttp(W, uplo="L")[0], moves


class Parameterization(ABC):
    """The unknowns of one family of kernels, as a vector `theta` for the optimiser."""

    ranges: list[Array]  # lowest, start and highest of each unknown
    spread = 0  # the number of leading unknowns that `scans` sets
    scales = 0  # the number of leading unknowns that are length scales; shapes come after `spread`
    informative = True  # whether `matrix` gives derivatives of Rα, for the information matrix

    @abstractmethod
    def kernel(self, theta: Array) -> Kernel: ...

    @abstractmethod
    def encode(self, kernel: Kernel) -> Array:
        """Return a `theta` that gives this kernel, or one close to it."""

    @abstractmethod
    def scans(self) -> Iterator[Array]:
        """Values for the first `spread` unknowns that treat all inputs alike."""

    @abstractmethod
    def matrix(self, theta: Array) -> tuple[Array, ContractGradient]:
        """Return R, of which only the lower triangle is valid, and the function that gives its gradient."""


class _Tied(Parameterization):
    """A parameterization with some unknowns tied together: unknown k of `inner` is `theta[index[k]]`."""

    def __init__(self, inner: Parameterization, index: Index) -> None:
        self._inner, self._index, self._first = inner, index, np.unique(index, return_index=True)[1]
        self.ranges, self.informative = [inner.ranges[k] for k in self._first], inner.informative
        self.spread = int((self._first < inner.spread).sum())
        self.scales = int((self._first < inner.scales).sum())

    def kernel(self, theta: Array) -> Kernel:
        return self._inner.kernel(theta[self._index])

    def encode(self, kernel: Kernel) -> Array:
        return self._inner.encode(kernel)[self._first]

    def scans(self) -> Iterator[Array]:
        return (each[self._first[: self.spread]] for each in self._inner.scans())

    def matrix(self, theta: Array) -> tuple[Array, ContractGradient]:
        R, inner = self._inner.matrix(theta[self._index])

        def contract(W: Array, alpha: Array) -> tuple[Array, Array | None]:
            gradient, moves = inner(W, alpha)
            summed = None if moves is None else np.add.reduceat(moves, self._first)
            return np.add.reduceat(gradient, self._first), summed

        return R, contract


def tied(inner: Parameterization, owners: Index) -> Parameterization:
    """Return `inner` with the columns of each input sharing a length scale. `owners` gives each one's input.

    Only a category has several columns, one for each level.
    """
    new = np.ones(len(inner.ranges), dtype=bool)
    new[: inner.scales] = np.diff(owners, prepend=-1)[: inner.scales] > 0
    return inner if new.all() else _Tied(inner, np.cumsum(new) - 1)


class FixedParameters(Parameterization):
    """Nothing is unknown."""

    def __init__(self, kernel: Kernel, R: Array) -> None:
        self._kernel, self._R, self.ranges = kernel, R, []

    def kernel(self, theta: Array) -> Kernel:
        return self._kernel

    def encode(self, kernel: Kernel) -> Array:
        return np.empty(0)

    def scans(self) -> Iterator[Array]:
        yield np.empty(0)

    def matrix(self, theta: Array) -> tuple[Array, ContractGradient]:
        return self._R, lambda W, alpha: (np.empty(0), np.empty((0, len(alpha))))


def _shape_code(shape: float, highest: float) -> float:
    """Return the log of a shape's distance from its upper limit, which is what the optimiser varies.

    On smooth data, a power of 1.9999 is very different from 2.
    """
    return math.log(highest - shape + 1e-12)


class _Scaled(Parameterization):
    """The unknowns of a stationary kernel: log length scales, then shapes such as a power."""

    def __init__(self, given: Stationary, rows: Observations) -> None:
        self._given, self._rows = given, rows
        n, d = rows.X.shape
        self.scales = self.spread = d if given.lengthscales is None else 0
        self._highest = {name: given.shapes[name][-1] for name in given.unknowns() if name != "lengthscales"}
        self.ranges = [np.log([0.1 / max(n, 2), 1.0, MAX_LENGTHSCALE])] * self.scales + [
            np.array([_shape_code(shape, highest) for shape in given.shapes[name][::-1]])
            for name, highest in self._highest.items()
        ]

    def kernel(self, theta: Array) -> Stationary:
        changes: dict = {
            name: min(highest, highest - (math.exp(code) - 1e-12))
            for (name, highest), code in zip(self._highest.items(), theta[self.scales :], strict=True)
        }
        if self.scales:
            changes["lengthscales"] = np.exp(theta[: self.scales])
        return replace(self._given, **changes)

    def encode(self, kernel: Kernel) -> Array:
        """Return the kernel's `theta`. Very long length scales are capped, as the gradient vanishes there."""
        assert isinstance(kernel, Stationary)
        shapes = [_shape_code(getattr(kernel, name), highest) for name, highest in self._highest.items()]
        return np.r_[np.log(np.minimum(kernel.lengthscales, MAX_LENGTHSCALE / 100))[: self.scales], shapes]

    def scans(self) -> Iterator[Array]:
        """A length scale far below the runs' spacing makes them white noise, so Matérn is spared it.

        A smoother kernel's likelihood can dip so deeply that no other start leads to its peak.
        """
        (n, d), first = self._rows.X.shape, 0
        if isinstance(self._given, Matern) and not self._rows.has_gradients:
            first = min(int(np.searchsorted(SCAN, 0.4 * n ** (-1 / d))), len(SCAN) - 3)
        for scale in SCAN[first if self.scales else -1 :]:
            yield np.full(self.scales, math.log(scale * math.sqrt(self.scales or 1)))


class StationaryParameters(_Scaled):
    """A stationary kernel on values alone: one triangle of pairs, in blocks."""

    def __init__(self, given: Stationary, rows: Observations) -> None:
        super().__init__(given, rows)
        n, d = rows.X.shape
        first, second = np.triu_indices(n)
        columns, size = np.ascontiguousarray(rows.X.T), max(1, PAIR_BLOCK // d)
        self._parts = [slice(i, i + size) for i in range(0, len(first), size)]
        self._distances = [
            np.abs(columns.take(first[p], 1) - columns.take(second[p], 1)) for p in self._parts
        ]
        if columns.max() > 1:  # a column holds level numbers, and any two levels are 1 apart
            self._distances = [np.minimum(D, 1) for D in self._distances]
        self._slopes = np.empty((len(self.ranges), len(first)))

    def matrix(self, theta: Array) -> tuple[Array, ContractGradient]:
        kernel = self.kernel(theta) if self._highest else self._given
        rates = (np.exp(-theta[: self.scales]) if self.scales else 1 / kernel.lengthscales).reshape(-1, 1)
        blocks = [kernel.pair_correlations(D, rates) for D in self._distances]

        def contract(W: Array, alpha: Array) -> tuple[Array, Array]:
            slopes = self._slopes
            for part, D, (pairs, write) in zip(self._parts, self._distances, blocks, strict=True):
                if self.scales:
                    write(slopes[: self.scales, part])
                for k, name in enumerate(self._highest, self.scales):
                    slopes[k, part] = -math.exp(theta[k]) * kernel.shape_slope(name, D * rates) * pairs
            return contract_gradient(slopes, W, alpha)

        return unpacked(np.concatenate([pairs for pairs, _ in blocks]), len(self._rows)), contract


class GradientParameters(_Scaled):
    """A stationary kernel on values and derivatives. No kernel that takes gradients has an unknown shape."""

    informative = False

    def matrix(self, theta: Array) -> tuple[Array, ContractGradient]:
        kernel, X = self.kernel(theta), self._rows.X
        n, d = X.shape
        rates = np.reshape(1 / kernel.lengthscales, (-1, 1, 1))
        H = (X.T[:, :, None] - X.T[:, None]) * rates
        jet = kernel.jet(H)
        R = np.empty((d + 1, n, d + 1, n))
        blocks = R.transpose(0, 2, 1, 3)
        blocks[:d, :d] = jet.second * -(rates[:, None] * rates)
        blocks[:d, d] = jet.first * rates
        blocks[d, :d] = -blocks[:d, d]
        blocks[d, d] = kernel.correlation(np.abs(H))

        def contract(lower: Array, _: Array) -> tuple[Array, None]:
            W = (lower + np.tril(lower, -1).T).reshape(R.shape)
            w = W.transpose(0, 2, 1, 3)
            pairs = (w[:d, :d] + w[:d, :d].swapaxes(0, 1)) * (rates[:, None] * rates / -4)
            along = w[d, d] / 2 * jet.first + np.einsum("a...,aj...->j...", w[:d, d] * rates, jet.second)
            # A length scale divides both the differences and the rows of its own derivative.
            return -(H * (along + jet.third(pairs))).sum((1, 2)) - (W[:d] * R[:d]).sum((1, 2, 3)), None

        return R.reshape(len(self._rows), -1), contract


class ComposedParameters(Parameterization):
    """The `Unknown`s in a composed kernel. `prior` has the centre and standard deviation of each theta."""

    def __init__(self, template: Composable, X: Array) -> None:
        self._template, self._is_lower = template, np.tri(len(X), dtype=bool)
        rows: list[Array] = []
        slots: dict[Unknown, Index] = {}
        for each in dict.fromkeys(each for each in parameters(template) if isinstance(each, Unknown)):
            slots[each] = len(rows) + np.asarray(each.owners)
            row = np.broadcast_arrays(*each.limits, each.centre, each.sd, each.is_lengthscale, each.owners)
            rows += list(np.column_stack(row)[np.unique(each.owners, return_index=True)[1]])
        low, high, centre, sd, is_lengthscale, _ = np.transpose(rows)
        self.ranges, self.prior = list(np.c_[centre + low, centre, centre + high]), np.c_[centre, sd]
        self.spread, self.lengthscales = len(rows), np.flatnonzero(is_lengthscale)
        self._points = Moving(X, (), centre, slots, {})

    def kernel(self, theta: Array) -> Composable:
        return mapped(self._template, Unknown, self._points._replace(theta=theta).value)

    def encode(self, kernel: Kernel) -> Array:
        theta = np.empty(self.spread)
        for each, value in zip(parameters(self._template), parameters(kernel), strict=True):
            if isinstance(each, Unknown):
                theta[self._points.slots[each]] = each.link.inverse(value / each.unit)
        return theta

    def scans(self) -> Iterator[Array]:
        """Yield length scales below their centres, because the optimiser seldom recovers from long ones."""
        return (self.shortened(self.lengthscales, by) for by in (0.7, 2.0))

    def shortened(self, which: Index | np.intp, by: float) -> Array:
        """Return the centres, with some logarithms of length scales lowered."""
        theta = self.prior[:, 0].copy()
        theta[which] -= by
        return theta

    def matrix(self, theta: Array) -> tuple[Array, ContractGradient]:
        R, row_sums = self._template.differentiated(self._points._replace(theta=theta))

        def contract(lower: Array, alpha: Array) -> tuple[Array, Array]:
            M = np.empty((2, *R.shape))
            M[0], M[1] = np.where(self._is_lower, lower, lower.T), alpha
            slots, rows = zip(*row_sums(M), strict=True)
            sums = np.concatenate(rows, axis=2) @ np.eye(len(theta))[np.concatenate(slots, axis=None)]
            return sums[0].sum(0) / 2, sums[1].T

        return R, contract


class GIBFParameters(Parameterization):
    """A GIBF of known order. Its weights are scaled to a mean variance of 1, and σ² holds the rest."""

    def __init__(self, orders: list[int], rows: Observations, degree: int) -> None:
        self._orders, self._degree, self._n = orders, degree, len(rows)
        d = len(orders)
        self.spread = sum(orders) + d
        self.ranges = [np.log(WEIGHTS)] * self.spread
        self._unknowns = [slice(*ends) for ends in pairwise(accumulate((m + 1 for m in orders), initial=0))]
        self._means = [gibf.mean_parts(m) for m in orders]
        self._grades = [gibf.grading(np.ones(m + 2), degree) for m in orders]
        first, second = np.triu_indices(self._n)
        # For each row, the input in which it is a derivative; d or more for a value.
        kinds = np.arange(self._n) // len(rows.X) + (0 if rows.has_gradients else d)
        U = rows.X[rows.points()]

        def pair_parts(j: int, i: Index, k: Index) -> Array:
            parts = np.empty((orders[j] + 2, len(i)))
            for a, b in np.ndindex(2, 2):
                if (each := ((kinds[i] == j) == a) & ((kinds[k] == j) == b)).any():
                    parts[:, each] = gibf.parts(orders[j], U[i[each], j], a, U[k[each], j], b)
            return parts

        self._slices = [slice(i, i + BLOCK // 4) for i in range(0, len(first), BLOCK // 4)]
        self._blocks = [[pair_parts(j, first[s], second[s]) for j in range(d)] for s in self._slices]
        # The mean variance is computed as one more pair.
        self._blocks[-1] = [np.c_[self._blocks[-1][j], self._means[j]] for j in range(d)]
        self._slices[-1] = slice(self._slices[-1].start, None)

    def _weights(self, theta: Array) -> list[Array]:
        weights = [np.exp(np.concatenate([[0.0], theta[own]])) for own in self._unknowns]
        return [w / (w @ mean) for w, mean in zip(weights, self._means, strict=True)]

    def kernel(self, theta: Array) -> GIBF:
        weights = self._weights(theta)
        factors = (gibf.grading(w, self._degree) @ m for w, m in zip(weights, self._means, strict=True))
        level = reduce(gibf.multiply, factors)[-1] ** (1 / len(weights))
        return GIBF(weights=[w / level for w in weights])

    def encode(self, kernel: Kernel) -> Array:
        """Return the kernel's `theta`. Where its order is one too low, its last weight is repeated."""
        assert isinstance(kernel, GIBF)
        pairs = zip(kernel.weights, self._orders, strict=True)
        return np.concatenate([np.pad(np.log(w[1:] / w[0]), (0, m + 2 - len(w)), "edge") for w, m in pairs])

    def scans(self) -> Iterator[Array]:
        for scale in SCAN:
            length = scale * math.sqrt(len(self._orders))
            yield self.encode(GIBF(weights=[gibf.weights_for(m, length) for m in self._orders]))

    def matrix(self, theta: Array) -> tuple[Array, ContractGradient]:
        gradings = [grades * w for grades, w in zip(self._grades, self._weights(theta), strict=True)]

        def factors(block: list[Array]) -> list[Array]:
            return [grading @ parts for grading, parts in zip(gradings, block, strict=True)]

        raw = np.concatenate([reduce(gibf.multiply, factors(block))[-1] for block in self._blocks])
        pairs, mean = raw[:-1] / raw[-1], raw[-1]

        def contract(W: Array, alpha: Array) -> tuple[Array, Array]:
            slopes = np.empty((self.spread, len(raw)))
            for part, block in zip(self._slices, self._blocks, strict=True):
                own = factors(block)
                before = list(accumulate(own[:-1], gibf.multiply))
                rates = np.zeros_like(own[0])
                rates[-1] = 1 / mean
                for j in reversed(range(len(own))):
                    here = gibf.pull_back(rates, before[j - 1]) if j else rates
                    slopes[self._unknowns[j], part] = gradings[j].T[1:] @ here * block[j][1:]
                    rates = gibf.pull_back(rates, own[j]) if j else rates
            return contract_gradient(slopes[:, :-1] - slopes[:, -1:] * pairs, W, alpha)

        return unpacked(pairs, self._n), contract
