"""Whether a column depends on others. A design's inputs hardly do, which tells them from its results."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy import special, stats

from guiapp.core.checks import Array

MAX_SETTINGS = 5  # a column that repeats so few values was set, not computed
MAX_PAIRED = 10  # columns whose products are tried. Beyond twice as many, only linear fits are quick enough.
# The share of a column's variance that the others may leave unexplained, and the chance of so good a fit by
# luck. Inputs that a rule ties together can explain 90% of each other. About a dozen fits are tried.
SURE, LIKELY = (0.05, 2e-5), (0.5, 3e-4)
EVEN, UNEVEN = 1.1, 1.8  # strata, by which a column may miss an even spread; a Latin hypercube's is within 1


def _complete(columns: Sequence[Array]) -> Array:
    """Return the distinct rows that have no gap."""
    table = np.column_stack(columns)
    if table.shape[1] > 1:
        table = table[list({row.tobytes(): i for i, row in enumerate(table)}.values())]
    else:
        table = np.unique(table)[:, None]  # sorted, as `_unevenness` needs
    return table[~np.isnan(table).any(1)]


def distinct(*columns: Array) -> int:
    return len(_complete(columns))


def _fits(table: Array) -> Iterator[tuple[float, float]]:
    """Regress the last column on polynomials of the others: in logarithms, as they are, and in ranks.

    Yield the share that each leaves unexplained in leave-one-out, and its p-value.
    """
    n, logs = len(table), np.log(table, out=table.copy(), where=(table > 0).all(0))
    for values in (logs, table, stats.rankdata(table, axis=0)):
        *Z, z = ((values - values.min(0)) / np.maximum(np.ptp(values, axis=0), 1e-300) - 0.5).T
        squares, pairs = [x**2 for x in Z], [a * b for a, b in combinations(Z[:MAX_PAIRED], 2)]
        curved = (squares, squares + pairs, squares + pairs + [x**3 for x in Z])
        for terms in ([], *curved) if len(Z) <= 2 * MAX_PAIRED else ([],):
            basis, sizes, _ = np.linalg.svd(np.transpose([z**0, *Z, *terms]), full_matrices=False)
            basis = basis[:, sizes > 1e-9 * sizes[0]]
            if not 1 < (k := basis.shape[1]) < n - 1 or not z.var():
                break
            misses = z - basis @ (basis.T @ z)
            left_out = misses / np.maximum(1 - (basis**2).sum(1), 1e-9)
            luck = special.betainc((n - k) / 2, (k - 1) / 2, min(1, np.mean(misses**2) / z.var()))
            yield np.mean(left_out**2) / z.var(), luck


def _unevenness(x: Array) -> float:
    """Return by how many strata x misses an even spread, on a linear, a log or a normal scale."""
    if len(x := _complete([x])[:, 0]) < 3:
        return 0.0
    scales = [x, special.ndtr((x - x.mean()) / x.std()), *([np.log(x)] if x[0] > 0 else [])]
    return len(x) * min(np.abs((v - v[0]) / np.ptp(v) - np.linspace(0, 1, len(x))).max() for v in scales)


def is_stratified(x: Array) -> bool:
    """Whether x is as even as a Latin hypercube's column, with enough values for that to be no luck."""
    return distinct(x) >= 18 and _unevenness(x) < UNEVEN


def is_stepped(x: Array) -> bool:
    """Whether x goes in equal steps from row to row."""
    steps = np.diff(x[~np.isnan(x)])
    return len(steps) > 1 and bool(np.ptp(steps) < 1e-3 * abs(steps[0]))


def is_set(x: Array) -> bool:
    """Whether x repeats a few values or is stepped, as only an input does."""
    return distinct(x) <= max(1, min(MAX_SETTINGS, (~np.isnan(x)).sum() / 2)) or is_stepped(x)


def is_smooth(x: Array) -> bool:
    """Whether x changes little from row to row, as along a sweep or a path (von Neumann's ratio)."""
    ranks = stats.rankdata(x[~np.isnan(x)])
    return x.ndim == 1 and len(ranks) > 3 and bool(np.mean(np.diff(ranks) ** 2) < ranks.var())


def follows(y: Array, others: Sequence[Array]) -> bool | None:
    """Whether y is a function of the other columns; `None` if there are signs of that, but no proof."""
    if not others or is_set(y) or len(table := _complete([*others, y])) < 4:
        return False
    n, sites, sizes = len(y), distinct(*others), np.array([distinct(x) for x in others], dtype=float)
    if (sizes > 1).sum() > 1 and sites == sizes.prod() == n:
        return True  # the others are a whole grid, which leaves no room for a further input
    most = SURE[0]
    if 2 * sites <= len(table) and distinct(y) > 2 * n / sites and sizes.max() > MAX_SETTINGS:
        most = 0.9  # y differs between replicates, so the rest of it is noise
    elif sites > 12 and all(is_smooth(x) and len(set(np.diff(x) > 0)) > 1 for x in others):
        most /= 100  # on an optimiser's path, all inputs move alike
    spread = [x for x, size in zip(others, sizes, strict=True) if size == n > 7]
    likely = len(spread) > 1 and all(_unevenness(x) < EVEN for x in spread) and _unevenness(y) > UNEVEN
    for share, luck in _fits(table):
        if share < most and luck < SURE[1]:
            return True
        likely |= share < LIKELY[0] and luck < LIKELY[1]
    return None if likely else False


def irregularity(columns: Sequence[Array]) -> float:
    """Return how unlike a design's the columns are, roughly as a log likelihood.

    It adds Kolmogorov's statistic for each column's spread and Bartlett's for their correlations, less their
    usual sizes. A column that is more even than chance would make it counts for the design.
    """
    table = _complete(columns)
    table = table[:, [distinct(x) > 1 for x in table.T]]
    n, d = table.shape
    misses = [(_unevenness(x), distinct(x)) for x in table.T]
    spread = sum(-3.0 if miss < EVEN else 2 * miss**2 / size - 1 for miss, size in misses)
    ranks = np.corrcoef(stats.rankdata(table, axis=0).T) + 1e-3 * np.eye(d) if d > 1 else np.eye(1)
    return spread - (n - 1 - (2 * d + 5) / 6) / 2 * np.linalg.slogdet(ranks)[1] - d * (d - 1) / 4
