"""The default criterion: ALC with a variance that differs from place to place, as the runs have shown it.

A stationary model is as unsure on a plain as on a peak, so its designs ignore what the runs gave. This is the
non-stationary design that Beck and Guillas (2016), section 7, ask for.
"""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array
from guiapp.core.criteria.query import Query
from guiapp.core.criteria.variance import REFERENCE, alc
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.selection import MIN_RUNS
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

NEAREST = 3  # runs whose residuals speak for a place
FLOOR = 0.05  # of the mean squared residual, so that no place is given up

_known: WeakKeyDictionary[Emulator, tuple[Space, Array]] = WeakKeyDictionary()  # a batch asks for each run


def difficulty(emulator: Emulator, space: Space, encoded: Array) -> Array:
    """The process variance at each point, times the squared standardised residuals of the nearest runs.

    Those are of leave-one-out. Noise says nothing of the function, so its share of each counts as average.
    """
    leader, left = emulator.leader, emulator.left_out
    run_sd = np.maximum(left.run_sd, 1e-300)
    squares = np.minimum(np.abs(leader.y - left.mean) / run_sd, 1e100) ** 2
    squares = 1 + (left.sd / run_sd) ** 2 * (squares / (squares.mean() or 1) - 1)
    activity = leader.covariance.kernel.activity(space.box)
    axes = np.sqrt(activity / (activity.max() or 1) + 1e-6)  # an input that hardly matters parts no runs
    runs, here = (geometry.to_unit(each, space.box) * axes for each in (leader.X, encoded))
    distances, nearest = KDTree(runs).query(here, NEAREST)
    local = np.average(squares[nearest], axis=1, weights=(distances + 1e-9) ** -2)
    return (local + FLOOR) * emulator.predict(encoded).sd ** 2 / emulator.covariance.variance(encoded)


def local_alc(query: Query) -> Array:
    emulator, space, fitted = query.emulator, query.space, query.emulator.without_pending
    if len(emulator.leader.sites.X) < MIN_RUNS:
        return alc(query)
    reference = space.encode(space.even_points(REFERENCE))
    if fitted not in _known or _known[fitted][0] != space:
        _known[fitted] = space, difficulty(fitted, space, reference)
    errors = emulator.leader.run_errors(query.encoded)
    return emulator.covariance.reduction(query.encoded, errors, reference, _known[fitted][1])
