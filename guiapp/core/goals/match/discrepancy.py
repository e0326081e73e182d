"""Whether the measurements show a smooth difference between reality and the simulator, and how large it is.

The discrepancy is a Gaussian process over the inputs that were set, and along a curve (Kennedy and O'Hagan
2001). Its size and length scale are averaged over a grid. For that, the simulator is taken as linear in the
unknowns around their best setting, so that every evidence has a closed form.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.special import expit, logsumexp, softmax

from guiapp.core.checks import Array
from guiapp.core.kernels import Matern
from guiapp.core.kernels.algebra import Scaled, Sum

# In units of the measurements' extent times √d. The first stands for errors that are larger than stated.
LENGTHSCALES = (1e-4, 0.06, 0.15, 0.4, 1.0, 2.5)
SIZES = 10  # standard deviations, from the measurements' error up to their spread
# Times the misses at the best setting. A far larger discrepancy could undo any setting, however poor.
MAX_SIZE = 4.0
SHOWN = 0.7  # the chance, from even odds, at which the measurements show a discrepancy
MIN_SITES, MAX_ROWS = 3, 400  # different experiments that can show one; and those that are weighed


class Linearised(NamedTuple):
    """One output's measurements, seen from the best setting of a simulator that is taken to be right."""

    places: Array  # (n, d) over which a discrepancy may vary, scaled to an extent of 1
    values: Array  # (n,) as measured
    misses: Array  # less the prediction
    slopes: Array  # (n, unknowns) of the prediction, for one standard deviation of each prior
    covariance: Array  # (n, n) of the measurements' and the emulator's errors

    def thinned(self) -> "Linearised":
        rows = slice(None, None, 1 + (len(self.values) - 1) // MAX_ROWS)
        places, values, misses, slopes, covariance = self
        return Linearised(places[rows], values[rows], misses[rows], slopes[rows], covariance[rows, rows])


class Discrepancy(NamedTuple):
    kernel: Sum  # averaged over the sizes and length scales, by their evidence
    chance: float
    is_smooth: bool
    least: float  # the root mean square of the misses at the best setting

    @property
    def smooth_part(self) -> Sum:
        """The rest may be the measurements' own error, so no prediction follows it."""
        return Sum(self.kernel.parts[1:])


def _weighed(own: Linearised, centre: Array, spread: Array) -> Discrepancy | None:
    """The unknowns have a normal prior with this `centre` and covariance."""
    places, values, misses, slopes, covariance = own
    if len(np.unique(places, axis=0)) < MIN_SITES:
        return None
    least, missed = np.sqrt(np.median(covariance.diagonal())), float(np.sqrt(np.mean(misses**2)))
    sizes = np.geomspace(least, max(values.std(), missed, 3 * least), SIZES)
    scales, axes = eigh(covariance + slopes @ spread @ slopes.T)
    root = axes / np.sqrt(scales.clip(covariance.diagonal().min() / 1e3))
    z, evidence = (misses - slopes @ centre) @ root, []
    d = places.shape[1]
    kernels = [Matern(np.full(d, each * d**0.5), product=False) for each in LENGTHSCALES]
    for kernel in kernels:
        scales, axes = eigh(root.T @ kernel.matrix(places, places) @ root)
        variances = 1 + sizes[:, None] ** 2 * scales.clip(0)
        evidence.append((z @ z - ((z @ axes) ** 2 / variances + np.log(variances)).sum(1)) / 2)
    if (chance := float(expit(logsumexp(evidence) - np.log(np.size(evidence))))) < SHOWN:
        return None
    weights = softmax(np.where(sizes <= MAX_SIZE * max(missed, least), evidence, -np.inf))
    averaged = Sum(tuple(map(Scaled, (weights @ sizes**2).tolist(), kernels)))
    return Discrepancy(averaged, chance, weights[0].sum() < 0.5, missed)


def found(outputs: Sequence[Linearised]) -> list[Discrepancy | None]:
    """Return each output's discrepancy, if it shows one: by itself, or else against the other outputs."""
    outputs, d = [each.thinned() for each in outputs], outputs[0].slopes.shape[1]
    alone = [_weighed(each, np.zeros(d), np.eye(d)) for each in outputs]
    if len(outputs) == 1:
        return alone
    told = []  # by each output about the unknowns: its precision, and that times its estimate
    for each, own in zip(outputs, alone, strict=True):
        covariance = each.covariance + (own.kernel.matrix(each.places, each.places) if own else 0)
        factor = cho_factor(covariance + 1e-12 * np.diag(covariance.diagonal()))
        told.append(each.slopes.T @ cho_solve(factor, np.c_[each.slopes, each.misses]))

    def against_the_others(k: int) -> Discrepancy | None:
        others = np.sum([each for j, each in enumerate(told) if j != k], axis=0)
        spread = np.linalg.pinv(np.eye(d) + others[:, :-1], hermitian=True)
        return _weighed(outputs[k], spread @ others[:, -1], spread)

    return [own or against_the_others(k) for k, own in enumerate(alone)]
