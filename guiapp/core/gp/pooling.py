"""Pool runs at the same inputs into means with their noise: Salemi, Staum and Nelson, section 2.

A site is a point with one or more runs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree
from scipy.special import digamma, polygamma

from guiapp.core.checks import Array, Index, InputError
from guiapp.core.gp.runs import SAME_OUTPUT, Noise, Runs, require_rows, site_labels
from guiapp.core.space import geometry

Surface = Callable[[Array], Array]  # from (m, d) points to (m,) values
NEIGHBOURS = 8  # sites; enough to outweigh one outlier, and few enough to be local
EVIDENCE = 1.5  # the gain in log likelihood, plus 1/2 per input, needed to prefer varying noise to constant
# Degrees of freedom with which repeats alone give the noise's standard deviation to about an eighth.
ENOUGH_FREEDOM = 30
MIN_SITES, MAX_SITES = 8, 150  # that help to estimate the noise: fewer cannot, and more are not needed


class Smoother(Protocol):
    """A kriging model."""

    @property
    def log_likelihood(self) -> float: ...

    def mean(self, points: Array) -> Array: ...


Smooth = Callable[[Runs], Smoother]


@dataclass(frozen=True, eq=False)
class Interpolated:
    """Known variances, carried to other points by inverse squared distance from the nearest sites."""

    X: Array
    variances: Array

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(geometry.to_unit(self.X, geometry.extent(self.X)))

    def __call__(self, Z: Array) -> Array:
        if not np.ptp(self.variances):
            return np.full(len(Z), self.variances[0])
        nearest = range(1, min(NEIGHBOURS, self._tree.n) + 1)
        U = np.clip(geometry.to_unit(Z, geometry.extent(self.X)), -1e9, 1e9)
        distances, sites = self._tree.query(U, nearest)
        weights = 1 / np.maximum(distances, 1e-100) ** 2
        return (weights * self.variances[sites]).sum(1) / weights.sum(1)


@dataclass(frozen=True, eq=False)
class Smoothed:
    """`level` times the exponential of a model's mean, which stays between `low` and `high`."""

    logs: Smoother
    low: float
    high: float
    level: float

    def __call__(self, Z: Array) -> Array:
        return self.level * np.exp(np.clip(self.logs.mean(Z), self.low, self.high))


def _smoothed(X: Array, variances: Array, freedom: Index, smooth: Smooth) -> Surface:
    """Smooth sample variances by kriging their logarithms, whose bias and variance are known.

    `freedom` holds each sample variance's degrees of freedom.
    """
    logs = np.log(np.where(variances > 0, variances, variances[variances > 0].min()))
    # Two or three replicates often agree by chance, so their variance has a floor set by the neighbours.
    U = geometry.to_unit(X, geometry.extent(X))
    around = np.median(logs[KDTree(U).query(U, range(1, min(NEIGHBOURS, len(U)) + 1))[1]], axis=1)
    logs, half = np.where(freedom <= 2, np.maximum(logs, around - 4), logs), freedom / 2
    unbiased, noise = logs - digamma(half) + np.log(half), polygamma(1, half)
    model, level = smooth(Runs(X, unbiased, noise)), np.average(unbiased, weights=1 / noise)
    constant = -0.5 * np.sum(np.log(2 * np.pi * noise) + (unbiased - level) ** 2 / noise)
    if model.log_likelihood < constant + EVIDENCE + X.shape[1] / 2:
        return Interpolated(X[:1], np.average(np.exp(logs), weights=freedom, keepdims=True))
    # Outputs that are not normal have another bias. The level makes the variances right on average.
    fitted = model.mean(X)
    return Smoothed(model, fitted.min(), fitted.max(), np.average(np.exp(logs - fitted), weights=freedom))


def has_few_repeats(index: Index) -> bool:
    """Whether the runs at these sites say more about their noise than the repeats among them do."""
    sites = int(index.max()) + 1
    return len(index) - sites < min(ENOUGH_FREEDOM, sites) and sites >= MIN_SITES


def _likeliest_variance(X: Array, means: Array, counts: Index, squares: float, smooth: Smooth) -> float:
    """The constant noise that best explains both the repeats' sum of `squares` and the sites' means.

    One pair of repeats alone puts the standard deviation at under a third of its size one time in four.
    """
    freedom, order = int((counts - 1).sum()), np.lexsort(X.T)
    kept = np.random.default_rng(0).permutation(order)[:MAX_SITES]

    def cost(log_variance: float) -> float:
        variance = np.exp(log_variance)
        model = smooth(Runs(X[kept], means[kept], variance / counts[kept]))
        return float(freedom * log_variance + squares / variance) / 2 - model.log_likelihood

    alone = squares / freedom
    # There can be two optima, one for noise and one for a wiggly function, so a coarse scan comes first.
    scan, step = np.linspace(np.log(alone / 30), np.log(max(alone, means.var())), 8, retstep=True)
    ends = min(scan, key=cost) + np.array([-step, step])
    return float(np.exp(minimize_scalar(cost, bounds=ends, options={"xatol": 0.15}).x))


class Pooled(NamedTuple):
    """One output, or one derivative, at the m sites."""

    means: Array  # (m,)
    noise: Array  # (m,) variances of the means, or their (m, m) covariance
    of_one_run: Surface | None = None  # a single run's noise variance at any point; None without noise


@dataclass(frozen=True, eq=False)
class Sites:
    """The runs after pooling, with one mean and its noise for each site."""

    X: Array  # (m, d) distinct points; all the runs if their noise is correlated
    index: Index  # (n,) the site of each run
    output: Pooled
    gradients: tuple[Pooled, ...]  # one for each input, or none

    @property
    def rows(self) -> int:
        return len(self.X) * (1 + len(self.gradients))

    @property
    def noisy(self) -> bool:
        return any(column.noise.any() for column in (self.output, *self.gradients))

    def subset(self, chosen: Index) -> "Sites":
        def part(column: Pooled) -> Pooled:
            noise = column.noise[np.ix_(*[chosen] * column.noise.ndim)]
            return Pooled(column.means[chosen], noise, column.of_one_run)

        return Sites(
            self.X[chosen], np.arange(len(chosen)), part(self.output), tuple(map(part, self.gradients))
        )


def _means(values: Array, index: Index, weights: Array) -> Array:
    anchor = values[np.unique(index, return_index=True)[1]]  # so that equal values have exactly that mean
    return anchor + np.bincount(index, weights * (values - anchor[index])) / np.bincount(index, weights)


def _known(X: Array, index: Index, values: Array, noise: Array, name: str) -> Pooled:
    """Pool runs of known noise into precision-weighted means, which lose no information.

    If a site has runs without noise, only those count.
    """
    least = np.full(len(X), np.inf)
    np.minimum.at(least, index, noise)
    weights = np.divide(least[index], noise, out=np.ones(len(noise)), where=noise > 0)
    means = _means(values, index, weights)
    clash = (noise == 0) & (np.abs(values - means[index]) > SAME_OUTPUT * np.ptp(values))
    if clash.any():
        rows = np.flatnonzero((index == index[clash.argmax()]) & (noise == 0))[:5].tolist()
        raise InputError(
            f"{name} is 0 in rows {rows}, which have the same inputs but disagree. "
            f"Give them a variance, or leave {name} out to estimate it."
        )
    surface = Interpolated(X, _means(noise, index, np.ones(len(noise)))) if noise.any() else None
    return Pooled(means, least / np.bincount(index, weights), surface)


def _column(X: Array, index: Index, values: Array, noise: Noise, name: str, smooth: Smooth) -> Pooled:
    if isinstance(noise, np.ndarray):
        return _known(X, index, values, noise, name)
    counts, means = np.bincount(index), _means(values, index, np.ones(len(values)))
    scatter = values - means[index]
    variances = np.bincount(index, scatter**2) / np.maximum(counts - 1, 1)
    if noise == "sample":
        if counts.min() < 2:
            raise InputError(
                f'{name} is "sample", but X[{np.argmax(counts[index] < 2)}] has no replicate to give a '
                f"variance. Repeat every run, or leave {name} out: then the variances are smoothed."
            )
        return Pooled(means, variances / counts, Interpolated(X, variances))
    if np.abs(scatter).max() <= SAME_OUTPUT * np.ptp(values):
        return Pooled(means, np.zeros(len(X)))
    repeated = counts > 1
    surface: Surface
    if has_few_repeats(index):
        level = _likeliest_variance(X, means, counts, float(scatter @ scatter), smooth)
        surface = Interpolated(X[:1], np.array([level]))
    else:
        surface = _smoothed(X[repeated], variances[repeated], counts[repeated] - 1, smooth)
    return Pooled(means, surface(X) / counts, surface)


def pool(runs: Runs, smooth: Smooth) -> Sites:
    """Group the runs into sites.

    If no noise is stated, repeats that agree count once, and repeats that disagree are replicates, from which
    the noise is estimated.
    """
    X, y, noise = runs.X, runs.y, runs.noise
    correlated = np.ndim(noise) == 2  # type: ignore[arg-type]
    index = np.arange(len(X)) if correlated else site_labels(X, y if noise is None else None)
    sites = X[np.unique(index, return_index=True)[1]]
    gradients = [] if runs.gradients is None else list(runs.gradients.T)
    require_rows(len(sites), "distinct runs")
    require_rows(len(sites) * (1 + len(gradients)), "outputs and derivatives")
    if correlated and isinstance(noise, np.ndarray):
        output = Pooled(y, noise, Interpolated(X, noise.diagonal()))
    else:
        output = _column(sites, index, y, noise, "noise", smooth)
    G = runs.gradient_noise
    slopes = (
        _column(sites, index, g, G[:, j] if isinstance(G, np.ndarray) else G, "gradient_noise", smooth)
        for j, g in enumerate(gradients)
    )
    return Sites(sites, index, output, tuple(slopes))
