"""The default criterion: ALC, weighted towards the places where the runs have been hard to predict.

A stationary model's variance is the same where the output is flat as where it has a peak, so its designs
ignore the outputs. This is the non-stationary design that Beck and Guillas (2016), section 7, ask for.
"""

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array
from guiapp.core.criteria.query import Query
from guiapp.core.criteria.variance import REFERENCE, alc, reduction
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.selection import MIN_RUNS
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

NEAREST = 3  # runs whose residuals are averaged at each point
FLOOR = 0.05  # of the mean squared residual; added everywhere, so that no region is ignored


def difficulty(emulator: Emulator, space: Space, encoded: Array) -> Array:
    """Return a local factor on the variance at each of the `encoded` points.

    It is the mean of the squared standardised leave-one-out residuals of the nearest runs. Noise says nothing
    about the function, so the share of a residual that is due to noise is replaced by the average.
    """
    left = emulator.left_out
    run_sd = np.maximum(left.run_sd, 1e-300)
    squares = np.minimum(np.abs(emulator.y - left.mean) / run_sd, 1e100) ** 2
    squares = 1 + (left.sd / run_sd) ** 2 * (squares / (squares.mean() or 1) - 1)
    activity = emulator.prior.activity(space.box)
    axes = np.sqrt(activity + 1e-6)  # weak inputs count little in the distance
    runs, here = (geometry.to_unit(each, space.box) * axes for each in (emulator.X, encoded))
    distances, nearest = KDTree(runs).query(here, NEAREST)
    local = np.average(squares[nearest], axis=1, weights=(distances + 1e-9) ** -2)
    return np.asarray(local + FLOOR)


def local_alc(query: Query) -> Array:
    """ALC with each reference point weighted by its `difficulty`, or plain ALC if the runs are too few."""
    emulator, space, reference = query.emulator, query.space, query.space.even_points(REFERENCE)
    if len(np.unique(emulator.X, axis=0)) < MIN_RUNS:
        return alc(query)
    weights = difficulty(emulator, space, space.encode(reference))
    if query.weight is not None:  # there is nothing to learn where the simulator gives no result
        weights *= query.weight(reference)
    return reduction(query, query.encoded, reference, weights)
