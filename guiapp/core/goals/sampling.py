"""Importance sampling of a rare event, by the cross-entropy method with a mixture of normals.

Each input has a standard normal score z. The mixture moves its centres, round by round, to where the event
happens, with one centre or more for each way in which it can (Kurtz and Song 2013).
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, ndtr, ndtri

from guiapp.core.checks import Array
from guiapp.core.interruption import checkpoint
from guiapp.core.space import geometry
from guiapp.core.space.inputs import FAR_TAIL, Scatter
from guiapp.core.space.space import Space

ROUND, MAX_ROUNDS = 2048, 8  # points per round, and the most rounds
ELITE = 0.05  # while a smaller share of the points is in the event, this share nearest to it is used instead
# POINTS_PER_CENTRE is per input. With fewer points, a centre is placed mostly by chance.
MAX_CENTRES, POINTS_PER_CENTRE = 10, 5
SAFE = 0.2  # the mixture's share that stays centred on zero, which bounds every importance weight


def at_scores(space: Space, Z: Array, rng: np.random.Generator | None = None) -> Array:
    """Return the points at which each input has these standard normal scores."""
    points = space.sample(ndtr(Z), rng)
    for j, each in enumerate(space.inputs):
        if isinstance(each, Scatter):
            points[:, j] = each.snap(each.at_score(Z[:, j].clip(-FAR_TAIL, FAR_TAIL)))
    return points


def even_scores(size: int) -> Array:
    """Return evenly spread normal scores, always in the same random order."""
    return ndtri((np.random.default_rng(0).permutation(size) + 0.5) / size)


class Mixture(NamedTuple):
    centres: Array  # (k, d)
    scales: Array  # (k,) standard deviations
    shares: Array

    @classmethod
    def wide(cls, d: int) -> Self:
        """Return a mixture of the standard normal and a wider normal, which reaches into the tails."""
        return cls(np.zeros((2, d)), np.array([1, 1 + 3 / math.sqrt(d)]), np.array([0.3, 0.7]))

    @classmethod
    def around(cls, centres: Array, shares: Array) -> Self:
        wide = cls.wide(centres.shape[1])
        return cls(
            np.r_[wide.centres, centres],
            np.r_[wide.scales, np.ones(len(centres))],
            np.r_[SAFE * wide.shares, (1 - SAFE) * shares / shares.sum()],
        )

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return (size, d) normal scores drawn by Sobol points, and their importance weights."""
        d = self.centres.shape[1]
        U = geometry.sobol(size, d + 1, rng).clip(1e-12, 1 - 1e-12)
        k = np.searchsorted(self.shares.cumsum()[:-1], U[:, 0])
        Z = self.centres[k] + self.scales[k, None] * ndtri(U[:, 1:])
        each = -cdist(Z, self.centres, "sqeuclidean") / (2 * self.scales**2) - d * np.log(self.scales)
        return Z, np.exp(-(Z**2).sum(1) / 2 - logsumexp(each, axis=1, b=self.shares))


def _centres(Z: Array, weights: Array) -> tuple[Array, Array]:
    """Cluster the weighted points, and return the centres and their shares of the mixture.

    A share goes with the square root of the cluster's weight, so that a rare way to fail is still sampled.
    """
    weights = np.minimum(weights, np.sort(weights)[-math.isqrt(len(Z))]) + 1e-300  # cap the largest weights
    weights = weights / weights.sum()
    count = int(np.clip(1 / (weights @ weights) / (POINTS_PER_CENTRE * Z.shape[1]), 2, MAX_CENTRES))
    centres = Z[[weights.argmax()]]
    while len(centres) < min(count, len(Z)):  # each starts far from the others
        centres = np.r_[centres, Z[[(cdist(Z, centres).min(1) * weights**0.25).argmax()]]]
    for _ in range(5):  # k-means; SciPy's takes no weights
        members = (cdist(Z, centres).argmin(1) == np.arange(len(centres))[:, None]) * weights
        members = members[members.any(1)]
        centres = members @ Z / members.sum(1, keepdims=True)
    shares = np.sqrt(members.sum(1))
    return centres, shares / shares.sum()


def adapted(margins: Callable[[Array], Array], d: int, rng: np.random.Generator) -> Mixture:
    """Return one mixture that is adapted to several events at once.

    `margins` maps normal scores to one row for each event, which is positive where that event happens.
    """
    mixture, settled = Mixture.wide(d), 0
    for _ in range(MAX_ROUNDS):
        checkpoint()
        Z, weights = mixture.draw(ROUND, rng)
        rows = margins(Z)
        levels = np.minimum(np.quantile(rows, 1 - ELITE, axis=1, method="lower"), 0)
        elites = rows >= levels[:, None]
        centres, shares = zip(*(_centres(Z[elite], weights[elite]) for elite in elites), strict=True)
        mixture = Mixture.around(np.concatenate(centres), np.concatenate(shares))
        settled += not levels.any()  # rounds in which the elites all lie in their events
        if settled == 2:
            break
    return mixture
