"""Widen an ensemble's standard deviations, so that its intervals have the stated coverage."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.models.contenders import kind_of
from guiapp.core.models.ensemble import Ensemble
from guiapp.core.models.prediction import Wiggle
from guiapp.core.space.space import Space

# An input with up to FEW_VALUES distinct values gets a full `Wiggle`, which fades to none at MANY_VALUES.
FEW_VALUES, MANY_VALUES = 10, 18
WIGGLE = 0.6  # a wiggle's standard deviation halfway between two values, as a multiple of `_bend`
LINES = 16  # `_bend` averages over lines through this many runs
MAX_USED = 0.65  # a cap on unknowns per run; it limits their widening factor, infinite at 1, to about 5


def _widening(ensemble: Ensemble, space: Space) -> float:
    """Return the factor on the ensemble's standard deviations.

    It is enough to cover 95% of the leave-one-out errors. It then grows with the unknowns per run, because
    the parameters were fitted to the runs that are left out.
    """
    leader, left, n = ensemble.leader, ensemble.left_out, len(ensemble.leader.sites.X)
    z = np.abs(leader.y - left.mean) / np.maximum(left.run_sd, 1e-300)
    spread = max(np.sqrt(np.mean(np.minimum(z, 1e3) ** 2)), np.quantile(z, min(1, 0.95 * (1 + 1 / n))) / 1.96)
    if leader.nugget or leader.sites.noisy:  # the errors then measure the noise more than the function
        spread = 1.0
    kinds = [kind_of(member) for member in ensemble.members]
    used = np.minimum([(kind.unknowns(space) + 2) / n for kind in kinds], MAX_USED)  # share of the runs
    factors = (1 - used) ** -1.5 * [kind.doubt for kind in kinds]
    return float(np.clip(spread, 1, 1e3) * np.dot(ensemble.weights, factors))


def _bend(ensemble: Ensemble, column: int, values: Array) -> float:
    """How far the prediction at a value typically lies from the chord between the two values beside it."""
    X = ensemble.leader.sites.X
    X = X[np.lexsort(X.T)[np.linspace(0, len(X) - 1, min(LINES, len(X))).astype(int)]]
    lines = np.repeat(X, len(values), axis=0)
    lines[:, column] = np.tile(values, len(X))
    mean = ensemble.mean(lines).reshape(len(X), -1)
    if len(values) == 2:  # two values show no bend, so assume that of a parabola that starts level
        bends = np.diff(mean) / 4
    else:
        shares = np.diff(values)[:-1] / (values[2:] - values[:-2])
        bends = mean[:, 1:-1] - mean[:, :-2] - shares * (mean[:, 2:] - mean[:, :-2])
    return float(np.sqrt(np.mean(bends**2)))


def _wiggles(ensemble: Ensemble, space: Space) -> Iterator[Wiggle]:
    """Yield a `Wiggle` for each input that took few distinct values, as on a grid.

    However many runs a grid has, only its few values of an input show how smooth the output is in that input.
    """
    sites = ensemble.leader.sites
    for column, owner in enumerate(space.owners):
        values = np.unique(sites.X[:, column])
        told = len(values) * (2 if sites.gradients else 1)
        if len(values) > 1 and told < MANY_VALUES and owner not in space.categories:
            share = min(1, (MANY_VALUES - told) / (MANY_VALUES - FEW_VALUES))
            yield Wiggle(column, values, share * WIGGLE * _bend(ensemble, column, values))


def with_honest_intervals(ensemble: Ensemble, space: Space) -> Ensemble:
    """Return the ensemble with its widening factor and its wiggles set."""
    return replace(ensemble, widening=_widening(ensemble, space), wiggles=tuple(_wiggles(ensemble, space)))
