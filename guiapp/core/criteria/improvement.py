"""Criteria that look at the predicted output as well as at its variance."""

import math

import numpy as np
from scipy.spatial import KDTree
from scipy.special import erfcx, ndtr

from guiapp.core.checks import Array
from guiapp.core.criteria.query import Query
from guiapp.core.space import geometry

MAX_SCORE = 1e4  # standard deviations; farther below, φ(z) and zΦ(z) cancel to rounding error


def standard_scores(gaps: Array, sd: Array) -> Array:
    """Each gap over its standard deviation, which may be zero."""
    return gaps / np.maximum(sd, np.abs(gaps) / MAX_SCORE + 1e-300)


def log_improvement(gaps: Array, sd: Array) -> Array:
    """log E[max(gap + sd·Z, 0)] for a standard normal Z, which is log(sd·(φ(z) + zΦ(z))) at z = gap / sd.

    As a logarithm it still ranks points whose improvement is too small for a float (Ament et al. 2023).
    """
    z = standard_scores(gaps, sd)
    below, peak = -np.abs(z), 1 / math.sqrt(2 * math.pi)
    tail = np.log(np.maximum(sd, 1e-300)) - z * z / 2 + np.log(peak + below / 2 * erfcx(-below / 2**0.5))
    return np.where(gaps > 0, np.logaddexp(tail, np.log(np.maximum(gaps, 1e-300))), tail)


def ei(query: Query) -> Array:
    """The expected improvement on the lowest run: Jones, Schonlau and Welch (1998), equation (15).

    The lowest run is judged by the model's mean, so that a lucky draw of the noise does not set the record.
    """
    emulator = query.emulator
    lowest = emulator.mean(np.r_[emulator.X, emulator.pending]).min()
    prediction = emulator.predict(query.encoded)
    return np.exp(log_improvement(lowest - prediction.mean, prediction.sd))


def contour(query: Query) -> Array:
    """The standard deviation, times the chance that the prediction is on the wrong side of the level."""
    prediction = query.emulator.predict(query.encoded)
    return prediction.sd * ndtr(-np.abs(standard_scores(query.level - prediction.mean, prediction.sd)))


def eigf(query: Query) -> Array:
    """Lam's expected improvement for global fit: the expected squared difference from the nearest run."""
    emulator, box = query.emulator, query.space.box
    X, y = np.r_[emulator.X, emulator.pending], np.r_[emulator.y, emulator.mean(emulator.pending)]
    nearest = KDTree(geometry.to_unit(X, box)).query(geometry.to_unit(query.encoded, box))[1]
    prediction = emulator.predict(query.encoded)
    return (prediction.mean - y[nearest]) ** 2 + prediction.sd**2
