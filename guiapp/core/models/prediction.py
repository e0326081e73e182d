"""What a model says about the function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.special import exprel, ndtri, stdtr, stdtrit

from guiapp.core import checks
from guiapp.core.checks import Array, Index, InputError
from guiapp.core.signatures import public

MAX_EXPONENT = 150.0  # so that products and squares of exponentials stay finite
MAX_SCORE = 8.0  # a normal score whose tail is at the rounding error of a probability
stacked = partial(np.stack, axis=-1)  # from one array for each output to one with a last axis of outputs


@public
@dataclass(frozen=True, eq=False)
class Prediction:
    """What a model says about the output at m points. For k outputs, each (m,) below is (m, k).

    Under the log transform, `mean` is the median and `sd` the median times the log's standard deviation.
    The errors of a named kernel are normal. Those of the default fit follow Student's t, which has heavier
    tails.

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

    @classmethod
    def joined(cls, parts: Sequence["Prediction"], join: Callable[..., Array]) -> "Prediction":
        """Return the read-only prediction whose every array is `join` of a list of those of the parts."""
        rows = (np.broadcast_arrays(p.mean, p.sd, p.run_sd, p.skew, p.dof) for p in parts)
        mean, sd, run_sd, skew, dof = (checks.frozen(join(each)) for each in zip(*rows, strict=True))
        return cls(mean, sd, run_sd, (), skew, dof)

    def at_rows(self, rows: Index) -> "Prediction":
        return self.joined([self], lambda arrays: arrays[0][rows])

    @property
    def noise_sd(self) -> Array:
        return np.sqrt(np.maximum(self.run_sd - self.sd, 0)) * np.sqrt(self.run_sd + self.sd)

    @property
    def of_run(self) -> "Prediction":
        """The distribution of a new run. The more of it is noise, the more normal it is (Satterthwaite)."""
        share = np.maximum(self.sd / np.maximum(self.run_sd, 1e-300), 1e-9) ** 2
        return replace(self, sd=self.run_sd, dof=self.dof / share**2)

    def at_score(self, z: Array | float) -> Array:
        """The values that lie z standard deviations from the centre, on the scale of the transform."""
        offset = self.sd * z
        value = self.mean + offset * exprel(np.minimum(offset * self.skew, MAX_EXPONENT))
        # A log-normal value cannot cross zero, except by rounding error.
        return np.where((self.skew * self.mean > 0.999) & (np.sign(value) != np.sign(self.mean)), 0.0, value)

    def normal_scores(self, y: Array) -> Array:
        """Return the standard normal numbers that are as far out in their distribution as y is in this."""
        bend = np.maximum(self.skew * (y - self.mean), -1 + 1e-15)
        z = (y - self.mean) / np.maximum(self.sd * exprel(np.log1p(bend)), 1e-150 * np.abs(y) + 1e-300)
        tail = stdtr(self.dof, -np.abs(z) / np.sqrt(1 - 2 / self.dof))
        return np.sign(z) * np.minimum(-ndtri(tail), MAX_SCORE)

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
        return self.at_score(z), self.at_score(-z)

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
        run = self.of_run
        return run.at_score(run._score(p))


@dataclass(frozen=True)
class Average:
    estimate: float | Array  # one for each output, if there are several
    standard_error: float | Array
