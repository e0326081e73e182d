"""What callers see of every kernel, and what the algebra needs of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks, paths
from guiapp.core.checks import Array, Index, InputError
from guiapp.core.signatures import public
from guiapp.core.space import geometry, labels
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread

BLOCK = 2**15  # distances handled at once, so that temporaries stay in the processor's cache
# Once glibc has freed a block this large, it keeps smaller ones for reuse. Until then it returns them to the
# system, and faulting their pages in again can double the time of a small fit.
np.empty(2**21)


class Covariance(Protocol):
    """A kernel with all its parameters set, in the units of the runs."""

    def matrix(self, A: Array, B: Array) -> Array:
        """The (len(A), len(B)) covariances."""

    def diagonal(self, A: Array) -> Array:
        """The (len(A),) variances."""

    def slopes(self, A: Array, B: Array) -> Array:
        """The (d, len(A), len(B)) derivatives in A."""

    def curvatures(self, A: Array, B: Array) -> Array:
        """The (d, d, len(A), len(B)) derivatives in A and in B."""

    def averages(self, X: Array, box: Array) -> tuple[Array, float]:
        """The (n,) means of kernel(x, ·) over the box, and the mean with both arguments over the box."""

    def average_slopes(self, X: Array, box: Array) -> Array:
        """The (d, n) derivatives of those means in x."""

    def products(self) -> Sequence[tuple[float, "Covariance"]]:
        """(weight, kernel) pairs of product kernels, whose weighted sum predicts as this kernel does."""

    def along(self, j: int) -> "Covariance":
        """The factor of a product kernel in input j."""


def _plain(value: Any) -> Any:
    return [_plain(each) for each in value] if isinstance(value, tuple) else np.asarray(value).tolist()


@dataclass(frozen=True, eq=False, repr=False)
class Kernel(ABC):
    """A family of covariances: how alike the outputs at two points are expected to be.

    Use one of its subclasses, such as `Matern`. `fit` estimates the parameters that are `None`. With all of
    them set, `kernel(A, B)` gives a covariance matrix and `kernel.sample(X)` draws functions. All but a GIBF
    combine: `Matern() + 0.1 * Gaussian()` and `Matern() * Cubic()` are kernels too. The other methods are
    internal.

    Example:
        >>> isinstance(guiapp.Matern(), guiapp.Kernel)
        True
    """

    has_averages: ClassVar[bool] = True  # whether its `Covariance` can be averaged over a box exactly

    @public
    def __call__(self, A: ArrayLike, B: ArrayLike) -> Array:
        """The (len(A), len(B)) matrix of covariances."""
        left = checks.points(A, "A", empty=True)
        d = left.shape[1]
        right = checks.points(labels.columns_by_name(B, labels.columns_of(A), "B"), "B", d, empty=True)
        self.require_set(d)
        return self.on(geometry.cube(d)).matrix(left, right)

    @public
    @one_blas_thread
    def sample(self, X: ArrayLike, n: int = 1, *, seed: int = 0) -> Array:
        """Draw functions from the Gaussian process that has mean 0 and this covariance.

        Args:
            X: (m, d) points, up to 5,000.
            n: The number of functions.
            seed: The same seed gives the same functions.

        Returns:
            Their (n, m) values.
        """
        points = checks.points(X, "X")
        shape = paths.checked_count(n, points), len(points)
        return checks.generator(seed).standard_normal(shape) @ paths.root(self(points, points))

    def __repr__(self) -> str:
        values = (f"{f.name}={_plain(getattr(self, f.name))!r}" for f in fields(self))
        return f"{type(self).__name__}({', '.join(values)})"

    @property
    def label(self) -> str:
        """The family's name for people."""
        return type(self).__name__

    @abstractmethod
    def on(self, bounds: Array, degree: int = -1) -> Covariance:
        """Return the `Covariance` for inputs in `bounds`, given a trend with all terms up to `degree`."""

    @abstractmethod
    def guessed(self, bounds: Array) -> Self:
        """Return a copy whose unknowns have default values for this box, for when the runs are too few."""

    def select(self, inputs: Index) -> Self:
        """Return a copy that has the parameters of the given inputs, in the given order."""
        raise InputError(
            f"The {self.label} kernel needs inputs that have an order, so it cannot take a category. "
            'Use "auto" or a stationary kernel, such as "matern52".'
        )

    def for_columns(self, space: Space) -> Self:
        """Return a copy with parameters for each encoded column of the space, instead of for each input."""
        return self.select(space.owners) if space.categories else self

    def for_inputs(self, space: Space) -> Self:
        """Undo `for_columns`."""
        return self.select(space.first_columns) if space.categories else self

    def guessed_in(self, space: Space, box: Array) -> Self:
        """`guessed`, for a kernel and a box that have the space's encoded columns."""
        return self.for_inputs(space).guessed(box[space.first_columns]).for_columns(space)

    @abstractmethod
    def unknowns(self) -> list[str]:
        """The names of the unknowns."""

    @abstractmethod
    def require_inputs(self, d: int) -> None: ...

    @property
    def takes_gradients(self) -> bool:
        return False

    def require_set(self, d: int) -> None:
        if unset := self.unknowns():
            raise InputError(
                f"The kernel {self!r} needs a value for {' and '.join(unset)}: only `fit` can estimate "
                "it. Set it, or pass the kernel of a fitted model."
            )
        self.require_inputs(d)
