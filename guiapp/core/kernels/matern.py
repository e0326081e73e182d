import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.kernels import jets
from guiapp.core.kernels.base import BLOCK
from guiapp.core.kernels.gaussian import Gaussian
from guiapp.core.kernels.stationary import CUTOFF, Stationary, decayed, radial_row_sums
from guiapp.core.kernels.unknowns import Moving, RowSums
from guiapp.core.signatures import public


@public
@dataclass(frozen=True, eq=False, repr=False)
class Matern(Stationary):
    """The Matérn kernel, for outputs that have ν − 1/2 derivatives.

    With u the distance in one input over its length scale, and a = √(2ν)·u, the correlation is P(a)·exp(−a).
    P(a) is 1 for ν = 1/2, 1 + a for ν = 3/2, and 1 + a + a²/3 for ν = 5/2 (Rasmussen and Williams 2006,
    section 4.2.1).

    Args:
        lengthscales: One number for each input, or one for all, in the inputs' units. `inf` switches an input
            off, and `None` lets `fit` estimate them.
        nu: The smoothness ν: 0.5, 1.5 or 2.5.
        product: Whether the correlation is multiplied over the inputs. If not, u is the Euclidean distance.

    Example:
        >>> guiapp.Matern(2.0, nu=0.5)([0], [0, 2]).round(3)
        array([[1.   , 0.368]])
    """

    nu: float = 2.5
    product: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if checks.number(self.nu, "nu") not in (0.5, 1.5, 2.5):
            raise InputError(f"nu is {self.nu!r}. Choose 0.5, 1.5 or 2.5; the Gaussian kernel is smoother.")
        checks.flag(self.product, "product")

    @property
    def label(self) -> str:
        return f"{'' if self.product else 'Radial '}Matérn {2 * self.nu:g}/2"

    def _distances(self, U: Array) -> Array:
        """The distance in each factor: in each input, or the one Euclidean distance."""
        return U if self.product else np.sqrt(np.einsum("j...,j...->...", U, U))[None]

    def _argument(self, U: Array) -> Array:
        a = math.sqrt(2 * self.nu) * self._distances(U)
        return np.minimum(a, CUTOFF, out=a) if a.max(initial=0) > CUTOFF else a

    def correlation(self, U: Array) -> Array:
        s, U = math.sqrt(2 * self.nu), self._distances(U)
        correlation = decayed(s * U.sum(0))
        if self.nu > 1:
            if not correlation.all():  # the polynomial could overflow there
                U = np.where(correlation > 0, U, 0.0)
            polynomial = U * (s if self.nu == 1.5 else s * s / 3)
            if self.nu == 2.5:
                polynomial += s
                polynomial *= U
            polynomial += 1
            correlation *= polynomial.prod(0)
        return correlation

    def decay(self, U: Array) -> Array:
        a = self._argument(U)
        if self.nu == 0.5:
            return a if self.product else U * U / np.maximum(a, 1e-150)
        below = a + 1
        if self.nu == 2.5:  # (1 + a) / (3 + 3a + a²) is one over this
            np.divide(1, below, out=below)
            below += a
            below += 2
        if not self.product:
            return U * U * (2 * self.nu / below)
        a *= a
        a /= below
        return a

    def fill(self, matrix: Array, left: Array, right: Array) -> None:
        """Fill the matrix. The product Matérn 5/2 is computed in place, using 3P(a) = (a + 3/2)² + 3/4."""
        if not self.product:
            return self.fill_radial(matrix, left, right)
        d = len(left)
        could_overflow = d > 30 or max(np.abs(left).max(), np.abs(right).max()) > 1e3
        if self.nu != 2.5 or could_overflow:
            return super().fill(matrix, left, right)
        left, right = math.sqrt(5) * left, math.sqrt(5) * right
        rows = max(1, BLOCK // matrix.shape[1])
        work = np.empty((2, min(rows, len(matrix)), matrix.shape[1]))
        for i in range(0, len(matrix), rows):
            block = matrix[i : i + rows]
            a, total = work[:, : len(block)]
            block[:], total[:] = 1.0, 0.0
            for x, z in zip(left[:, i : i + rows, None], right, strict=True):
                total += np.abs(np.subtract(x, z, out=a), out=a)
                a += 1.5
                a *= a
                a += 0.75
                block *= a
            block /= 3.0**d
            block *= decayed(total)

    def pair_correlations(self, D: Array, rates: Array) -> tuple[Array, Callable[[Array], object]]:
        """For the product Matérn 5/2, use one polynomial for value and derivative, which halves the work."""
        if not (self.product and self.nu == 2.5):
            return super().pair_correlations(D, rates)
        s = math.sqrt(5) * rates
        exponent = s[:, 0] @ D
        if exponent.max() >= CUTOFF:
            return super().pair_correlations(D, rates)
        polynomial = D * (s * s / 3)
        polynomial += s
        polynomial *= D
        polynomial += 1
        correlation = polynomial.prod(0) * np.exp(-exponent)

        def slopes(out: Array) -> None:
            np.multiply(D, s**3 / 3, out=out)
            out += s * s / 3
            out *= D
            out *= D
            out /= polynomial
            out *= correlation

        return correlation, slopes

    def unit_differentiated(self, points: Moving) -> tuple[Array, RowSums]:
        if self.nu == 0.5 or (self.product and points.X.shape[1] > 1):
            return super().unit_differentiated(points)
        Z = points.X * math.sqrt(2 * self.nu)
        a = cdist(Z, Z)
        fall = decayed(a)
        K = fall + a * fall
        if self.nu == 1.5:
            return K, radial_row_sums(points, 3 * fall)
        return K + a * a * fall / 3, radial_row_sums(points, 5 / 3 * K)

    @property
    def takes_gradients(self) -> bool:
        return self.nu > 1

    def jet(self, H: Array) -> jets.Jet:
        s, a = math.sqrt(2 * self.nu), self._argument(np.abs(H))
        if self.product:  # the derivatives of log P(a) - a
            if self.nu == 1.5:
                p, e, f = -a / (1 + a), -1 / (1 + a) ** 2, 2 / (1 + a) ** 3
            else:
                D = 3 + a * (3 + a)
                p = -a * (1 + a) / D
                e = -(3 + 2 * a * (3 + a)) / D**2
                f = 2 * a * (3 + a) * (3 + 2 * a) / D**3
            signed = s * np.sign(H)
            return jets.product(self.correlation(np.abs(H)), signed * p, s * s * e, s * s * signed * f)
        a = np.maximum(a[0], 1e-30)  # what is singular at 0 is multiplied by H
        A, B, C = (1, 1 / a, (1 + a) / a**3) if self.nu == 1.5 else ((1 + a) / 3, 1 / 3, 1 / (3 * a))
        decay = decayed(a)
        return jets.radial(H, -(s**2) * A * decay, s**4 * B * decay, -(s**6) * C * decay)

    def products(self) -> list[tuple[float, Stationary]]:
        """Write a radial kernel as a weighted sum of Gaussian kernels, which are products.

        It is the mean of exp(-ν u² / 2g) over g ~ Gamma(ν), taken here by the trapezoid rule in log g.
        """
        if self.product:
            return super().products()
        g = np.exp(np.arange(-26 / self.nu, 4, 0.35))
        weights = g**self.nu * np.exp(-g)
        parts = [Gaussian(self.lengthscales * math.sqrt(each / self.nu)) for each in g]
        return list(zip(weights / weights.sum(), parts, strict=True))
