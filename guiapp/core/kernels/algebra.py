"""Sums, products and multiples of kernels, and a kernel of transformed inputs, each with its derivatives."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import reduce
from itertools import accumulate, chain
from numbers import Real
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, Index
from guiapp.core.kernels.base import Covariance, Kernel
from guiapp.core.kernels.unknowns import Moving, RowSums, Unknown, mapped, parameters


class Composable(Kernel):
    """A kernel that `+` and `*` combine with others, and `*` with a positive number."""

    @abstractmethod
    def matrix(self, A: Array, B: Array) -> Array: ...

    @abstractmethod
    def diagonal(self, A: Array) -> Array: ...

    @abstractmethod
    def differentiated(self, points: Moving) -> tuple[Array, RowSums]:
        """Return the (n, n) covariances of the points, and their derivatives."""

    def on(self, bounds: Array, degree: int = -1) -> Covariance:
        return self  # type: ignore[return-value]  # only a stationary one has slopes and exact averages

    def __add__(self, other: "Composable") -> "Composable":
        return Sum.of(self, other) if isinstance(other, Composable) else NotImplemented

    def __mul__(self, other: "Composable | float") -> "Composable":
        if isinstance(other, Real):
            return Scaled(checks.number(other, "A kernel's factor", above=0), self)
        return Product.of(self, other) if isinstance(other, Composable) else NotImplemented

    __rmul__ = __mul__


class Composed(Composable):
    """A kernel that is made of others. What is asked of its parameters is asked of theirs."""

    has_averages = False

    def _of_parts(self, method: str, *arguments: Any) -> Self:
        parts = tuple(vars(self).values())
        return type(self)(*mapped(parts, Kernel, lambda part: getattr(part, method)(*arguments)))

    def guessed(self, bounds: Array) -> Self:
        return self._of_parts("guessed", bounds)

    def select(self, inputs: Index) -> Self:
        return self._of_parts("select", inputs)

    def require_inputs(self, d: int) -> None:
        mapped(tuple(vars(self).values()), Kernel, lambda part: part.require_inputs(d))

    def unknowns(self) -> list[str]:
        is_open = any(each is None or isinstance(each, Unknown) for each in parameters(self))
        return ["every parameter"] if is_open else []


@dataclass(frozen=True, eq=False, repr=False)
class _Operation(Composed):
    parts: tuple[Composable, ...]

    operator: ClassVar[np.ufunc]
    sign: ClassVar[str]

    @classmethod
    def of(cls, *kernels: Composable) -> Self:
        groups = (each.parts if isinstance(each, cls) else [each] for each in kernels)
        return cls(tuple(chain.from_iterable(groups)))

    @property
    def label(self) -> str:
        return f" {self.sign} ".join(part.label for part in self.parts)

    def __repr__(self) -> str:
        return f"({f' {self.sign} '.join(map(repr, self.parts))})"

    def matrix(self, A: Array, B: Array) -> Array:
        first, *others = self.parts
        matrix = first.matrix(A, B)
        for part in others:
            self.operator(matrix, part.matrix(A, B), out=matrix)
        return matrix

    def diagonal(self, A: Array) -> Array:
        return reduce(self.operator, (part.diagonal(A) for part in self.parts))


class Sum(_Operation):
    operator, sign = np.add, "+"

    def differentiated(self, points: Moving) -> tuple[Array, RowSums]:
        matrices, sums = zip(*(part.differentiated(points) for part in self.parts), strict=True)
        return reduce(np.add, matrices), lambda M: (rows for each in sums for rows in each(M))


class Product(_Operation):
    operator, sign = np.multiply, "*"

    def differentiated(self, points: Moving) -> tuple[Array, RowSums]:
        matrices, sums = zip(*(part.differentiated(points) for part in self.parts), strict=True)
        *before, whole = accumulate(matrices, np.multiply)

        def row_sums(M: Array) -> Iterator[tuple[Index, Array]]:
            for k in range(len(before), 0, -1):
                yield from sums[k](M * before[k - 1])
                M = M * matrices[k]
            yield from sums[0](M)

        return whole, row_sums


@dataclass(frozen=True, eq=False, repr=False)
class Scaled(Composed):
    """`factor` times a kernel. With `blended`, 1 - `factor` is added, so that a variance of 1 stays 1."""

    factor: Any
    kernel: Composable
    blended: bool = False

    @property
    def label(self) -> str:
        return self.kernel.label

    def __repr__(self) -> str:
        return f"{f'{1 - self.factor} + ' * self.blended}{self.factor} * {self.kernel!r}"

    def _scaled(self, factor: float, values: Array) -> Array:
        values = factor * values
        return np.add(values, 1 - factor, out=values) if self.blended else values

    def matrix(self, A: Array, B: Array) -> Array:
        return self._scaled(self.factor, self.kernel.matrix(A, B))

    def diagonal(self, A: Array) -> Array:
        return self._scaled(self.factor, self.kernel.diagonal(A))

    def differentiated(self, points: Moving) -> tuple[Array, RowSums]:
        """An unknown factor has the link `SHARE` if it is blended, and else `POSITIVE`."""
        factor, (K, inner) = points.value(self.factor), self.kernel.differentiated(points)

        def row_sums(M: Array) -> Iterator[tuple[Index, Array]]:
            yield from ((slots, factor * rows) for slots, rows in inner(M))
            if isinstance(self.factor, Unknown):
                rate, change = (factor * (1 - factor), K - 1) if self.blended else (factor, K)
                yield points.slots[self.factor], rate * np.vecdot(M, change)[..., None]

        return self._scaled(factor, K), row_sums


@dataclass(frozen=True, eq=False, repr=False)
class Modulated(Composed):
    """A kernel without unknowns, whose variance at each point is multiplied by a known function of that."""

    kernel: Composable
    variance: Callable[[Array], Array] = field(compare=False)

    def matrix(self, A: Array, B: Array) -> Array:
        return self.kernel.matrix(A, B) * np.sqrt(self.variance(A))[:, None] * np.sqrt(self.variance(B))

    def diagonal(self, A: Array) -> Array:
        return self.kernel.diagonal(A) * self.variance(A)

    def differentiated(self, points: Moving) -> tuple[Array, RowSums]:
        if self.variance not in points.constants:
            points.constants[self.variance] = self.matrix(points.X, points.X)
        return points.constants[self.variance], lambda M: ()


class InputTransform(Protocol):
    def __call__(self, X: Array) -> Array: ...

    def moved(self, points: Moving) -> Moving:
        """The transformed points, with their derivatives."""


@dataclass(frozen=True, eq=False, repr=False)
class Transformed(Composed):
    """k(t(x), t(y)) for a kernel k and a transform t of the inputs."""

    transform: InputTransform
    kernel: Composable

    def matrix(self, A: Array, B: Array) -> Array:
        return self.kernel.matrix(self.transform(A), self.transform(B))

    def diagonal(self, A: Array) -> Array:
        return self.kernel.diagonal(self.transform(A))

    def differentiated(self, points: Moving) -> tuple[Array, RowSums]:
        return self.kernel.differentiated(self.transform.moved(points))


@dataclass(frozen=True, eq=False, repr=False)
class Polynomial(Composed):
    """L + `curvature` L², for the linear kernel L = Σ `slopes`² x y."""

    slopes: Any
    curvature: Any = 0.0

    def matrix(self, A: Array, B: Array) -> Array:
        L = A * self.slopes**2 @ B.T
        return L * (1 + self.curvature * L) if self.curvature else L

    def diagonal(self, A: Array) -> Array:
        L = A**2 @ self.slopes**2
        return L * (1 + self.curvature * L)

    def differentiated(self, points: Moving) -> tuple[Array, RowSums]:
        slopes, curvature = points.value(self.slopes), points.value(self.curvature)
        Z = points.X * slopes
        L = Z @ Z.T
        slots, columns, dZ = points.through(Z, slopes, self.slopes, Z).move
        square = curvature * L * L if curvature else 0.0

        def row_sums(M: Array) -> Iterator[tuple[Index, Array]]:
            H = M * (1 + 2 * curvature * L) if curvature else M
            yield slots, dZ * (H @ Z)[..., columns] + Z[:, columns] * (H @ dZ)
            if isinstance(self.curvature, Unknown):
                yield points.slots[self.curvature], np.vecdot(M, square)[..., None]

        return L + square if curvature else L, row_sums
