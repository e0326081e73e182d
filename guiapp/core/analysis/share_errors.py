"""How far the shares of the variance could be off, because the model is unsure of the function."""

import numpy as np
from scipy.linalg import eigh

from guiapp.core.analysis.product_form import QuadratureGrid
from guiapp.core.checks import Array, Index
from guiapp.core.models.emulator import Emulator
from guiapp.core.space import quadrature

PATHS = 40  # functions that the runs leave possible: they give a standard deviation to about a tenth
ANCHORS = 128  # points at which each is drawn; between them it is kriged
SAMPLES, FEWER, MANY_RUNS = 256, 128, 500  # points for each input; fewer for a model with many runs


def share_errors(emulator: Emulator, grid: QuadratureGrid) -> Array:
    """(2, d) root mean squares, over the paths, of the change in the first-order and the total shares.

    They come from Saltelli's and Jansen's pick-freeze estimators. The prediction and all paths use
    the same points, so that most of the sampling error drops out of the changes.
    """
    d, size = len(grid.space), SAMPLES if len(emulator.y) <= MANY_RUNS else FEWER
    first, second = np.hsplit(quadrature.even_points(size, 2 * d), 2)
    quarters = np.arange(size).reshape(4, -1)[[0, 2, 1, 3]].ravel()  # tilted and even halves meet in all ways
    A, B = grid.draw(first), grid.draw(second[quarters])[quarters]
    anchors = emulator.at(grid.encoded(A[:: size // ANCHORS]))
    values, vectors = eigh(emulator.correlation(anchors, anchors))
    kept = values > 1e-8 * max(values[-1], 0)
    root = vectors[:, kept] / np.sqrt(values[kept])
    normals = np.random.default_rng(0).standard_normal((PATHS, kept.sum()))

    def paths(drawn: Index) -> Array:
        """The prediction, and then the paths."""
        here = emulator.at(grid.encoded(drawn))
        features = root.T @ emulator.correlation(anchors, here)
        z = normals @ features / np.maximum(np.linalg.norm(features, axis=0), 1e-150)
        return here.prediction.at_score(np.r_[np.zeros((1, size)), z])

    a, b, weights = paths(A), paths(B), 1 / (grid.density(A) * grid.density(B))
    weights /= weights.sum()
    mean = ((a + b) / 2 @ weights)[:, None]
    scale = np.maximum(np.abs(a - mean).max(1, keepdims=True), 1e-13 * np.abs(mean) + 1e-300)
    variance = np.maximum((((a - mean) / scale) ** 2 + ((b - mean) / scale) ** 2) / 2 @ weights, 1e-6 / size)
    shares = np.empty((2, d, 1 + PATHS))
    for j in range(d):
        change = np.clip((paths(np.where(np.arange(d) == j, B, A)) - a) / scale, -1e9, 1e9)
        shares[:, j] = (b - mean) / scale * change @ weights / variance, change**2 / 2 @ weights / variance
    return np.sqrt(np.mean(np.clip(shares[..., 1:] - shares[..., :1], -1, 1) ** 2, axis=2))
