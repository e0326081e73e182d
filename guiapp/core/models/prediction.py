"""What a model says about the function."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, ndtri

from guiapp.core import checks
from guiapp.core.checks import Array
from guiapp.core.signatures import public

MAX_EXPONENT = 150.0  # so that products and squares of exponentials stay finite


@public
@dataclass(frozen=True, eq=False)
class Prediction:
    """What a model says about the output at m points.

    Under the log transform, `mean` is the median and `sd` the median times the log's standard deviation.

    Attributes:
        mean: The (m,) predictions.
        sd: Their (m,) standard deviations: how far the function itself may be from them.
        run_sd: The (m,) standard deviations of a new run, which include the nugget and the noise.
        warnings: Sentences that say if the prediction extrapolates.

    `log_sd` and `quantile` are internal.

    Example:
        >>> x = np.linspace(0, 3, 6)
        >>> low, high = guiapp.fit(x, np.sin(x)).predict([1.0]).interval(0.95)
        >>> bool(low[0] < np.sin(1.0) < high[0])
        True
    """

    mean: Array
    sd: Array
    run_sd: Array  # with the nugget and the noise
    warnings: tuple[str, ...] = ()
    # The standard deviation of the output's logarithm, which skews the quantiles. It is 0 for a normal
    # distribution, and negative if the long tail points downwards.
    log_sd: Array | float = field(default=0.0, repr=False)

    def quantile(self, z: Array | float) -> Array:
        """The values that lie z standard deviations from the centre."""
        value = self.mean + self.sd * z * exprel(np.minimum(z * self.log_sd, MAX_EXPONENT))
        # A log-normal value cannot cross zero, except by rounding error.
        crossed = (self.log_sd * self.mean > 0.999 * self.sd) & (np.sign(value) != np.sign(self.mean))
        return np.where(crossed, 0.0, value)

    @public
    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """Give the central interval for the function itself.

        Args:
            level: Its probability.

        Returns:
            The (m,) lower ends, and the (m,) upper ends.
        """
        z = float(ndtri(checks.tail(level)))
        return self.quantile(z), self.quantile(-z)


@dataclass(frozen=True)
class Average:
    estimate: float
    standard_error: float


class Wiggle(NamedTuple):
    """Extra variance between the few values that one input has taken in the runs: a Brownian bridge."""

    column: int
    values: Array  # the input's distinct values, in ascending order
    sd: float  # halfway across an average gap

    def variance(self, points: Array) -> Array:
        x, values, gaps = points[:, self.column], self.values, np.diff(self.values)
        k = np.clip(np.searchsorted(values, x) - 1, 0, len(gaps) - 1)
        shares = np.clip((x - values[k]) / gaps[k], 0, 1)
        beyond = np.abs(x - np.clip(x, values[0], values[-1]))
        return self.sd**2 * np.minimum(4 * (shares * (1 - shares) * gaps[k] + beyond) / gaps.mean(), 1e6)
