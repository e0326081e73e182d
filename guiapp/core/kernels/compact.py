"""Kernels that reach zero at one length scale: Sacks et al. (10) and (11)."""

from dataclasses import dataclass

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.kernels import jets
from guiapp.core.kernels.stationary import Stationary
from guiapp.core.signatures import public


def _odds(U: Array) -> Array:
    """u / (1 - u) inside the support, and 0 outside."""
    return np.divide(U, 1 - U, out=np.zeros_like(U), where=U < 1)


@public
@dataclass(frozen=True, eq=False, repr=False)
class Tent(Stationary):
    """The tent kernel, under which the prediction is a linear spline.

    With u the distance in one input over its length scale, the correlation is max(1 − u, 0), multiplied over
    the inputs (Sacks et al. 1989, equation 10).

    Args:
        lengthscales: One number for each input, or one for all, in the inputs' units. `inf` switches an input
            off, and `None` lets `fit` estimate them.

    Example:
        >>> guiapp.Tent(2.0)([0], [1, 3])
        array([[0.5, 0. ]])
    """

    kinks = (1.0,)

    def correlation(self, U: Array) -> Array:
        return np.maximum(1 - U, 0).prod(0)

    def decay(self, U: Array) -> Array:
        return _odds(U)


@public
@dataclass(frozen=True, eq=False, repr=False)
class Cubic(Stationary):
    """The cubic kernel, under which the prediction is a cubic spline.

    With u the distance in one input over its length scale, the correlation is 1 − 6u² + 6u³ up to u = 1/2,
    then 2(1 − u)³ up to 1, and then 0. It is multiplied over the inputs (Sacks et al. 1989, equation 11).

    Args:
        lengthscales: One number for each input, or one for all, in the inputs' units. `inf` switches an input
            off, and `None` lets `fit` estimate them.

    Example:
        >>> guiapp.Cubic(2.0)([0], [1, 3])
        array([[0.25, 0.  ]])
    """

    kinks = (0.5, 1.0)
    takes_gradients = True

    def correlation(self, U: Array) -> Array:
        u = np.minimum(U, 1)
        rest = 1 - u
        return np.where(u < 0.5, 1 - 6 * u * u * rest, 2 * rest * rest * rest).prod(0)

    def decay(self, U: Array) -> Array:
        u = np.minimum(U, 0.5)
        return np.where(U < 0.5, u * u * (12 - 18 * u) / (1 - 6 * u * u * (1 - u)), 3 * _odds(U))

    def jet(self, H: Array) -> jets.Jet:
        U = np.abs(H)
        u, rest = np.minimum(U, 0.5), np.where(U < 1, 1 - U, 1)
        near = np.array([u * (18 * u - 12), 36 * u - 12, np.full_like(u, 36)]) / (1 - 6 * u * u * (1 - u))
        far = [-3 / rest, 6 / rest**2, -6 / rest**3]
        p, q, r = np.where(U < 0.5, near, far)  # derivatives over the value
        sign = np.sign(H)
        return jets.product(self.correlation(U), sign * p, q - p * p, sign * (r - 3 * p * q + 2 * p**3))
