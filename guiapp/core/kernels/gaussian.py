from dataclasses import dataclass

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.kernels import jets
from guiapp.core.kernels.stationary import Stationary, decayed


@dataclass(frozen=True, eq=False, repr=False)
class Gaussian(Stationary):
    """exp(-u²/2) in each input, for outputs with derivatives of every order."""

    def _correlation(self, U: Array) -> Array:
        return decayed(0.5 * np.einsum("j...,j...->...", U, U))

    _fill = Stationary._fill_radial

    def _decay(self, U: Array) -> Array:
        return U * U

    @property
    def _takes_gradients(self) -> bool:
        return True

    def _jet(self, H: Array) -> jets.Jet:
        k = self._correlation(H)
        return jets.radial(H, -k, k, -k)
