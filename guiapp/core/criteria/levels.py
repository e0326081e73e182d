"""The level at which a run is made, if the simulator has cheap ones.

Any criterion or goal says where the real level should be known better. The run there then takes the level
that removes the most of that variance for its cost (Le Gratiet and Cannamela 2015).
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from guiapp.core.checks import Array, Index
from guiapp.core.models.emulator import Emulator
from guiapp.core.space.space import Space
from guiapp.core.trust.agreement import agreements

MIN_REAL = 3  # runs that come before any cheap one, since a model needs so many
SAVED = 0.6  # of the usual first design's cost, since cheap runs fill the space for less
MAX_RATIO = 4.0  # cheap runs for each real one in a first design; more would hardly show ρ any better
# The power of a cheap run's gain, as a share of a real one's. A small share is mostly the error in ρ.
POWER = 2.0
# A cheap level may cost this share of what the real runs have, or the share of their variance that it
# explains.
ON_TRUST = 0.2
MAX_CHEAP = 1000  # runs of one level, however cheap; more would slow every fit


def _counts(space: Space, made: Array) -> Index:
    assert space.fidelity is not None
    return np.bincount(made[:, space.fidelity[0]].astype(int), minlength=space.fidelity[1].width)


def first_levels(space: Space, made: Array) -> Iterator[int]:
    """Yield the levels of further runs that no model chooses.

    As in stratified sampling, a level's share of them falls with the square root of its cost.
    """
    assert space.fidelity is not None
    counts, shares = _counts(space, made), np.minimum(space.fidelity[1].prices ** -0.5, MAX_RATIO)
    while True:
        lack = np.where(counts < space.count, shares / shares.sum() * (counts.sum() + 1) - counts, -np.inf)
        level = int(lack.argmax()) if counts[-1] >= min(MIN_REAL, space.count) else len(counts) - 1
        counts[level] += 1
        yield level


def first_size(space: Space, cost: int, budget: int) -> int:
    """Return the runs of a first design in place of one that has `cost` real ones. It has d + 1 of those.

    It ends where a real run would be next, so that the cheap levels have their share.
    """
    if space.fidelity is None:
        return cost
    prices, paid = space.fidelity[1].prices.tolist(), list[float]()
    for level in first_levels(space, np.empty((0, len(space)))):
        is_enough = prices[level] == 1 and sum(paid) >= SAVED * cost and paid.count(1) > len(space)
        if is_enough or sum(paid) + prices[level] > budget or paid.count(prices[level]) >= space.count:
            break
        paid.append(prices[level])
    return len(paid)


def _allowances(space: Space, emulators: Sequence[Emulator], count: int) -> Array:
    """By level, the least share of the real runs' variance that it explains, by Fisher's interval."""
    explained = np.zeros(count)
    for each in (each for emulator in emulators for each in agreements(emulator, space)):
        if (n := len(each.real)) > 3:
            z = np.arctanh(np.sqrt(np.clip(each.explained, 0, 1 - 1e-12))) - ndtri(0.95) / np.sqrt(n - 3)
            explained[each.place] = max(explained[each.place], np.tanh(max(z, 0)) ** 2)
    return np.maximum(explained, ON_TRUST)


def _last_argmax(values: Array | Index) -> int:
    """Of levels that tie, the last is the nearest to the real one."""
    return len(values) - 1 - int(values[::-1].argmax())


def cheapest(space: Space, emulators: Sequence[Emulator], point: Array, made: Array) -> Array:
    """Return the (d,) point at the level that gains most for its cost."""
    if space.fidelity is None:
        return point
    prices, counts = space.fidelity[1].prices, _counts(space, made)
    points = space.at_level(np.tile(point, (len(prices), 1)), np.arange(len(prices), dtype=float))
    if not emulators or counts.min() <= len(space):  # no model can know yet how a level relates to the others
        lacking = _last_argmax(-counts) if emulators else next(first_levels(space, made))
        return points[-1 if space.repeats(points[[lacking]], made)[0] else lacking]
    gains, encoded = np.zeros(len(prices)), space.encode(points)
    for weight, part in (each for emulator in emulators for each in emulator.steering(encoded[-1:])):
        joint = part.at(encoded)
        gains += weight * part.correlation(joint, joint)[-1] ** 2 / (1 + joint.error)
    is_affordable = counts * prices < _allowances(space, emulators, len(prices)) * counts[-1]
    is_open = (is_affordable & (counts < MAX_CHEAP)) | (prices == 1)
    gains = (gains / max(gains[-1], 1e-300)).clip(max=1e6) ** POWER * is_open
    return points[_last_argmax(gains / prices)]
