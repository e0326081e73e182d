"""A kernel's single and double averages over a box, from one-dimensional integrals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial.legendre import leggauss

from guiapp.core.checks import Array

if TYPE_CHECKING:
    from guiapp.core.kernels.stationary import Stationary

# Panels that halve towards zero resolve any cusp there, and any length scale.
_EDGES = np.r_[0.0, 2.0 ** np.arange(-40, 61)]
_NODES, _WEIGHTS = leggauss(16)
_POINT = 1e-8  # a range shorter than this many length scales counts as a point


def _integral(kernel: Stationary, upper: Array, moment: int = 0) -> Array:
    """The integral of u^moment times the kernel's profile, from 0 to each of `upper` ≥ 0."""
    panel = np.searchsorted(_EDGES, upper, side="right") - 1
    whole = panel.max()
    low, high = np.r_[_EDGES[:whole], _EDGES[panel]], np.r_[_EDGES[1 : whole + 1], upper]
    half = (high - low) / 2
    u = low[:, None] + half[:, None] * (_NODES + 1)
    parts = (kernel._correlation(u[None]) * u**moment) @ _WEIGHTS * half
    return np.r_[0.0, np.cumsum(parts[:whole])][panel] + parts[whole:]


def _one_input(kernel: Stationary, scale: float, x: Array, low: float, high: float) -> tuple[Array, float]:
    width = (high - low) / scale
    if width < _POINT:
        return kernel._correlation(np.abs(x - (low + high) / 2)[None] / scale), 1.0
    values, index = np.unique(x, return_inverse=True)
    ends = np.r_[high - values, values - low] / scale
    single = (np.sign(ends) * _integral(kernel, np.abs(ends))).reshape(2, -1).sum(0) / width
    mass, moment = (_integral(kernel, np.array([width]), power)[0] for power in (0, 1))
    return single[index], 2 * (mass - moment / width) / width


def box_averages(kernel: Stationary, X: Array, box: Array) -> tuple[Array, float]:
    """The (n,) means of kernel(x, ·) over the box, and the mean of the kernel over the box twice."""
    single, double = np.zeros(len(X)), 0.0
    for weight, part in kernel._products():
        scales = np.broadcast_to(part.lengthscales, len(box))
        singles, doubles = zip(
            *(_one_input(part._along(j), scales[j], X[:, j], *box[j]) for j in range(len(box))), strict=True
        )
        single += weight * np.prod(singles, axis=0)
        double += weight * float(np.prod(doubles))
    return single, double


def box_slopes(kernel: Stationary, X: Array, box: Array) -> Array:
    """The (d, n) derivatives in x of the single means: the difference of the means over two faces."""
    slopes = np.zeros(X.shape[::-1])
    for j, scale in enumerate(np.broadcast_to(kernel.lengthscales, len(box))):
        if np.isfinite(scale):
            half = max(np.ptp(box[j]) / 2, 1e-5 * scale)
            for side in (-1, 1):
                face = box.copy()
                face[j] = box[j].mean() + side * half
                slopes[j] -= side * box_averages(kernel, X, face)[0] / (2 * half)
    return slopes
