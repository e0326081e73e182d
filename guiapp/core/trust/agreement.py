"""How well a simulator's cheap levels agree with its real one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.models.emulator import Emulator
from guiapp.core.space.space import Space


class Agreement(NamedTuple):
    """The real runs, regressed on the emulator of a cheap level at the same inputs."""

    level: str
    runs: int  # of that level
    cheap: Array  # one for each real run
    real: Array
    factor: float
    explained: float  # the share of the real runs' variance


def agreements(emulator: Emulator, space: Space, points: Array) -> Iterator[Agreement]:
    """Yield one for each cheap level that has runs. `points` are those of the emulator's runs."""
    if space.fidelity is None:
        return
    (j, fidelity), is_real = space.fidelity, space.is_real(points)
    for k, level in enumerate(fidelity.levels[:-1]):
        if runs := int((points[:, j] == k).sum()):
            cheap, real = emulator.mean(space.encode(space.at_level(points[is_real], k))), emulator.y[is_real]
            a, b = ((each - each.mean(0)).ravel() / (np.ptp(emulator.y) or 1) for each in (cheap, real))
            factor = a @ b / (a @ a or 1)
            yield Agreement(level, runs, cheap, real, float(factor), float(factor * (a @ b) / (b @ b or 1)))
