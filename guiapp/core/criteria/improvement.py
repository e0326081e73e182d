"""Criteria that look at the predicted output as well as at its variance."""

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array
from guiapp.core.criteria.query import Query
from guiapp.core.space import geometry


def eigf(query: Query) -> Array:
    """Lam's expected improvement for global fit: the expected squared difference from the nearest run."""
    emulator, leader, box = query.emulator, query.emulator.leader, query.space.box
    X, y = np.r_[leader.X, leader.pending], np.r_[leader.y, emulator.mean(leader.pending)]
    nearest = KDTree(geometry.to_unit(X, box)).query(geometry.to_unit(query.encoded, box))[1]
    prediction = emulator.predict(query.encoded)
    return (prediction.mean - y[nearest]) ** 2 + prediction.sd**2
