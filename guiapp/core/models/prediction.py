"""What a model says about the function."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import exprel, ndtri

from guiapp.core import checks
from guiapp.core.checks import Array

MAX_EXPONENT = 150.0  # so that products and squares of exponentials stay finite


@dataclass(frozen=True, eq=False)
class Prediction:
    """The (m,) mean and standard deviation of the function itself, and the spread of a new run around it.

    Under the log transform these are the median, and the median times the log's standard deviation.
    """

    mean: Array
    sd: Array
    run_sd: Array  # with the nugget and the noise
    warnings: tuple[str, ...] = ()
    log_sd: Array | float = field(default=0.0, repr=False)  # the log's standard deviation; 0 if it is normal

    def quantile(self, z: Array | float) -> Array:
        """The values that lie z standard deviations from the centre."""
        value = self.mean + self.sd * z * exprel(np.minimum(z * self.log_sd, MAX_EXPONENT))
        return np.where(self.log_sd * self.mean > 0.999 * self.sd, np.maximum(value, 0), value)  # rounding

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The (m,) lower and upper ends of the central interval with this probability."""
        z = float(ndtri(checks.tail(level)))
        return self.quantile(z), self.quantile(-z)


@dataclass(frozen=True)
class Average:
    estimate: float
    standard_error: float
