"""Find summary rows, such as means and totals, by their values."""

from collections.abc import Container, Sequence
from itertools import groupby

import numpy as np

from guiapp.core.checks import Array, Index, Mask
from guiapp.core.space import geometry
from guiapp.study.reading.choices import rows_named

MAX_BLOCK = 12  # rows of statistics in one place
MAX_DOUBTED = 4  # rows at the end; more of them are taken for further runs without a note
MAX_SEARCHED = 1000  # rows; a longer table is searched only at its ends and where it has labels
MIN_RUNS, MIN_RUNS_WITHIN = 3, 5  # that a summary needs: at an end of the table, and within it
COMMON = 14  # only the first so many of `_statistics` are evidence of a summary; the rest are just allowed
# Rows are taken for statistics if runs would hit the same numbers by luck with less than this chance.
UNLIKELY, UNLIKELY_IF_MARKED = 1e-4, 1e-2


def _statistics(x: Array) -> Array:
    """Return the statistics of x that a summary row may hold.

    The sum comes first. Each spread is given both for a population and for a sample.
    """
    n, mean, sd = len(x), x.mean(), np.array([x.std(), x.std(ddof=1)])
    quartiles = np.interp(np.linspace(0, n - 1, 5), np.arange(n), np.sort(x))
    common = np.r_[x.sum(), mean, sd, sd**2, sd[1] / n**0.5, quartiles, np.ptp(x), n]
    bands = mean + np.outer([-3, -2, -1, 1, 2, 3], sd).ravel()
    variation = np.outer([1, 100], sd / (mean or np.nan)).ravel()
    return np.r_[common, np.hypot(mean, sd[0]), bands, variation]


def _counts_on(cells: Array, x: Array) -> bool:
    """Whether the cells continue a count by ones at the end of x, as case numbers do."""
    whole = not (x[:1000] % 1).any() and not (cells % 1).any()
    return whole and bool((np.abs(np.diff(np.r_[x[-3:], cells])) == 1).all())


class _Search:
    """The search for summary rows. `block`, `runs` and `left` are arrays of row indices."""

    def __init__(self, values: Array, rows: Sequence[int], worked: Mask) -> None:
        self.values, self.rows, self.worked = values, np.array(rows), worked
        self.kept = np.ones(len(rows), dtype=bool)

    def chances(self, block: Index, runs: Index, *, together: bool = False) -> Array:
        """Return, for each row of the block, the chance that a run would match a statistic so well by luck.

        A row must match the same statistic of `runs` in every column, or else its chance is infinite. Designs
        put runs at their centre and on repeated levels on purpose, so matching one of those is no evidence,
        and neither is a copy of a run. With `together`, all chances are infinite as soon as one row fails to
        match.
        """
        given, worked = self.values[block], self.worked[runs]
        fits, chances = np.array(True), np.ones(len(block))
        alike = (given == given[0]).all()  # unlike a minimum beside a maximum
        twins = np.ones((len(block), len(runs)), dtype=bool)
        for j in reversed(range(given.shape[1])):
            cells, column = given[:, j], self.values[runs, j]
            x, filled = column[known := ~np.isnan(column)], ~np.isnan(cells)
            if len(x) < 2 or not filled.any() or _counts_on(cells, x):
                continue
            # The statistics are rounded, and may be those of runs that were not.
            own = np.array([geometry.rounding(each)[0] for each in np.nan_to_num(cells)[:, None]])
            own = np.where(np.abs(cells) < 1e5, np.minimum(own, 0.5), own)  # 350 is not rounded to tens
            shown = float(np.median(geometry.rounding(x[:50]))) if (x[:1000] % 1).any() else 0.0
            slack = own + shown + 1e-9 * np.abs(cells)
            samples = [x, x[worked[known]]] if 1 < worked[known].sum() < len(x) else [x]
            misses = np.abs(cells[:, None, None] - np.array(list(map(_statistics, samples)))).min(1)
            misses[:, 0] -= shown * len(x) ** 0.5  # a sum gathers the rounding of its terms
            fits = fits & (~filled[:, None] | (misses <= slack[:, None]))
            if not (fits.any(1).all() if together else fits.any()):
                return np.full(len(block), np.inf)
            near = np.abs(cells[:, None] - column) <= slack[:, None]
            twins &= near | ~filled[:, None]
            repeated = (cells[:, None] == x).sum(1) > 1
            usual = (repeated & alike) | (np.abs(cells - (x.min() + x.max()) / 2) <= slack)
            luck = np.maximum(2 * slack / (np.ptp(x) or np.inf), near.mean(1))
            chances *= np.where(filled & ~usual & (np.ptp(x) > 0), np.minimum(luck, 1), 1)
        if not fits.ndim:
            return np.full(len(block), np.inf)
        no_proof = (twins.any(1) & ~np.isnan(given).any(1)) | ~fits[:, :COMMON].any(1)
        return np.where(fits.any(1) & ~np.isnan(given).all(1), np.where(no_proof, 1, chances), np.inf)

    def drop_labelled(self, marked: Mask) -> None:
        start = 0
        for is_marked, group in groupby(range(len(marked)), marked.__getitem__):
            block = np.array(list(group))
            if not is_marked:
                start = block[0]
            elif len(block) <= MAX_BLOCK:
                for runs in (np.arange(start, block[0]), np.flatnonzero(~marked)):  # of one group, or of all
                    chances = self.chances(block, runs)
                    if chances[np.isfinite(chances)].prod() < UNLIKELY_IF_MARKED:
                        self.kept[block[np.isfinite(chances)]] = False

    def _beginnings(self, left: Index) -> list[int]:
        """Return where in `left` a summary may begin: after an empty row, or near a row of means."""
        values = self.values[left, 1:]  # the first column may number the rows
        means = np.nancumsum(values, 0) / np.maximum((~np.isnan(values)).cumsum(0), 1)
        near = 0.02 * (np.fmax.reduce(values) - np.fmin.reduce(values))
        found = np.r_[False, np.diff(self.rows[left]) > 1]
        for lag in range(1, min(MAX_DOUBTED + 1, len(left))):
            found[1 : len(left) + 1 - lag] |= ~(np.abs(values[lag:] - means[:-lag]) > near).any(1)
        return [k for k in np.flatnonzero(found).tolist() if k >= MIN_RUNS_WITHIN]

    def drop_within(self, left: Index) -> bool:
        """Drop the summaries in the middle of the table, and return whether there were any."""
        for k in self._beginnings(left) if len(left) > MIN_RUNS_WITHIN else ():
            chances = self.chances(left[k : k + MAX_BLOCK], left[:k])
            size = int(np.isfinite(chances).cumprod().sum())
            if chances[:size].prod() < UNLIKELY / len(self.rows):  # stricter, as many places are tried
                self.kept[left[k : k + size]] = False
                self.drop_within(left[k + size :])
                return True
        return False

    def _at_the_end(self, left: Index) -> tuple[int, int]:
        """Return how many of the last rows are summaries and, if none is for certain, how many may be."""
        gaps = np.flatnonzero(np.abs(np.diff(self.rows[left])) > 1)
        apart = len(left) - 1 - int(gaps[-1]) if 0 < len(gaps) < 3 else 0  # more gaps set nothing apart
        doubtful = apart if len(gaps) == 1 and 3 * apart < len(left) and apart <= MAX_DOUBTED else 0
        for size in range(min(MAX_BLOCK, len(left) - MIN_RUNS), 0, -1):
            chances = self.chances(left[-size:], left[:-size], together=size != apart)
            fitting = chances[np.isfinite(chances)]
            if size == apart and 2 * len(fitting) >= size and fitting.prod() < UNLIKELY_IF_MARKED:
                return size, 0
            if len(fitting) == size and fitting.prod() < UNLIKELY_IF_MARKED:
                if fitting.prod() < UNLIKELY:
                    return size, 0
                doubtful = doubtful or size
        return 0, doubtful

    def drop_ends(self) -> list[int]:
        """Drop the summaries below and above the runs. Return the numbers of last rows that may be more."""
        left = np.flatnonzero(self.kept)
        below, doubtful = self._at_the_end(left)
        runs = left[: len(left) - below]
        above, _ = self._at_the_end(runs[::-1])
        self.kept[np.r_[runs[:above], left[len(runs) :]]] = False
        last = left[len(left) - doubtful :]
        return [] if np.isnan(self.values[last, -1:]).all() else self.rows[last].tolist()  # planned runs


def rows_of_statistics(
    values: Array, rows: Sequence[int], labelled: Container[int], worked: Mask
) -> tuple[set[int], list[str]]:
    """The numbers of the rows that hold statistics of the (n, columns) values, and notes on doubtful ones.

    A statistic may be that of all runs, or of those that `worked`.
    """
    search, marked = _Search(values, rows, worked), np.array([number in labelled for number in rows])
    if 0 < marked.mean() < 0.5:
        search.drop_labelled(marked)
    doubtful = search.drop_ends()
    if len(rows) <= MAX_SEARCHED and search.drop_within(np.flatnonzero(search.kept)):
        doubtful = search.drop_ends()
    note = (
        f"What stands below the table in {rows_named(doubtful)} was read as runs. "
        "If it is a summary of the others, label it, such as with Mean, or delete it."
    )
    return set(search.rows[~search.kept].tolist()), [note] if doubtful else []
