"""What a model says about the function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import exprel, ndtri, stdtr, stdtrit

from guiapp.core import checks
from guiapp.core.checks import Array, Index, InputError
from guiapp.core.models.noise_shape import MAX_SCORE, NoiseShape
from guiapp.core.signatures import public

MAX_EXPONENT = 150.0  # so that products and squares of exponentials stay finite
Z95 = 1.96  # standard deviations to either end of a normal 95% interval


def stacked(arrays: Sequence[Any], ndim: int = 1) -> Array:
    """Join outputs along a last axis. A number's array has `ndim` axes, and a curve's has one more."""
    return np.concatenate([np.asarray(x)[..., None] if np.ndim(x) == ndim else x for x in arrays], axis=-1)


@public
@dataclass(frozen=True, eq=False)
class Prediction:
    """What a model says about the output at m points. For k outputs, each (m,) below is (m, k).

    For a noisy simulator, `mean` predicts the mean of the runs, under any transform. Under the log transform,
    `sd` is that prediction times the log's standard deviation. The errors of a named kernel are normal. Those
    of the default fit follow Student's t, which has heavier tails, and its noise has the shape that the runs
    show.

    Attributes:
        mean: The (m,) predictions.
        sd: Their (m,) standard deviations: how far the function itself may be from them.
        run_sd: The (m,) standard deviations of a new run, which include the nugget and the noise.
        warnings: Sentences that say if the prediction extrapolates.

    The other attributes, and the methods but `interval` and `quantile`, are internal.

    Example:
        >>> x = np.linspace(0, 3, 6)
        >>> low, high = guiapp.fit(x, np.sin(x)).predict([1.0]).interval(0.95)
        >>> bool(low[0] < np.sin(1.0) < high[0])
        True
    """

    mean: Array
    sd: Array
    run_sd: Array
    warnings: tuple[str, ...] = ()
    # How fast the spread grows with the output: 1 / mean on a log scale, and 0 for a symmetric distribution.
    skew: Array | float = field(default=0.0, repr=False)
    dof: Array | float = field(default=np.inf, repr=False)  # the degrees of freedom of Student's t
    shapes: tuple[NoiseShape, ...] = field(default=(), repr=False)  # of the noise; by default it is normal
    shape_index: Array | float = field(default=0.0, repr=False)  # which of them each point has, if any

    @classmethod
    def joined(cls, parts: Sequence["Prediction"], join: Callable[..., Array]) -> "Prediction":
        """Return the read-only prediction whose every array is `join` of a list of those of the parts."""
        shapes = tuple(dict.fromkeys(shape for p in parts for shape in p.shapes))

        def index(p: Prediction) -> Array:
            return p._by_shape(lambda shape, _: shapes.index(shape), np.full(np.shape(p.mean), -1.0))

        rows = (np.broadcast_arrays(p.mean, p.sd, p.run_sd, p.skew, p.dof, index(p)) for p in parts)
        mean, sd, run_sd, skew, dof, which = (checks.frozen(join(each)) for each in zip(*rows, strict=True))
        return cls(mean, sd, run_sd, (), skew, dof, shapes, which)

    def _by_shape(self, work: Callable[[NoiseShape, Array], Array | int], values: Any) -> Array:
        """Return the values, with `work` done on them at the points that have a shape."""
        for k, shape in enumerate(self.shapes):
            values = np.where(self.shape_index == k, work(shape, values), values)
        return values

    def at_rows(self, rows: Index) -> "Prediction":
        return self.joined([self], lambda arrays: arrays[0][rows])

    @property
    def noise_sd(self) -> Array:
        return np.sqrt(np.maximum(self.run_sd - self.sd, 0)) * np.sqrt(self.run_sd + self.sd)

    @property
    def _noise_share(self) -> Array:
        return 1 - np.clip(self.sd / np.maximum(self.run_sd, 1e-300), 1e-7, 1) ** 2

    @property
    def _of_run(self) -> "Prediction":
        """A new run, but for the noise's shape. The more of it is noise, the more normal (Satterthwaite)."""
        own = 1 - self._noise_share
        skew = self._by_shape(lambda _, skew: own**1.5 * skew, self.skew)
        return replace(self, sd=self.run_sd, dof=self.dof / own**2, skew=skew)

    def floored(self, y: Array) -> Array:
        """Return the values y, but none beyond a floor at zero that the runs show."""
        return self._by_shape(NoiseShape.floored, y)

    def noise_at(self, z: Array | float) -> Array:
        """How far from the function a run lies whose noise has the normal score z."""
        sd = self.noise_sd
        return sd * self._by_shape(lambda shape, z: shape.residuals(z, self.mean, sd), z)

    def at_score(self, z: Array | float) -> Array:
        """The values that lie z standard deviations from the centre, on the scale of the transform."""
        offset = self.sd * z
        value = self.mean + offset * exprel(np.minimum(offset * self.skew, MAX_EXPONENT))
        # A log-normal value cannot cross zero, except by rounding error.
        return np.where((self.skew * self.mean > 0.999) & (np.sign(value) != np.sign(self.mean)), 0.0, value)

    def normal_scores(self, y: Array) -> Array:
        """Return the standard normal numbers that are as far out as these runs are among all new ones."""
        run, noise = self._of_run, (self.mean, self.run_sd, self._noise_share)
        bend = np.maximum(run.skew * (y - run.mean), -1 + 1e-15)
        z = (y - run.mean) / np.maximum(run.sd * exprel(np.log1p(bend)), 1e-150 * np.abs(y) + 1e-300)
        z = self._by_shape(lambda shape, z: shape.scores(z, *noise), z)
        z = -np.sign(z) * ndtri(stdtr(run.dof, -np.abs(z) / np.sqrt(1 - 2 / run.dof)))
        return self._by_shape(lambda shape, z: shape.spread_at_zero(z, y), z).clip(-MAX_SCORE, MAX_SCORE)

    def _score(self, p: float) -> Array:
        return stdtrit(self.dof, p) * np.sqrt(1 - 2 / self.dof)

    @public
    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """Give the central interval for the function itself, without the noise.

        Args:
            level: Its probability.

        Returns:
            The (m,) lower ends, and the (m,) upper ends.
        """
        z = self._score(checks.tail(level))
        return self.floored(self.at_score(z)), self.floored(self.at_score(-z))

    @public
    def quantile(self, p: float) -> Array:
        """Give the value that one new run stays below with a given probability. It includes the noise.

        Args:
            p: The probability, between 0 and 1.

        Returns:
            The (m,) values.
        """
        if not 0 < checks.number(p, "p") < 1:
            raise InputError(f"p is {p!r}. Give a probability between 0 and 1, such as 0.95.")
        run, noise = self._of_run, (self.mean, self.run_sd, self._noise_share)
        z = self._by_shape(lambda shape, z: shape.residuals(z, *noise), run._score(p))
        return self.floored(run.at_score(z))

    def run_interval(self) -> tuple[Array, Array]:
        return self.quantile(0.025), self.quantile(0.975)


@dataclass(frozen=True)
class Estimate:
    estimate: float | Array  # one for each output, if there are several
    standard_error: float | Array
