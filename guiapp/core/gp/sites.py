"""Find the runs that were made at the same inputs."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from guiapp.core.checks import Array, Index
from guiapp.core.space import geometry

SAME_INPUTS = 1e-7  # of each input's range: closer runs cannot be told apart in double precision
SAME_OUTPUT = 1e-6  # of the output's range
CLOSE, STEEPER = 3e-3, 5  # times the spacing of an even design, and the steepest slope between other runs


def _conflicts(U: Array, y: Array, tree: KDTree) -> Index:
    """(k, 2) pairs of close runs between which the output is far steeper than anywhere else.

    Joining them would take length scales so short that the model is useless everywhere.
    """
    n, d = U.shape
    distances, others = tree.query(U, range(2, min(n, 8) + 1), p=np.inf)
    close = distances < CLOSE * n ** (-1 / d)
    rises = np.abs(y[others] - y[:, None])
    slopes = rises / np.maximum(distances, SAME_INPUTS)
    steep = (
        close & (slopes > STEEPER * slopes[~close].max(initial=np.ptp(y))) & (rises > SAME_OUTPUT * np.ptp(y))
    )
    return np.column_stack([np.nonzero(steep)[0], others[steep]])


def _apart(U: Array) -> bool:
    n, d = U.shape
    return not len(KDTree(U).query_pairs(CLOSE * n ** (-1 / d), p=np.inf, output_type="ndarray"))


def site_labels(X: Array, y: Array | None = None) -> Index:
    """(n,) labels from 0, equal for runs at the same or nearly the same inputs."""
    U = geometry.to_unit(X, geometry.extent(X))
    if np.diff(np.sort(U[:, 0])).min(initial=1) > SAME_INPUTS and _apart(U):  # the usual case, and quick
        return np.argsort(np.argsort(U[:, 0]))
    U, index = np.unique(U, axis=0, return_inverse=True)
    index, tree = index.ravel(), KDTree(U)
    links = tree.query_pairs(SAME_INPUTS, p=np.inf, output_type="ndarray")
    if y is not None and len(U) > 2:
        links = np.concatenate([links, _conflicts(U, np.bincount(index, y) / np.bincount(index), tree)])
    if not len(links):
        return index
    graph = coo_array((np.ones(len(links)), links.T), shape=(len(U),) * 2)
    return connected_components(graph, directed=False)[1][index]


def distinct(X: Array) -> Array:
    """One run from each site."""
    return X[np.sort(np.unique(site_labels(X), return_index=True)[1])]
