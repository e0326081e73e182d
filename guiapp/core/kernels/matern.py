import math
from dataclasses import dataclass

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.kernels.gaussian import Gaussian
from guiapp.core.kernels.stationary import CUTOFF, Stationary, decayed


@dataclass(frozen=True, eq=False, repr=False)
class Matern(Stationary):
    """P(a)·exp(-a) in a = √(2ν)·u, for outputs with ν - 1/2 derivatives.

    With `product` it is multiplied over the inputs; without, u is the Euclidean distance.
    """

    nu: float = 2.5
    product: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if checks.number(self.nu, "nu") not in (0.5, 1.5, 2.5):
            raise InputError(f"nu is {self.nu!r}. Choose 0.5, 1.5 or 2.5; the Gaussian kernel is smoother.")
        if not isinstance(self.product, bool | np.bool_):
            raise InputError(f"product is {self.product!r}. It must be True or False.")

    def _argument(self, U: Array) -> Array:
        a = math.sqrt(2 * self.nu) * (U if self.product else np.sqrt((U * U).sum(0, keepdims=True)))
        return np.minimum(a, CUTOFF, out=a)

    def _correlation(self, U: Array) -> Array:
        a = self._argument(U)
        correlation = decayed(a.sum(0))
        if self.nu > 1:
            correlation *= (1 + a if self.nu == 1.5 else 1 + a * (1 + a * (1 / 3))).prod(0)
        return correlation

    def _decay(self, U: Array) -> Array:
        a = self._argument(U)
        if self.nu == 0.5:
            decay = a
        elif self.nu == 1.5:
            decay = a * a / (1 + a)
        else:
            square, linear = a * a, 1 + a
            decay = square * linear / (3 * linear + square)
        if self.product:
            return decay
        return U * U * (2 * self.nu * decay / np.maximum(a * a, 1e-300))

    def _products(self) -> list[tuple[float, Stationary]]:
        """The radial kernel is the mean of exp(-ν u² / 2g) over g ~ Gamma(ν): a trapezoid rule in log g."""
        if self.product:
            return super()._products()
        g = np.exp(np.arange(-26 / self.nu, 4, 0.35))
        weights = g**self.nu * np.exp(-g)
        parts = [Gaussian(self.lengthscales * math.sqrt(each / self.nu)) for each in g]
        return list(zip(weights / weights.sum(), parts, strict=True))
