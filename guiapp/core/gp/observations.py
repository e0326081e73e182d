"""What has been observed of a process: one row of its covariance matrix for each number."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.linalg import block_diag

from guiapp.core.checks import Array, Index
from guiapp.core.gp.trend import Trend
from guiapp.core.kernels.base import Covariance

ROWS = 256  # of a covariance matrix at once, so that a kernel's temporaries stay small


def joined(*errors: Array) -> Array:
    """Join the error covariances of independent groups of rows. Each is a diagonal, or a whole matrix."""
    if all(each.ndim == 1 for each in errors):
        return np.concatenate(errors)
    return block_diag(*(np.diag(each) if each.ndim == 1 else each for each in errors))


@dataclass(frozen=True, eq=False)
class Observations:
    """The values at the (n, d) points `X`."""

    has_gradients: ClassVar[bool] = False

    X: Array

    @property
    def spans(self) -> Array:
        """The (d,) range of each input that the observations cover."""
        return np.ptp(self.X, axis=0)

    def scaled(self, origin: Array, spans: Array) -> "Observations":
        """Return a copy in the coordinates (X - origin) / spans, without the inputs whose span is 0."""
        return Observations((self.X - origin)[:, spans > 0] / spans[spans > 0])

    def __len__(self) -> int:
        return len(self.X)

    def points(self) -> Index:
        """Return, for each row, the index of its point in `X`."""
        return np.arange(len(self.X))

    def basis(self, trend: Trend) -> Array:
        return trend(self.X)

    def against(self, kernel: Covariance, Z: Array) -> Array:
        """The (rows, m) covariances with the values at Z."""
        return kernel.matrix(self.X, Z)

    def within(self, kernel: Covariance) -> Array:
        """Return the covariance matrix of the rows."""
        matrix = np.empty((len(self.X),) * 2)
        for i in range(0, len(matrix), ROWS):
            matrix[i : i + ROWS] = kernel.matrix(self.X[i : i + ROWS], self.X)
        return matrix

    def averages(self, kernel: Covariance, box: Array) -> Array:
        """The covariances with the mean over a box."""
        return kernel.averages(self.X, box)[0]

    def factors(self, kernel: Covariance, j: int, x: Array) -> Array:
        """The factors of `against` in input j, for a product kernel."""
        return kernel.along(j).matrix(self.X[:, [j]], x[:, None])


@dataclass(frozen=True, eq=False)
class GradientObservations(Observations):
    """First the derivatives at all the points, input by input, and then the values.

    A derivative is multiplied by its input's entry in `units`, so that all rows are of like size.
    """

    has_gradients = True

    units: Array

    @property
    def spans(self) -> Array:
        return self.units

    def scaled(self, origin: Array, spans: Array) -> "GradientObservations":
        U = super().scaled(origin, spans).X
        return GradientObservations(U, np.ones(U.shape[1]))

    def __len__(self) -> int:
        return (len(self.spans) + 1) * len(self.X)

    def _flat(self, slopes: Array) -> Array:
        """From (d, n, ...) derivatives to their rows."""
        return (slopes.T * self.spans).T.reshape(len(self.spans) * len(self.X), *slopes.shape[2:])

    def points(self) -> Index:
        return np.tile(super().points(), len(self.spans) + 1)

    def basis(self, trend: Trend) -> Array:
        return np.r_[self._flat(trend.slopes(self.X)), trend(self.X)]

    def against(self, kernel: Covariance, Z: Array) -> Array:
        return np.r_[self._flat(kernel.slopes(self.X, Z)), kernel.matrix(self.X, Z)]

    def within(self, kernel: Covariance) -> Array:
        right, size = self.against(kernel, self.X), len(self) - len(self.X)
        curvatures = kernel.curvatures(self.X, self.X) * self.spans[:, None, None]
        corner = self._flat(curvatures.transpose(0, 2, 1, 3)).reshape(size, size)
        return np.c_[np.r_[corner, right[:size].T], right]

    def averages(self, kernel: Covariance, box: Array) -> Array:
        return np.r_[self._flat(kernel.average_slopes(self.X, box)), super().averages(kernel, box)]

    def factors(self, kernel: Covariance, j: int, x: Array) -> Array:
        factors = super().factors(kernel, j, x)[self.points()]
        slopes = kernel.along(j).slopes(self.X[:, [j]], x[:, None])[0]
        factors[j * len(self.X) : (j + 1) * len(self.X)] = self.spans[j] * slopes
        return factors
