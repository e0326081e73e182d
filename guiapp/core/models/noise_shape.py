"""The shape of a simulator's noise: normal, skewed as far as its size suggests, or that of the residuals."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import exprel, log_ndtr, ndtr, ndtri

from guiapp.core.checks import Array

MAX_SCORE = 8.0  # a normal score whose tail is at the rounding error of a probability
MAX_VARIATION = (
    3.0  # a standard deviation over its mean; beyond it, a log-normal has its mean in its far tail
)
BENDS = (0.0, 1 / 3, 2 / 3, 1.0)  # normal, and about as skewed as a Poisson, a gamma and a log-normal
MIN_RUNS, MAX_RUNS = 30, 4000  # with fewer, residuals show no shape; more are not needed to choose a bend
PLAINLY = 1.5  # the Anderson-Darling statistic that normal scores exceed about once in 1,000 times
KNOTS = 41


def _mapped(x: Array, knots: Array, values: Array) -> Array:
    """Interpolate between the knots, and go on at a slope of 1 beyond them."""
    return np.interp(x, knots, values) + x - np.clip(x, knots[0], knots[-1])


@dataclass(frozen=True, eq=False)
class NoiseShape:
    """Maps a normal score to a residual in standard deviations, and back.

    The score first goes through the `table`, and then into a shifted log-normal. A `share` below 1 is for a
    sum of the noise and a symmetric error, and is the noise's share of the variance.
    """

    side: int = 0  # 1 if no run can be negative, and -1 if none can be positive
    bend: float = 0.0  # the skew, as a share of that of a log-normal with the same mean and variance
    table: Array | None = None  # (2, k) normal scores, and the residuals' own scores at the same ranks

    def _tilt(self, mean: Array, sd: Array, share: Array | float) -> Array:
        variation = sd / np.maximum(np.abs(mean), sd / MAX_VARIATION + 1e-300)
        return self.side * self.bend * np.sqrt(np.log1p(variation**2)) * share**1.5

    def residuals(self, z: Array, mean: Array, sd: Array, share: Array | float = 1.0) -> Array:
        if self.table is not None:
            z = z + share**1.5 * (_mapped(z, *self.table) - z)
        tilt = self._tilt(mean, sd, share)
        return (z - tilt / 2) * exprel(tilt * (z - tilt / 2)) / np.sqrt(exprel(tilt**2))

    def scores(self, residuals: Array, mean: Array, sd: Array, share: Array | float = 1.0) -> Array:
        """The inverse of `residuals`, by bisection."""
        z, step = np.zeros(np.shape(residuals)), 2 * MAX_SCORE
        for _ in range(30):
            step /= 2
            z += np.where(self.residuals(z, mean, sd, share) < residuals, step, -step)
        return z

    def floored(self, y: Array) -> Array:
        return np.where(self.side * y < 0, 0.0, y)

    def spread_at_zero(self, z: Array, y: Array) -> Array:
        """A run at the floor may have had any score beyond the floor's own, so those are dealt out evenly."""
        even = (np.arange(1, y.size + 1).reshape(y.shape) * (5**0.5 - 1) / 2) % 1
        return np.where((y == 0) & bool(self.side), self.side * ndtri(even * ndtr(self.side * z)), z)


@cache
def log_normal(side: int) -> NoiseShape:
    return NoiseShape(side, 1.0)


def _anderson_darling(z: Array) -> float:
    z, n = np.sort(z), len(z)
    return float(-n - (2 * np.arange(n) + 1) @ (log_ndtr(z) + log_ndtr(-z[::-1])) / n)


def shape_of(y: Array, mean: Array, sd: Array) -> NoiseShape:
    """Judge the shape from the runs y, and a model's mean and standard deviation of the noise at them."""
    residuals = (y - mean) / (sd + 1e-300)
    residuals /= np.sqrt(np.mean(residuals**2)) or 1
    side = int((y >= 0).all()) - int((y <= 0).all())
    levels, some = (np.arange(20)[:, None] + 0.5) / 20, slice(None, None, 1 + len(y) // MAX_RUNS)

    def losses(shape: NoiseShape) -> Array:  # each run's continuous ranked probability score
        quantiles = shape.floored(
            mean[some] + sd[some] * shape.residuals(ndtri(levels), mean[some], sd[some])
        )
        misses = residuals[some] - (quantiles - mean[some]) / (sd[some] + 1e-300)
        return np.mean(misses * (levels - (misses < 0)), axis=0)

    shapes = [NoiseShape(side, bend) for bend in BENDS[: None if side else 1]]
    each = np.array(list(map(losses, shapes)))
    gains = each[0] - each[best := int(each.mean(1).argmin())]
    shape = shapes[best if gains.sum() > np.linalg.norm(gains) else 0]  # a gain of one standard error
    if not (shape.bend or (y == 0).any() or ndtr(-side * mean / (sd + 1e-300)).sum() > 1):
        shape = NoiseShape()  # no run came near zero, so nothing says that it is a floor
    if len(y) < MIN_RUNS:
        return shape
    reach = -float(ndtri(min(2 / len(y), 0.05)))
    z = shape.spread_at_zero(shape.scores(residuals, mean, sd), y).clip(-MAX_SCORE, MAX_SCORE)
    if (misfit := _anderson_darling(z.clip(-reach - 1, reach + 1))) < PLAINLY:
        return shape
    knots = np.linspace(-reach, reach, KNOTS)
    own = knots + (1 - (PLAINLY / misfit) ** 2) * (np.quantile(z, ndtr(knots), method="hazen") - knots)
    return replace(shape, table=np.array([knots, own]))
