"""What all stationary kernels share, with their averages over a box.

A family adds only its profile: the correlation as a function of the scaled distance.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.spatial.distance import cdist

from guiapp.core import checks
from guiapp.core.checks import Array, Index, InputError
from guiapp.core.kernels.algebra import Composable
from guiapp.core.kernels.base import BLOCK
from guiapp.core.kernels.jets import Jet
from guiapp.core.kernels.unknowns import Moving, RowSums, Unknown

CUTOFF = 150.0  # exp(-150) counts as 0: products of smaller numbers are subnormal, which is very slow


def decayed(exponent: Array) -> Array:
    """exp(-exponent), flushed to zero past `CUTOFF`."""
    if exponent.max(initial=0) < CUTOFF:
        return np.exp(-exponent)
    value = np.exp(-np.minimum(exponent, CUTOFF))
    value[exponent >= CUTOFF] = 0.0
    return value


@dataclass(frozen=True, eq=False, repr=False)
class Stationary(Composable):
    """A correlation that depends on the distance in each input, measured in length scales.

    `lengthscales` is (d,) or one number for all inputs. An infinite one switches its input off.
    The methods below take `U` of shape (d, ...), the scaled distances, and must not change it.
    """

    lengthscales: Any = None

    # Other parameters that `fit` can estimate: name -> (lowest, start, highest).
    shapes: ClassVar[dict[str, tuple[float, float, float]]] = {}
    # Scaled distances beyond 0 at which the profile is not smooth.
    kinks: ClassVar[tuple[float, ...]] = ()

    def __post_init__(self) -> None:
        if self.lengthscales is None or isinstance(self.lengthscales, Unknown):
            return
        scales = checks.floats(self.lengthscales, "lengthscales")
        if scales.ndim > 1 or not scales.size:
            raise InputError(f"lengthscales has shape {scales.shape}. Give one number per input.")
        checks.require(scales >= 1 / checks.MAX_MAGNITUDE, scales, "lengthscales", "It must be above zero.")
        object.__setattr__(self, "lengthscales", checks.frozen(scales))

    @abstractmethod
    def correlation(self, U: Array) -> Array:
        """The correlation, of shape (...)."""

    @abstractmethod
    def decay(self, U: Array) -> Array:
        """-∂ log(correlation) / ∂ log U, of shape (d, ...); any finite value where the correlation is 0."""

    def pair_correlations(self, D: Array, rates: Array) -> tuple[Array, Callable[[Array], object]]:
        """Return the correlations at the (d, m) distances D, for the (d, 1) inverse length scales `rates`.

        Also return a function that writes their (d, m) derivatives in the log length scales into a given
        array. The likelihood uses both.
        """
        correlation = self.correlation(D * rates)
        return correlation, lambda out: np.multiply(self.decay(D * rates), correlation, out=out)

    def shape_slope(self, name: str, U: Array) -> Array:
        """∂ log(correlation) / ∂ (the parameter `name` of `shapes`), of shape (...)."""
        raise KeyError(name)

    def jet(self, H: Array) -> Jet:
        """Return the derivatives at the signed, scaled differences `H`, if the kernel `takes_gradients`."""
        raise TypeError(f"{self!r} has no second derivatives")

    def products(self) -> list[tuple[float, "Stationary"]]:
        """This kernel as a weighted sum of kernels that multiply over the inputs."""
        return [(1.0, self)]

    @property
    def is_product(self) -> bool:
        return len(self.products()) == 1

    def along(self, j: int) -> "Stationary":
        """The factor of a product kernel in input j."""
        return replace(self, lengthscales=self.lengthscales[j]) if self.lengthscales.ndim else self

    def slopes(self, A: Array, B: Array) -> Array:
        """The (d, len(A), len(B)) derivatives of the correlations in A; 0 at a cusp."""
        H = A.T[:, :, None] - np.ascontiguousarray(B.T)[:, None]
        U = np.abs(H) * np.reshape(1 / self.lengthscales, (-1, 1, 1))
        H[H == 0] = np.inf
        return self.decay(U) / H * -self.correlation(U)

    def curvatures(self, A: Array, B: Array) -> Array:
        rates = np.reshape(1 / self.lengthscales, (-1, 1, 1))
        return self.jet((A.T[:, :, None] - B.T[:, None]) * rates).second * -(rates[:, None] * rates)

    def differentiated(self, points: Moving) -> tuple[Array, RowSums]:
        if self in points.constants:
            return points.constants[self], lambda M: ()
        rates = np.ones(points.X.shape[1]) / points.value(self.lengthscales)
        Z = (points.X - points.X[0]) * rates
        scaled = points.through(Z, rates, self.lengthscales, -Z)
        if scaled.moves:
            return self.unit_differentiated(scaled)
        return points.constants.setdefault(self, self.matrix(points.X, points.X)), lambda M: ()

    def unit_differentiated(self, points: Moving) -> tuple[Array, RowSums]:
        """`differentiated`, for points that are measured in length scales."""
        unit = replace(self, lengthscales=1.0)
        slots, columns, dZ = points.move

        def row_sums(M: Array) -> Iterator[tuple[Index, Array]]:
            for j, slopes in enumerate(unit.slopes(points.X, points.X)):
                H, dz = M * slopes, dZ[:, columns == j]
                yield slots[columns == j], dz * H.sum(2, keepdims=True) - H @ dz

        return unit.matrix(points.X, points.X), row_sums

    def unknowns(self) -> list[str]:
        return [name for name in ("lengthscales", *self.shapes) if getattr(self, name) is None]

    def require_inputs(self, d: int) -> None:
        if np.ndim(self.lengthscales) and len(self.lengthscales) != d:
            raise InputError(
                f"The kernel has {len(self.lengthscales)} lengthscales, but the points have {d} inputs. "
                "Give one per input, or a single number for all."
            )

    def guessed(self, bounds: Array) -> Self:
        guesses: dict = {name: start for name, (_, start, _) in self.shapes.items()}
        width = bounds[:, 1] - bounds[:, 0]
        # Distances in a cube grow as √d. This gives half the range in two inputs.
        share = math.sqrt(max(1, (width > 0).sum()) / 8)
        guesses["lengthscales"] = np.where(width > 0, width * share, np.inf)
        return replace(self, **{name: guesses[name] for name in self.unknowns()})

    def select(self, inputs: Index) -> Self:
        return replace(self, lengthscales=self.lengthscales[inputs]) if np.ndim(self.lengthscales) else self

    def averages(self, X: Array, box: Array) -> tuple[Array, float]:
        single, double = np.zeros(len(X)), 0.0
        for weight, part in self.products():
            factors = (_one_input(part.along(j), X[:, j], *box[j]) for j in range(len(box)))
            singles, doubles = zip(*factors, strict=True)
            single += weight * np.prod(singles, axis=0)
            double += weight * float(np.prod(doubles))
        return single, double

    def average_slopes(self, X: Array, box: Array) -> Array:
        """They follow from the means over opposite faces of the box."""
        slopes = np.zeros(X.shape[::-1])
        for j, scale in enumerate(np.broadcast_to(self.lengthscales, len(box))):
            if np.isfinite(scale):
                half = max(np.ptp(box[j]) / 2, 1e-5 * scale)
                for side in (-1, 1):
                    face = box.copy()
                    face[j] = box[j].mean() + side * half
                    slopes[j] -= side * self.averages(X, face)[0] / (2 * half)
        return slopes

    def diagonal(self, A: Array) -> Array:
        return np.ones(len(A))

    def matrix(self, A: Array, B: Array) -> Array:
        if len(A) > len(B):  # NumPy is fastest with the long axis last
            return self.matrix(B, A).T
        matrix = np.empty((len(A), len(B)))
        if len(A):
            rates = np.reshape(1 / self.lengthscales, (-1, 1))
            self.fill(matrix, *(np.multiply((each - A[0]).T, rates, order="C") for each in (A, B)))
        return matrix

    def fill(self, matrix: Array, left: Array, right: Array) -> None:
        """Write into `matrix` the correlations between the (d, n) points `left` and the (d, m) `right`.

        Both are measured in length scales, from the first point of `left`.
        """
        rows = max(1, BLOCK // right.size)
        for i in range(0, len(matrix), rows):
            U = left[:, i : i + rows, None] - right[:, None]
            matrix[i : i + rows] = self.correlation(np.abs(U, out=U))

    def fill_radial(self, matrix: Array, left: Array, right: Array) -> None:
        """Like `fill`, for a correlation that depends on the Euclidean distance alone."""
        cdist(np.ascontiguousarray(left.T), np.ascontiguousarray(right.T), out=matrix)
        for block in np.array_split(matrix, 1 + matrix.size // BLOCK):
            block[:] = self.correlation(block[None])


def radial_row_sums(points: Moving, G: Array) -> RowSums:
    """The derivatives of a kernel k(r) of the Euclidean distance, given G = -k'(r) / r.

    A move dz of one coordinate z changes entry (i, k) by -G (zᵢ - zₖ)(dzᵢ - dzₖ), so the sums over k are
    matrix products.
    """

    def row_sums(M: Array) -> Iterator[tuple[Index, Array]]:
        slots, columns, dz = points.move
        z, p = points.X[:, columns], len(slots)
        sums = (M * G) @ np.concatenate([z * dz, dz, points.X, np.ones((len(z), 1))], axis=1)
        along = sums[..., 2 * p + columns] - z * sums[..., -1:]
        yield slots, dz * along + z * sums[..., p : 2 * p] - sums[..., :p]

    return row_sums


# Panels that halve towards zero resolve any cusp there, and any length scale.
_EDGES = np.r_[0.0, 2.0 ** np.arange(-40, 61)]
_NODES, _WEIGHTS = leggauss(16)
_POINT = 1e-8  # a range shorter than this many length scales counts as a point


def _integral(kernel: Stationary, upper: Array, moment: int = 0) -> Array:
    """The integral of u^moment times the kernel's profile, from 0 to each of `upper` ≥ 0."""
    panel = np.searchsorted(_EDGES, upper, side="right") - 1
    whole = panel.max()
    low, high = np.r_[_EDGES[:whole], _EDGES[panel]], np.r_[_EDGES[1 : whole + 1], upper]
    half = (high - low) / 2
    u = low[:, None] + half[:, None] * (_NODES + 1)
    parts = (kernel.correlation(u[None]) * u**moment) @ _WEIGHTS * half
    return np.r_[0.0, np.cumsum(parts[:whole])][panel] + parts[whole:]


def _one_input(kernel: Stationary, x: Array, low: float, high: float) -> tuple[Array, float]:
    """`averages`, for a kernel of one input."""
    scale = float(kernel.lengthscales)
    width = (high - low) / scale
    if width < _POINT:
        return kernel.correlation(np.abs(x - (low + high) / 2)[None] / scale), 1.0
    values, index = np.unique(x, return_inverse=True)
    ends = np.r_[high - values, values - low] / scale
    single = (np.sign(ends) * _integral(kernel, np.abs(ends))).reshape(2, -1).sum(0) / width
    mass, moment = (_integral(kernel, np.array([width]), power)[0] for power in (0, 1))
    return single[index], 2 * (mass - moment / width) / width
