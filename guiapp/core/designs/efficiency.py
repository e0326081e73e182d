"""How designs in the unit cube compare: Sacks et al., section 7.4."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist, pdist

from guiapp.core.checks import Array
from guiapp.core.designs.hypercubes import projection_energies
from guiapp.core.designs.one_shot import mean_variance
from guiapp.core.designs.request import DesignPrior

NODES = 8192  # a different set of points from those on which the designs were optimised


def imse(prior: DesignPrior, U: Array) -> float:
    return mean_variance(prior, prior.space.scaled(U))


def _mmse(prior: DesignPrior, U: Array) -> float:
    return float(prior.given(prior.space.scaled(U)).variance(prior.extremes(NODES)).max())


def _entropy(prior: DesignPrior, U: Array) -> float:
    return math.exp(-prior.given(prior.space.scaled(U)).factor.log_bordered_determinant / len(U))


def _largest_hole(prior: DesignPrior, U: Array) -> float:
    space = prior.space
    return float(cdist(space.embed(space.to_unit(space.extremes(NODES))), space.embed(U)).min(1).max())


def _projections(prior: DesignPrior, U: Array) -> float:
    return float(np.triu(projection_energies(prior.space, U, U), 1).sum() ** (1 / U.shape[1]))


# Each is a positive loss, so that the best design's loss over another's is an efficiency.
LOSSES: dict[str, Callable[[DesignPrior, Array], float]] = {
    "IMSE": imse,
    "MMSE": _mmse,
    "Entropy": _entropy,
    "Maximin": lambda prior, U: 1 / max(float(pdist(prior.space.embed(U)).min()), 1e-12),
    "Minimax": lambda prior, U: max(_largest_hole(prior, U), 1e-12),
    "MaxPro": _projections,
}


def rough_imse(prior: DesignPrior, U: Array) -> float:
    """Estimate the IMSE from few nodes, quickly enough to follow an optimiser's progress."""
    nodes, weights = prior.nodes(NODES // 8)
    return float(weights @ prior.given(prior.space.scaled(U)).variance(nodes))


def losses(prior: DesignPrior, U: Array) -> Array:
    return np.array([loss(prior, U) for loss in LOSSES.values()])


def efficiencies(table: Mapping[str, Array]) -> dict[str, Array]:
    """Return each design's efficiencies: for every loss, the lowest of any design divided by its own."""
    lowest = np.min(list(table.values()), axis=0)
    return {name: lowest / own for name, own in table.items()}


def stretched(prior: DesignPrior, factor: float) -> DesignPrior:
    return replace(prior, kernel=replace(prior.kernel, lengthscales=factor * prior.kernel.lengthscales))


def misjudged(assumed: DesignPrior, true: DesignPrior, U: Array) -> float:
    """Return the factor by which the IMSE grows if predictions use the `assumed` kernel, not the `true` one.

    The error of such a predictor is equation (5) of Sacks et al.
    """
    (nodes, weights), U = true.nodes(NODES), true.space.scaled(U)
    process = true.given(U)
    excess = (assumed.given(U).weights(nodes) - process.weights(nodes))[: len(U)]
    extra = (excess * (true.kernel.matrix(U, U) @ excess)).sum(0)
    return 1 + max(float(weights @ extra), 0) / float(weights @ process.variance(nodes))
