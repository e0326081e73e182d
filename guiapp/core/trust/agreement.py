"""How well a simulator's cheap levels agree with its real one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.models.emulator import Emulator
from guiapp.core.space.space import Space

SPARE_REAL = 2  # with no more real runs than inputs and these, the difference between levels is unknown


class Agreement(NamedTuple):
    """The real runs, regressed on the emulator of a cheap level at the same inputs."""

    place: int  # among the levels
    level: str
    runs: int  # of that level
    cheap: Array  # one for each real run
    real: Array
    factor: float
    explained: float  # the share of the real runs' variance


def agreements(emulator: Emulator, space: Space) -> Iterator[Agreement]:
    """Yield one for each cheap level that has runs."""
    if space.fidelity is None:
        return
    j, fidelity = space.fidelity
    is_real = space.has_real_level(emulator.X)
    points, real, columns = emulator.X[is_real], emulator.y[is_real], np.flatnonzero(space.owners == j)
    for k, level in enumerate(fidelity.levels[:-1]):
        if (runs := int(np.count_nonzero(emulator.X[:, columns[k]]))) and len(real):
            points[:, columns] = fidelity.encode(np.array([k], dtype=float))
            cheap = emulator.mean(points)
            a, b = ((each - each.mean(0)).ravel() / (np.ptp(emulator.y) or 1) for each in (cheap, real))
            factor = a @ b / (a @ a or 1)
            explained = factor * (a @ b) / (b @ b or 1)
            yield Agreement(k, level, runs, cheap, real, float(factor), float(explained))
