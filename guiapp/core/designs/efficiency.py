"""How designs in the unit cube compare: Sacks et al., section 7.4."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist, pdist

from guiapp.core.checks import Array
from guiapp.core.designs.one_shot import mean_variance
from guiapp.core.designs.optimal import Prior, entropy
from guiapp.core.space import quadrature

NODES = 8192  # not those on which the designs were optimised


def _extremes(U: Array) -> Array:
    return quadrature.for_maximum(NODES, U.shape[1])


# Each is a positive loss, so that the best design's loss over another's is an efficiency.
LOSSES: dict[str, Callable[[Prior, Array], float]] = {
    "IMSE": mean_variance,
    "MMSE": lambda prior, U: float(prior.given(U).variance(_extremes(U)).max()),
    "Entropy": lambda prior, U: math.exp(entropy(prior, U)[0]),
    "Maximin": lambda prior, U: 1 / max(float(pdist(U).min()), 1e-12),
    "Minimax": lambda prior, U: float(cdist(_extremes(U), U).min(1).max()),
}


def rough_imse(prior: Prior, U: Array) -> float:
    """Quick enough to follow an optimiser."""
    nodes, weights = quadrature.for_mean(NODES // 8, U.shape[1])
    return float(weights @ prior.given(U).variance(nodes))


def losses(prior: Prior, U: Array) -> Array:
    return np.array([loss(prior, U) for loss in LOSSES.values()])


def efficiencies(table: Mapping[str, Array]) -> dict[str, Array]:
    """For each design's losses: the lowest loss of any design, over its own."""
    lowest = np.min(list(table.values()), axis=0)
    return {name: lowest / own for name, own in table.items()}


def stretched(prior: Prior, factor: float) -> Prior:
    return replace(prior, kernel=replace(prior.kernel, lengthscales=factor * prior.kernel.lengthscales))


def misjudged(assumed: Prior, true: Prior, U: Array) -> float:
    """How many times larger the IMSE is if the prediction, too, keeps the assumed kernel: their (5)."""
    nodes, weights = quadrature.for_mean(NODES, U.shape[1])
    process = true.given(U)
    excess = (assumed.given(U).weights(nodes) - process.weights(nodes))[: len(U)]
    extra = (excess * (true.kernel.matrix(U, U) @ excess)).sum(0)
    return 1 + max(float(weights @ extra), 0) / float(weights @ process.variance(nodes))
