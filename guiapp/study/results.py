"""Enter results, and find the runs that they belong to."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array, Index, Mask
from guiapp.core.space import geometry
from guiapp.core.space.inputs import Input
from guiapp.study.entries import Cell, Run
from guiapp.study.reading.table import Table
from guiapp.study.records import Records
from guiapp.study.tables import runs_of

MAX_ROUNDING = 0.05  # of each range
MAX_EXACT = 1000  # values of a discrete input; with more, a table may show them rounded, as 1.23e6
NEIGHBOURS = 16  # runs with which a result is compared, as rounding may move it nearer to another run
OUTCOMES = {
    "matched": "{} matched to waiting runs",
    "rounded": "{} of them with rounded inputs (the study keeps the exact ones)",
    "new": "{} added as new runs",
    "failed": "{} recorded as failed",
    "known": "{} on record already",
}


def _slack(each: Input, x: Array) -> Array:
    """Return how far each value of an input may have been rounded.

    The values of a discrete input are taken as exact, unless it has more than `MAX_EXACT` numeric ones.
    """
    if each.levels or 1 < each.count <= MAX_EXACT:
        return 1e-9 * np.abs(x)
    low, high = each.encoded_range
    limit = MAX_ROUNDING * (high - low or 1.0)
    return np.minimum(geometry.rounding(x), np.abs(x) * np.expm1(limit) if each.log else limit)


def _pairs(A: Array, slack: Array, B: Array, widths: Array) -> Iterator[tuple[int, Index]]:
    """Yield (row of A, equal rows of B) where they differ by at most A's `slack`, the closest first."""
    if not len(B):
        return
    # Equal rows are searched once, for there may be any number of replicates.
    distinct, index = np.unique(B, axis=0, return_inverse=True)
    members = np.split(np.argsort(index.ravel(), kind="stable"), np.cumsum(np.bincount(index.ravel()))[:-1])
    distances, nearest = KDTree(distinct / widths).query(
        A / widths, range(1, min(NEIGHBOURS, len(distinct)) + 1)
    )
    close = np.stack([(np.abs(distinct[column] - A) <= slack).all(1) for column in nearest.T], axis=1)
    for i, k in np.argwhere(close)[np.argsort(distances[close], kind="stable")]:
        yield int(i), members[nearest[i, k]]


class Comparison:
    """Matches incoming runs (index i) to the runs on record (index k), allowing for rounded cells."""

    def __init__(self, records: Records, runs: Sequence[Run]) -> None:
        self.incoming, self._records = replace(records, runs=dict(enumerate(runs))), records
        X, inputs = self.incoming.points, records.having("input")
        self.slack = np.zeros((len(runs), len(records.columns)))  # how far each cell may have been rounded
        for j, each, x in zip(inputs, records.space.inputs, X.T, strict=True):
            self.slack[:, j] = _slack(each, x)
        for j in records.results:
            self.slack[:, j] = geometry.rounding(np.nan_to_num(self.incoming.values([j])[:, 0]))
        self._digits = self.slack[:, records.having("output")]
        self.pairs = list(
            _pairs(X, self.slack[:, inputs], records.points, geometry.widths(records.space.bounds))
        )
        self.matches: dict[int, int] = {}

    def same(self, i: int, k: int) -> Mask:
        """For each output: whether the incoming run lacks it, or has the value on record."""
        y = self.incoming.Y[i]
        return np.isnan(y) | (np.abs(y - self._records.Y[k]) <= self._digits[i])

    def match(self, test: Callable[[int, int], bool]) -> Iterator[tuple[int, int]]:
        """Match still unmatched runs that have the same inputs and pass `test`, and yield each new (i, k)."""
        taken = set(self.matches.values())
        for i, members in self.pairs:
            if (
                i not in self.matches
                and (k := next((k for k in members if k not in taken and test(i, k)), None)) is not None
            ):
                self.matches[i] = int(k)
                taken.add(int(k))
                yield i, int(k)


def entered(records: Records, runs: Sequence[Run], *, overlap: bool) -> tuple[Records, str]:
    """Return the study with the results of `runs` entered, and a report.

    With `overlap`, some of the runs may be on record already, as when a whole table is uploaded again.
    """
    near, order, stored, counts = (
        Comparison(records, runs),
        list(records.runs),
        dict(records.runs),
        Counter[str](),
    )
    incoming = near.incoming

    def is_known(i: int, k: int) -> bool:
        """Whether the incoming run adds no result to the stored run."""
        if incoming.status[i] != "done":
            return incoming.status[i] == "pending" or records.status[k] != "pending"
        return bool(near.same(i, k).all())

    def is_waiting(i: int, k: int) -> bool:
        return incoming.status[i] != "pending" and records.status[k] == "pending"

    def completes(i: int, k: int) -> bool:
        """Whether the incoming run fills in outputs that the stored run lacks, and agrees on the rest."""
        lacking = np.isnan(records.Y[k])
        return bool((near.same(i, k) | lacking).all() and (lacking & ~np.isnan(incoming.Y[i])).any())

    tests = [is_waiting, *[is_known] * overlap, completes]
    if overlap and len(runs) > (records.status == "pending").sum():
        tests = [is_known, is_waiting, completes]
    ignored = set(records.having("ignored"))
    for test in tests:
        for i, k in near.match(test):
            run, known = stored[order[k]], test is is_known
            cells: tuple[Cell, ...] = tuple(
                b if a is None and (j in ignored or not known) else a
                for j, (a, b) in enumerate(zip(run.cells, runs[i].cells, strict=True))
            )
            if known:
                stored[order[k]] = run if cells == run.cells else run._replace(cells=cells)
                counts["known"] += 1
                continue
            stored[order[k]] = run._replace(
                cells=cells,
                waiting=False,
                error=runs[i].error,
                marked=runs[i].marked,
                excluded=run.excluded or runs[i].excluded,
            )
            rounded = (incoming.points[i] != records.points[k]).any()
            counts.update(matched=1, rounded=int(rounded), failed=int(incoming.status[i] == "failed"))
    left = [i for i in range(len(runs)) if i not in near.matches]
    counts.update(new=len(left), failed=sum(incoming.status[i] == "failed" for i in left))
    report = ", ".join(text.format(f"{counts[name]:,}") for name, text in OUTCOMES.items() if counts[name])
    return replace(records, runs=stored).adding(runs[i] for i in left), f"Results: {report}."


def with_table(records: Records, table: Table) -> tuple[Records, str]:
    """Return the study with a table's results entered, and a report that includes the notes."""
    widened, runs, notes = runs_of(records, table)
    after, report = entered(widened, runs, overlap=True)
    return after, " ".join([report, *table.notes[1:], *notes])
