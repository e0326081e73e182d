"""The default criterion: ALC, weighted towards the places where the runs have been hard to predict.

A stationary model's variance is the same where the output is flat as where it has a peak, so its designs
ignore the outputs. This is the non-stationary design that Beck and Guillas (2016), section 7, ask for.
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

NEAREST = 3  # runs whose residuals are averaged at each point
FLOOR = 0.05  # of the mean squared residual; added everywhere, so that no region is ignored

# The difficulty at the reference points, cached because every run of a batch needs it.
_known: WeakKeyDictionary[Emulator, tuple[Space, Array]] = WeakKeyDictionary()


def difficulty(emulator: Emulator, space: Space, encoded: Array) -> Array:
    """Return a local estimate of the process variance at each of the `encoded` points.

    It is the model's process variance there, times the squared standardised leave-one-out residuals of the
    nearest runs. Noise says nothing about the function, so the share of a residual that is due to noise is
    replaced by the average.
    """
    leader, left = emulator.leader, emulator.left_out
    run_sd = np.maximum(left.run_sd, 1e-300)
    squares = np.minimum(np.abs(leader.y - left.mean) / run_sd, 1e100) ** 2
    squares = 1 + (left.sd / run_sd) ** 2 * (squares / (squares.mean() or 1) - 1)
    activity = leader.covariance.kernel.activity(space.box)
    axes = np.sqrt(activity / (activity.max() or 1) + 1e-6)  # weak inputs count little in the distance
    runs, here = (geometry.to_unit(each, space.box) * axes for each in (leader.X, encoded))
    distances, nearest = KDTree(runs).query(here, NEAREST)
    local = np.average(squares[nearest], axis=1, weights=(distances + 1e-9) ** -2)
    return (local + FLOOR) * emulator.predict(encoded).sd ** 2 / emulator.covariance.variance(encoded)


def local_alc(query: Query) -> Array:
    """ALC with each reference point weighted by its `difficulty`, or plain ALC if the runs are too few."""
    emulator, space, fitted = query.emulator, query.space, query.emulator.without_pending
    if len(emulator.leader.sites.X) < MIN_RUNS:
        return alc(query)
    reference = space.encode(space.even_points(REFERENCE))
    if fitted not in _known or _known[fitted][0] != space:
        _known[fitted] = space, difficulty(fitted, space, reference)
    errors = emulator.leader.run_errors(query.encoded)
    return emulator.covariance.reduction(query.encoded, errors, reference, _known[fitted][1])
