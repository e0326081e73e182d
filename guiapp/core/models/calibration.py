"""Set the width and the shape of an ensemble's errors, so that its intervals hold at every level."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.models.contenders import BY_LABEL
from guiapp.core.models.ensemble import BrownianBridge, Ensemble
from guiapp.core.models.noise_shape import shape_of
from guiapp.core.space import geometry
from guiapp.core.space.space import Space
from guiapp.core.trust.agreement import SPARE_REAL, agreements

# An input with up to FEW_VALUES distinct values gets a full bridge, which fades to none at MANY_VALUES.
FEW_VALUES, MANY_VALUES = 10, 18
BRIDGE = 0.6  # a bridge's standard deviation halfway between two values, as a multiple of `_bend`
LINES = 16  # `_bend` averages over lines through this many runs
DOF = 3.5  # of Student's t, whose shape the errors on real simulators have; 95% of it lie within 1.93 sd
SCALE = 0.84  # of the widening, at which the intervals hold on real and analytic simulators alike
NOISY_WIDENING = 1.2  # at least, for the members also take their estimate of the noise to be true
MAX_USED = 0.6  # a cap on the parameters per run; it limits their widening, infinite at 1, to about 5


def _widening(ensemble: Ensemble, space: Space) -> float:
    """Return the factor on the ensemble's standard deviations.

    The members take their estimated parameters to be true. As in generalised cross-validation, the factor
    grows with the share of the runs that those parameters use up. Cheap runs count, but less than real ones.
    """
    X = ensemble.members[0].sites.X
    runs = math.sqrt(len(X) * max(space.has_real_level(X).sum(), 1))
    used = ensemble.weights @ [member.complexity / runs for member in ensemble.members]
    inflation = ensemble.weights @ [BY_LABEL[member.label].inflation for member in ensemble.members]
    return float(SCALE * inflation / (1 - min(float(used), MAX_USED)) ** 2)


def _bend(ensemble: Ensemble, column: int, values: Array) -> float:
    """How far the prediction at a value typically lies from the chord between the two values beside it."""
    X = ensemble.members[0].sites.X
    X = X[np.lexsort(X.T)[geometry.evenly(len(X), LINES)]]
    lines = np.repeat(X, len(values), axis=0)
    lines[:, column] = np.tile(values, len(X))
    mean = ensemble.mean(lines).reshape(len(X), -1)
    if len(values) == 2:  # two values show no bend, so assume that of a parabola that starts level
        bends = np.diff(mean) / 4
    else:
        shares = np.diff(values)[:-1] / (values[2:] - values[:-2])
        bends = mean[:, 1:-1] - mean[:, :-2] - shares * (mean[:, 2:] - mean[:, :-2])
    return float(np.sqrt(np.mean(bends**2)))


def _bridges(ensemble: Ensemble, space: Space) -> Iterator[BrownianBridge]:
    """Yield a `BrownianBridge` for each input that took few distinct values, as on a grid.

    However many runs a grid has, only its few values of an input show how smooth the output is in that input.
    """
    sites = ensemble.members[0].sites
    for column, owner in enumerate(space.owners):
        values = np.unique(sites.X[:, column])
        told = len(values) * (2 if sites.gradients else 1)
        if len(values) > 1 and told < MANY_VALUES and owner not in space.categories:
            share = min(1, (MANY_VALUES - told) / (MANY_VALUES - FEW_VALUES))
            yield BrownianBridge(column, values, share * BRIDGE * _bend(ensemble, column, values))


def _between_real_runs(ensemble: Ensemble, space: Space) -> Iterator[BrownianBridge]:
    """A few real runs can always be fitted by ρ and a plane, which is no sign that the difference is one."""
    X = np.unique(ensemble.X[space.has_real_level(ensemble.X)], axis=0)
    if len(X) <= len(space) + SPARE_REAL and (found := list(agreements(ensemble, space))):
        sd = min(np.std(each.real - each.cheap) for each in found)
        columns = np.flatnonzero(np.ptp(X, axis=0)).tolist()
        for j in columns:
            yield BrownianBridge(j, np.unique(X[:, j]), float(sd / len(columns) ** 0.5))


def calibrated(ensemble: Ensemble, space: Space) -> Ensemble:
    """Return the ensemble with its widening factor, degrees of freedom, bridges and noise shape set."""
    bridges = (*_bridges(ensemble, space), *_between_real_runs(ensemble, space))
    ensemble = replace(ensemble, widening=_widening(ensemble, space), dof=DOF, bridges=bridges)
    first = ensemble.members[0]
    if not (first.nugget or first.sites.noisy):
        return ensemble
    there = ensemble.predict(first.sites.X).at_rows(first.sites.index)
    shape = shape_of(ensemble.y, there.mean, there.noise_sd)
    return replace(ensemble, widening=max(ensemble.widening, NOISY_WIDENING), shapes=(shape,))
