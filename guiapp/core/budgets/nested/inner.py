"""The inner simulations, plain or with their bias removed: Andradóttir and Glynn, Remark 3.6."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks
from guiapp.core.checks import Array

Simulate = Callable[[Array, int, np.random.Generator], ArrayLike]
SHORTER = 8  # the jackknife's short run gets 1 / SHORTER of the effort


def min_effort(jackknife: bool) -> int:
    return 3 if jackknife else 1


def runs(effort: int, jackknife: bool) -> list[tuple[int, float]]:
    """The efforts of the independent runs at one point, and their weights.

    The jackknife's weights sum to 1 and cancel a bias of b / effort. The usual jackknife reuses the halves of
    a path, but `simulate` does not return its path, so a separate short run takes their place.
    """
    if not jackknife:
        return [(effort, 1.0)]
    short = max(1, effort // SHORTER)
    long = effort - short
    return [(long, long / (long - short)), (short, -short / (long - short))]


def noise_factor(effort: int, jackknife: bool) -> float:
    """The variance of an inner estimate, over that of one unit of effort."""
    return sum(weight**2 / length for length, weight in runs(effort, jackknife))


def estimates(simulate: Simulate, U: Array, effort: int, jackknife: bool, rng: np.random.Generator) -> Array:
    """Return the (m,) inner estimates at the points U, spending `effort` on each."""
    total = np.zeros(len(U))
    for length, weight in runs(effort, jackknife):
        total += weight * checks.column(simulate(U.copy(), length, rng), "simulate(U, ...)", len(U), "U")
    return total
