"""Designs in any space, by point exchange (Fedorov 1972): each run in turn moves to the best of some options.

It needs no gradient and no box, so it works with rules and discrete inputs, where other searches cannot.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial.distance import cdist

from guiapp.core.checks import Array, Mask
from guiapp.core.designs.request import Draft, Request
from guiapp.core.interruption import checkpoint
from guiapp.core.space import geometry

# Takes the (k, d) other runs and (m, d) options for one more. Returns the design's loss with each option.
Loss = Callable[[Array, Array], Array]
OPTIONS = 64  # positions tried in each exchange; extra sweeps gain more than extra options
POOL = 20  # points per run in the pool of options; with many more, runs would all end on the boundary
REFERENCE = 512  # points at which a variance or a hole is measured
WORK = 1e6  # the budget for runs² × sweeps, which keeps a design within seconds
SHARPNESS = 16  # the power that makes a sum follow its largest term


def exchange(request: Request, U: Array, movable: Mask, loss: Loss, *, modelled: bool) -> Iterator[Draft]:
    """Improve the design U, whose runs are all allowed, by changing only the `movable` inputs.

    `modelled` says that the loss comes from a kriging model. Options then include the boundary and small
    steps.
    """
    space, rng, U = request.space, request.rng(), U.copy()
    size = max(8 * OPTIONS, POOL * request.total)
    pool = request.placed(geometry.latin(size, request.d, rng), faces=modelled)
    sweeps = int(np.clip(WORK / request.total**2 / (30 if modelled else 1), 2, 12))
    for sweep in range(sweeps):
        for step, i in enumerate(rng.permutation(request.n)):
            checkpoint()
            drawn = rng.choice(pool, OPTIONS)
            if modelled:  # half are small steps along a line between two allowed points
                half = OPTIONS // 2
                drawn[:half] = U[i] + (drawn[:half] - drawn[half:]) * 10 ** rng.uniform(-2, -0.3, (half, 1))
            points = space.from_unit(np.where(movable, space.within_reach(drawn), U[i]))
            options = np.r_[U[[i]], space.to_unit(points[space.allows(points, 1e-13)])]
            U[i] = options[np.argmin(loss(np.r_[np.delete(U, i, 0), request.fixed], options))]
            if step % 10 == 0:
                yield Draft(U.copy(), (sweep + step / request.n) / sweeps)
    yield Draft(U, 1 - 1 / (sweeps * request.n))


def crowding(request: Request) -> Loss:
    def loss(others: Array, options: Array) -> Array:
        gaps = cdist(request.space.embed(options), request.space.embed(others))
        return (np.maximum(gaps, 1e-6) ** -SHARPNESS).sum(1)

    return loss


def holes(request: Request) -> Loss:
    space = request.space
    reference = space.embed(space.to_unit(space.extremes(REFERENCE)))

    def loss(others: Array, options: Array) -> Array:
        left = cdist(space.embed(others), reference).min(0, initial=np.inf)
        return (np.minimum(cdist(space.embed(options), reference), left) ** SHARPNESS).sum(1)

    return loss


def _variances_after(request: Request, reference: Array, summary: Callable[[Array], Array]) -> Loss:
    """Return a loss that applies `summary` to the (reference, options) variances left by each option."""
    space, prior = request.space, request.prior

    def loss(others: Array, options: Array) -> Array:
        if not len(others):
            return summary(1 - prior.kernel.matrix(reference, space.scaled(options)))
        covariance = prior.given(space.scaled(others))
        Z, before = space.scaled(options), covariance.variance(reference)[:, None]
        falls = covariance.between(reference, Z) ** 2 / (covariance.variance(Z) + covariance.factor.jitter)
        return summary(np.maximum(before - falls, 0))

    return loss


def imse(request: Request) -> Loss:
    return _variances_after(request, request.prior.nodes(REFERENCE)[0], lambda after: after.mean(0))


def mmse(request: Request) -> Loss:
    def summary(after: Array) -> Array:
        return (np.maximum(after / max(after.max(0).min(), 1e-15), 1e-3) ** SHARPNESS).sum(0)

    return _variances_after(request, request.prior.extremes(REFERENCE), summary)


def entropy(request: Request) -> Loss:
    """Return the entropy loss. One more run multiplies the determinant by its variance given the others."""
    scaled = request.space.scaled

    def loss(others: Array, options: Array) -> Array:
        if not len(others):
            return np.zeros(len(options))
        return -request.prior.given(scaled(others)).variance(scaled(options))

    return loss
