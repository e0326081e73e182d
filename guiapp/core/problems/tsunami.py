"""A landslide's wave crosses a basin, after Beck and Guillas, section 6.

docs/running.md describes the physics, and `shallow_water` the numerical method.
"""

from collections.abc import Callable

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array
from guiapp.core.problems.base import Problem
from guiapp.core.problems.shallow_water import DRY, GRAVITY, evolve

WIDTH, THICKNESS, DURATION = 2800.0, 1.0, 100.0  # shore to shore (m), of the slide (m), simulated (s)
CELLS, BEACH = 192, 6  # cells between the shores, and on each beach
SHALLOW = 20.0  # metres; cells shrink as the wave slows, down to its speed at this depth
BOUNDS = checks.frozen([[35, 70], [35, 70], [500, 1000], [0.01, 0.1]])
BATCH = 50  # basins at once


def _depth(x: Array, near: Array, far: Array, deepest: Array) -> Array:
    return np.minimum(np.minimum(x * near, (WIDTH - x) * far), deepest)


def basin(X: Array, cells: int) -> tuple[Array, Callable[[Array], Array]]:
    """The cells' widths, and the floor's height at their centres as a function of time."""
    near, far = np.tan(np.radians(X.T[:2, :, None]))
    deepest, ratio = X.T[2:, :, None]
    fine = np.linspace(0, WIDTH, 4001)
    slowness = 1 / np.sqrt(_depth((fine[1:] + fine[:-1]) / 2, near, far, deepest) + SHALLOW)
    times = np.pad(slowness.cumsum(1), ((0, 0), (1, 0)))
    wet = np.diff([np.interp(np.linspace(0, each[-1], cells + 1), each, fine) for each in times])
    beach = BEACH * cells // CELLS
    widths = np.pad(wet, ((0, 0), (beach, beach)), "edge")
    x = widths.cumsum(1) - widths / 2 - beach * wet[:, :1]
    still, place = -_depth(x, near, far, deepest), 2 * x * ratio**2 / (THICKNESS * near)
    widths, still, place = map(np.asfortranarray, (widths, still, place))
    rate = np.sqrt(GRAVITY / THICKNESS) * ratio
    return widths, lambda time: still + THICKNESS * np.exp(-np.minimum((place - rate * time) ** 2, 50))


def highest(X: Array, cells: int = CELLS) -> Array:
    """The highest water level in the last cell before the far shore."""
    widths, floor = basin(X, cells)
    shore, level = -1 - BEACH * cells // CELLS, np.zeros(len(X))
    for depth, bottom in evolve(np.maximum(-floor(np.zeros((len(X), 1))), 0), floor, widths, DURATION):
        level = np.maximum(level, (depth + bottom)[:, shore] * (depth[:, shore] > DRY))
    return level


def _simulate(X: Array) -> Array:
    inside = (BOUNDS[:, 0] / 2 <= X) & (np.array([80, 80, 2000, 0.2]) >= X)
    checks.require(inside, X, "X", "The tsunami's basin is not meant for that. Stay within its bounds.")
    return np.concatenate([np.empty(0), *(highest(X[i : i + BATCH]) for i in range(0, len(X), BATCH))])


NAMES = ("slide slope (°)", "far slope (°)", "depth (m)", "thickness over length")
TSUNAMI = Problem(NAMES, BOUNDS, "Tsunami", "highest level (m)", _simulate, slow=True)
