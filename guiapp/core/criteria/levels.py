"""The level at which a run is made, if the simulator has cheap ones.

Any criterion or goal says where the real level should be known better. The run there then takes the level
that removes the most of that variance for its cost (Le Gratiet and Cannamela 2015).
"""

from collections.abc import Sequence

import numpy as np

from guiapp.core.checks import Array, Index
from guiapp.core.models.emulator import Emulator
from guiapp.core.space.space import Space

# The power of a cheap run's gain, as a share of a real one's. A small share is mostly the error in ρ, so the
# runs soon leave a level that does not help.
POWER = 2.5
MAX_CHEAP = 1000  # runs of one level, however cheap; more would slow every fit
MAX_RATIO = 4.0  # cheap runs for each real one in a first design; more would hardly show ρ any better


def shares(space: Space) -> Array:
    """Of a first design's runs, by level. As in stratified sampling, they fall with the cost's root."""
    assert space.fidelity is not None
    counts = np.minimum(space.fidelity[1].prices ** -0.5, MAX_RATIO)
    return counts / counts.sum()


def first_size(space: Space, cost: int, most: int) -> int:
    """The runs of a first design for the `cost` of so many real ones, or up to `most` to hold d + 1."""
    if space.fidelity is None:
        return cost
    price = shares(space) @ space.fidelity[1].prices
    return int(min(max(cost / price, (len(space) + 1) / shares(space)[-1]), (most - 1) / price))


def _counts(space: Space, made: Array) -> Index:
    assert space.fidelity is not None
    return np.bincount(made[:, space.fidelity[0]].astype(int), minlength=space.fidelity[1].width)


def most_lacking(space: Space, made: Array) -> int:
    """The level that is farthest below its share of the runs. The first run is a real one."""
    lack = shares(space) * (len(made) + 1) - _counts(space, made)
    return int(lack.argmax()) if space.is_real(made).any() else len(lack) - 1


def cheapest(space: Space, emulators: Sequence[Emulator], point: Array, made: Array) -> Array:
    """Return the (d,) point at the level that gains most for its cost."""
    if space.fidelity is None:
        return point
    prices, counts = space.fidelity[1].prices, _counts(space, made)
    if not emulators:
        return space.at_level(point[None], most_lacking(space, made))[0]
    if counts.min() <= len(space):  # no model can know yet how this level relates to the others
        return space.at_level(point[None], len(counts) - 1 - int(counts[::-1].argmin()))[0]
    points = space.at_level(np.tile(point, (len(prices), 1)), np.arange(len(prices), dtype=float))
    gains, encoded = np.zeros(len(prices)), space.encode(points)
    for weight, part in (each for emulator in emulators for each in emulator.steering(encoded[-1:])):
        joint = part.at(encoded)
        gains += weight * part.correlation(joint, joint)[-1] ** 2 / (1 + joint.error)
    gains = (gains / max(gains[-1], 1e-300)).clip(max=1e6) ** POWER * ((counts < MAX_CHEAP) | (prices == 1))
    return points[len(prices) - 1 - int((gains / prices)[::-1].argmax())]
