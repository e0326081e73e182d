from dataclasses import dataclass

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.kernels import jets
from guiapp.core.kernels.stationary import Stationary, decayed


@dataclass(frozen=True, eq=False, repr=False)
class Gaussian(Stationary):
    """exp(-u²/2) in each input, for outputs with derivatives of every order."""

    def correlation(self, U: Array) -> Array:
        return decayed(0.5 * np.einsum("j...,j...->...", U, U))

    fill = Stationary.fill_radial

    def decay(self, U: Array) -> Array:
        return U * U

    @property
    def takes_gradients(self) -> bool:
        return True

    def jet(self, H: Array) -> jets.Jet:
        k = self.correlation(H)
        return jets.radial(H, -k, k, -k)
