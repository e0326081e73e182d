"""How good the emulator of a noisy simulator's mean is, apart from the noise, which no run can remove."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array
from guiapp.core.gp.cholesky import Factor
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.prediction import Prediction
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

PROBES, MAX_SITES = 512, 500
VARYING = 1.5  # the ratio of the loudest to the quietest noise, from which it is said to vary


class Noise(NamedTuple):
    """The standard deviation of one run around the mean."""

    typical: float
    low: float  # in the quietest twentieth of the space
    high: float
    input: int  # along which it changes most, or else the mean does
    loudest: Array  # (d,) the point where it is highest
    between: float  # the share of the mean's variance that endless replicates at the same sites would leave

    @classmethod
    def of(cls, emulator: Emulator, space: Space) -> Self:
        points = space.even_points(PROBES)
        there = emulator.at(space.encode(points))
        sd, variances = there.prediction.noise_sd, there.prediction.sd**2
        low, high = np.quantile(sd, [0.05, 0.95]).tolist()
        along = sd if high > VARYING * low else there.prediction.mean
        bands = (8 * space.to_unit(points).clip(0, 1 - 1e-9)).astype(int).T
        effects = [np.bincount(k, along - along.mean()) ** 2 @ (1 / np.bincount(k).clip(1)) for k in bands]
        sites = np.unique(emulator.X, axis=0)
        known = emulator.at(sites[:: 1 + len(sites) // MAX_SITES])
        among = emulator.correlation(known, known)
        V = Factor(among, among[:, :0], 1e-6).residuals(emulator.correlation(known, there))
        between = 1 - variances @ (V * V).sum(0) / (variances.sum() or 1)
        typical = float(np.sqrt(np.mean(sd**2)))
        return cls(typical, low, high, int(np.argmax(effects)), points[sd.argmax()], float(between))

    @property
    def varies(self) -> bool:
        return self.high > VARYING * self.low


class OfMean(NamedTuple):
    """How well the mean of the runs is predicted."""

    rmse: float
    sd: float  # of the true mean over the space


def of_mean(emulator: Emulator, space: Space, unseen: Prediction) -> OfMean:
    """Judge the mean by predictions of the runs that were made without them.

    A site's mean is missed by the emulator's error and by its own noise. The difference is unsure, and
    without replicates the noise was learnt from the same misses. So the error that the model states counts,
    as far as the misses bear it out. Good designs crowd where the noise is high, so each site counts by the
    share of the space that is nearest to it.
    """
    sites, first, index, counts = np.unique(emulator.X, True, True, True, axis=0)
    probes = space.encode(space.even_points(4 * PROBES))
    nearest = KDTree(geometry.to_unit(sites, space.box)).query(geometry.to_unit(probes, space.box))[1]
    shares = np.bincount(nearest, minlength=len(sites)) / len(probes)
    there = emulator.predict(sites)
    misses, noise = np.bincount(index.ravel(), emulator.y - unseen.mean) / counts, there.noise_sd**2 / counts
    excess, stated = misses**2 - noise, shares @ unseen.sd[first] ** 2
    margin = math.hypot(*(shares * np.sqrt(2 * noise) * np.sqrt(noise + 2 * excess.clip(0))))  # its error
    squared = np.clip(stated, shares @ excess - margin, np.maximum(shares @ excess, 0) + margin)
    variance = shares @ ((there.mean - shares @ there.mean) ** 2 + there.sd**2)
    return OfMean(float(np.sqrt(squared)), float(np.sqrt(variance)))
