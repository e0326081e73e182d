from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.kernels import jets
from guiapp.core.kernels.stationary import Stationary, decayed
from guiapp.core.signatures import public


@public
@dataclass(frozen=True, eq=False, repr=False)
class PowerExponential(Stationary):
    """The power exponential kernel, whose power goes from rough outputs to smooth ones.

    With u the distance in one input over its length scale, the correlation is exp(−uᵖ), multiplied over the
    inputs. This is equation 9 of Sacks et al. (1989), whose θ is the length scale to the power −p.

    Args:
        lengthscales: One number for each input, or one for all, in the inputs' units. `inf` switches an input
            off, and `None` lets `fit` estimate them.
        power: p, above 0 and up to 2. `None` lets `fit` estimate it, from 0.5 to 2.

    Example:
        >>> guiapp.PowerExponential(1.0, power=2)([0], [0, 2]).round(3)
        array([[1.   , 0.018]])
    """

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
