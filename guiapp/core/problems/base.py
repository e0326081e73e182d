from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks
from guiapp.core.checks import Array
from guiapp.core.space import labels


@dataclass(frozen=True, eq=False)
class Problem:
    """A test function on a box."""

    names: tuple[str, ...]
    bounds: Array = field(repr=False)
    title: str = field(repr=False)
    output: str = field(repr=False)
    function: Callable[[Array], Array] = field(repr=False)
    slow: bool = field(default=False, repr=False)  # a run takes a noticeable time

    def read(self, X: ArrayLike) -> Array:
        return checks.points(labels.columns_by_name(X, self.names, "X"), "X", len(self.names), empty=True)

    def __call__(self, X: ArrayLike) -> Array:
        """The (n,) outputs at (n, d) inputs."""
        points = self.read(X)
        with np.errstate(all="ignore"):
            y = self.function(points)
        if not np.isfinite(y).all():
            row = np.argmin(np.isfinite(y))
            raise checks.InputError(
                f"{self.title} has no value at X[{row}] = {points[row].tolist()}. Stay within its bounds."
            )
        return y


def define(
    title: str, function: Callable[[Array], Array], inputs: dict[str, tuple[float, float]], output: str = "y"
) -> Problem:
    return Problem(tuple(inputs), checks.frozen(list(inputs.values())), title, output, function)
