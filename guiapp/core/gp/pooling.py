"""Pool runs at the same inputs into means with their noise: Salemi, Staum and Nelson, section 2.

A site is a point with one or more runs.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import Array, Index, InputError
from guiapp.core.gp.noise import Interpolated, Smooth, Squares, Surface, constant, smoothed, without_silence
from guiapp.core.gp.runs import SAME_OUTPUT, Noise, Runs, require_rows, shrunk, site_labels
from guiapp.core.gp.transforms import Transform

# Degrees of freedom with which repeats alone give the noise's standard deviation to about an eighth.
ENOUGH_FREEDOM = 30
EVEN = constant(1.0)


class Replicates(NamedTuple):
    """Noise that a fit is to learn. One run's variance is the nugget times the `loudness`."""

    counts: Array  # (m,) the runs at each site
    squares: Array  # (m,) their summed squares around their mean, in the output's units
    loudness: Surface = EVEN
    optimism: float = 0.0  # the log likelihood that the loudness gains by overfitting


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
    replicates: Replicates | None = None
    about: Array | None = None  # (m,) the outputs about which a transform of noisy runs is linearised

    @property
    def rows(self) -> int:
        return len(self.X) * (1 + len(self.gradients))

    @property
    def noisy(self) -> bool:
        """Whether noise is stated, or seen in replicates."""
        return self.replicated or any(column.noise.any() for column in (self.output, *self.gradients))

    @property
    def replicated(self) -> bool:
        return self.replicates is not None and bool(self.replicates.squares.any())

    @property
    def has_few_repeats(self) -> bool:
        """Whether the sites' means say more about the noise than the repeats do."""
        return len(self.index) - len(self.X) < min(ENOUGH_FREEDOM, len(self.X))

    def around(self, transform: Transform) -> Array:
        """The outputs at which the transform's slope counts."""
        return transform.inverse(self.output.means) if self.about is None else self.about

    def outputs(self, transform: Transform) -> Array:
        """The sites' means, in the output's units."""
        y = self.around(transform)
        if self.about is None:
            return y
        return y + transform.stretch(y) * (self.output.means - transform.forward(y))

    def linearised(self, transform: Transform, about: Array) -> "Sites":
        """Return these untransformed sites on the transform's tangents at the outputs `about`."""
        stretch = transform.stretch(about)

        def scaled(column: Pooled, means: Array) -> Pooled:
            one = column.of_one_run and Interpolated(self.X, shrunk(column.of_one_run(self.X), stretch))
            return Pooled(means, shrunk(column.noise, stretch), one)

        output = scaled(self.output, transform.forward(about) + (self.output.means - about) / stretch)
        gradients = tuple(scaled(each, each.means / stretch) for each in self.gradients)
        return replace(self, output=output, gradients=gradients, about=about)

    def subset(self, chosen: Index) -> "Sites":
        def part(column: Pooled) -> Pooled:
            noise = column.noise[np.ix_(*[chosen] * column.noise.ndim)]
            return Pooled(column.means[chosen], noise, column.of_one_run)

        own = self.replicates
        return Sites(
            self.X[chosen],
            np.arange(len(chosen)),
            part(self.output),
            tuple(map(part, self.gradients)),
            own and own._replace(counts=own.counts[chosen], squares=own.squares[chosen]),
            None if self.about is None else self.about[chosen],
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


def _replicates(index: Index, values: Array) -> tuple[Array, Replicates]:
    """Return the sites' means, and the scatter around them. If all repeats agree, each site counts once."""
    means = _means(values, index, np.ones(len(values)))
    if np.abs(misses := values - means[index]).max() <= SAME_OUTPUT * np.ptp(values):
        return means, Replicates(np.ones(len(means)), np.zeros(len(means)))
    return means, Replicates(np.bincount(index).astype(float), np.bincount(index, misses**2).astype(float))


def _column(X: Array, index: Index, values: Array, noise: Noise, name: str, smooth: Smooth) -> Pooled:
    if isinstance(noise, np.ndarray):
        return _known(X, index, values, noise, name)
    means, replicates = _replicates(index, values)
    counts, squares = np.bincount(index).astype(float), replicates.squares
    if noise == "sample":
        if counts.min() < 2:
            raise InputError(
                f'{name} is "sample", but X[{np.argmax(counts[index] < 2)}] has no replicate to give a '
                f"variance. Repeat every run, or leave {name} out: then the variances are smoothed."
            )
        return Pooled(means, squares / (counts - 1) / counts, Interpolated(X, squares / (counts - 1)))
    if not squares.any():
        return Pooled(means, np.zeros(len(X)))
    repeated, squares = counts > 1, without_silence(squares, counts, means)
    surface, _ = smoothed(Squares(X[repeated], squares[repeated], counts[repeated] - 1), smooth)
    return Pooled(means, surface(X) / counts, surface)


def pool(runs: Runs, smooth: Smooth | None) -> Sites:
    """Group the runs into sites.

    If no noise is stated, repeats that agree count once, and repeats that disagree are replicates, from which
    the noise is estimated. Without `smooth`, that is left to the fit, and the runs must have no gradients.
    """
    X, y, noise = runs.X, runs.y, runs.noise
    correlated = np.ndim(noise) == 2  # type: ignore[arg-type]
    index = np.arange(len(X)) if correlated else site_labels(X, y if noise is None else None)
    sites = X[np.unique(index, return_index=True)[1]]
    gradients = [] if runs.gradients is None else list(runs.gradients.T)
    require_rows(len(sites), "distinct runs")
    require_rows(len(sites) * (1 + len(gradients)), "outputs and derivatives")
    if smooth is None:
        means, replicates = _replicates(index, y)
        output = Pooled(means, np.zeros(len(means)))
        return Sites(sites, index, output, (), replicates if replicates.squares.any() else None)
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
