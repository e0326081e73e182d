from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.kernels import jets
from guiapp.core.kernels.stationary import Stationary, decayed


@dataclass(frozen=True, eq=False, repr=False)
class PowerExponential(Stationary):
    """exp(-u^power) in each input, 0 < power ≤ 2: Sacks et al. (9), with θ = lengthscale^-power."""

    power: float | None = None

    shapes: ClassVar = {"power": (0.5, 1.9, 2.0)}

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.power is not None and checks.number(self.power, "power", above=0) > 2:
            raise InputError(f"power is {self.power!r}. Above 2 the kernel is no correlation; use 2 or less.")

    @property
    def label(self) -> str:
        return "Power exponential"

    def _powers(self, U: Array) -> Array:
        assert self.power is not None
        return U**self.power

    def correlation(self, U: Array) -> Array:
        return decayed(self._powers(U).sum(0))

    def decay(self, U: Array) -> Array:
        return np.asarray(self.power) * self._powers(U)

    def shape_slope(self, name: str, U: Array) -> Array:
        return -(self._powers(U) * np.log(np.maximum(U, 1e-300))).sum(0)

    @property
    def takes_gradients(self) -> bool:
        return self.power == 2

    def jet(self, H: Array) -> jets.Jet:
        k = self.correlation(np.abs(H))
        return jets.radial(H, -2 * k, 4 * k, -8 * k)
