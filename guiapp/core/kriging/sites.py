"""Pool runs that were made at the same inputs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from guiapp.core import space
from guiapp.core.checks import Array

SAME_INPUTS = 1e-7  # of each input's range: closer runs cannot be told apart in double precision
SAME_OUTPUT = 1e-6  # of the output's range


@dataclass(frozen=True, eq=False)
class Sites:
    X: Array  # (m, d) distinct points
    y: Array  # (m,) mean output at each
    noise: Array  # (m,) variance of that mean; zero for a deterministic simulator
    index: NDArray[np.intp]  # (n,) the site of each run


def site_labels(X: Array) -> NDArray[np.intp]:
    """(n,) labels from 0, equal for runs at the same or nearly the same inputs."""
    distinct, index = np.unique(space.to_unit(X, space.extent(X)), axis=0, return_inverse=True)
    close = KDTree(distinct).query_pairs(SAME_INPUTS, p=np.inf, output_type="ndarray")
    if not len(close):
        return index.ravel()
    graph = coo_array((np.ones(len(close)), close.T), shape=(len(distinct),) * 2)
    return connected_components(graph, directed=False)[1][index.ravel()]


def pool(X: Array, y: Array) -> Sites:
    """Repeats that agree count once. Repeats that disagree are replicates with one common variance."""
    index = site_labels(X)
    _, first, counts = np.unique(index, return_index=True, return_counts=True)
    means = y[first] + np.bincount(index, y - y[first][index]) / counts
    scatter = y - means[index]
    noise = np.zeros(len(first))
    if np.abs(scatter).max() > SAME_OUTPUT * np.ptp(y):
        noise = scatter @ scatter / (len(y) - len(first)) / counts
    return Sites(X[first], means, noise, index)
