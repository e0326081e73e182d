from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from guiapp.core.checks import Array
from guiapp.core.kernels import jets
from guiapp.core.kernels.stationary import Stationary, decayed, radial_row_sums
from guiapp.core.kernels.unknowns import Moving, RowSums
from guiapp.core.signatures import public


@public
@dataclass(frozen=True, eq=False, repr=False)
class Gaussian(Stationary):
    """The Gaussian or squared exponential kernel, for outputs that have derivatives of every order.

    With u the distance in one input over its length scale, the correlation is exp(−u²/2), multiplied over
    the inputs (Rasmussen and Williams 2006, equation 4.9).

    Args:
        lengthscales: One number for each input, or one for all, in the inputs' units. `inf` switches an input
            off, and `None` lets `fit` estimate them.

    Example:
        >>> guiapp.Gaussian(2.0)([0], [0, 2]).round(3)
        array([[1.   , 0.607]])
    """

    takes_gradients = True
    fill = Stationary.fill_radial

    def correlation(self, U: Array) -> Array:
        return decayed(0.5 * np.einsum("j...,j...->...", U, U))

    def decay(self, U: Array) -> Array:
        return U * U

    def unit_differentiated(self, points: Moving) -> tuple[Array, RowSums]:
        Z = points.X * 0.5**0.5
        K = decayed(cdist(Z, Z, "sqeuclidean"))
        return K, radial_row_sums(points, K)

    def jet(self, H: Array) -> jets.Jet:
        k = self.correlation(H)
        return jets.radial(H, -k, k, -k)
