"""How good the emulator of a noisy simulator's mean is, apart from the noise, which no run can remove."""

from typing import NamedTuple, Self

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.gp.cholesky import Factor
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.prediction import Prediction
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
        there = emulator.at(space.encode(points := space.even_points(PROBES)))
        sd, variances = there.prediction.noise_sd, there.prediction.sd**2
        low, high = np.quantile(sd, [0.05, 0.95]).tolist()
        along = sd if high > VARYING * low else there.prediction.mean
        bands = (8 * space.to_unit(points).clip(0, 1 - 1e-9)).astype(int).T
        effects = [np.bincount(k, along - along.mean()) ** 2 @ (1 / np.bincount(k).clip(1)) for k in bands]
        sites = np.unique(emulator.X, axis=0)
        known = emulator.at(sites := sites[:: 1 + len(sites) // MAX_SITES])
        V = Factor(emulator.correlation(known, known), sites[:, :0], 1e-6).residuals(
            emulator.correlation(known, there)
        )
        between = 1 - variances @ (V * V).sum(0) / (variances.sum() or 1)
        typical = float(np.sqrt(np.mean(sd**2)))
        return cls(typical, low, high, int(np.argmax(effects)), points[sd.argmax()], float(between))

    @property
    def varies(self) -> bool:
        return self.high > VARYING * self.low


def error_of_mean(emulator: Emulator, unseen: Prediction) -> float:
    """Return the RMSE of the mean at the sites, from predictions of the runs that were made without them.

    A site's mean is missed by that error and by its own noise. The difference is unsure, and without
    replicates the noise was learnt from the same misses. So the error that the model states counts, as far
    as the misses bear it out.
    """
    _, first, index, counts = np.unique(
        emulator.X, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    misses = np.bincount(index.ravel(), emulator.y - unseen.mean) / counts
    noise = emulator.predict(emulator.X[first]).noise_sd ** 2 / counts
    excess, stated = misses**2 - noise, np.mean(unseen.sd[first] ** 2)
    margin = np.sqrt(2 * np.sum(noise**2 + 2 * noise * excess.clip(0))) / len(noise)  # a standard error
    return float(np.sqrt(np.clip(stated, excess.mean() - margin, max(excess.mean(), 0) + margin)))
