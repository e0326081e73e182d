import math
from dataclasses import dataclass

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.kernels import jets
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
        checks.flag(self.product, "product")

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

    @property
    def _takes_gradients(self) -> bool:
        return self.nu > 1

    def _jet(self, H: Array) -> jets.Jet:
        s, a = math.sqrt(2 * self.nu), self._argument(np.abs(H))
        if self.product:  # the derivatives of log P(a) - a
            if self.nu == 1.5:
                p, e, f = -a / (1 + a), -1 / (1 + a) ** 2, 2 / (1 + a) ** 3
            else:
                D = 3 + a * (3 + a)
                p, e, f = (
                    -a * (1 + a) / D,
                    -(3 + 2 * a * (3 + a)) / D**2,
                    2 * a * (3 + a) * (3 + 2 * a) / D**3,
                )
            signed = s * np.sign(H)
            return jets.product(self._correlation(np.abs(H)), signed * p, s * s * e, s * s * signed * f)
        a = np.maximum(a[0], 1e-30)  # what is singular at 0 is multiplied by H
        A, B, C = (1, 1 / a, (1 + a) / a**3) if self.nu == 1.5 else ((1 + a) / 3, 1 / 3, 1 / (3 * a))
        decay = decayed(a)
        return jets.radial(H, -(s**2) * A * decay, s**4 * B * decay, -(s**6) * C * decay)

    def _products(self) -> list[tuple[float, Stationary]]:
        """The radial kernel is the mean of exp(-ν u² / 2g) over g ~ Gamma(ν): a trapezoid rule in log g."""
        if self.product:
            return super()._products()
        g = np.exp(np.arange(-26 / self.nu, 4, 0.35))
        weights = g**self.nu * np.exp(-g)
        parts = [Gaussian(self.lengthscales * math.sqrt(each / self.nu)) for each in g]
        return list(zip(weights / weights.sum(), parts, strict=True))
