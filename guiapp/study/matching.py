"""Find the runs on record that incoming runs stand for, although their cells may have been rounded."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array, Index, Mask
from guiapp.core.space import geometry
from guiapp.core.space.inputs import Input
from guiapp.study.entries import Run
from guiapp.study.records import Records

MAX_ROUNDING = 0.05  # of each range
# Of each range, for a cell on record. It is less, since 3.0 there is seldom a rounded 3.4, and a new run
# that is mistaken for an old one is lost.
MAX_RECORDED_ROUNDING = 0.01
MAX_EXACT = 1000  # values of a discrete input; with more, a table may show them rounded, as 1.23e6
NEIGHBOURS = 16  # runs with which a result is compared, as rounding may move it nearer to another run

Test = Callable[[int, int], bool]


def _reach(each: Input, x: Array, share: float) -> Array:
    """Return the most by which rounding may move each value of an input: this share of its range.

    The values of a discrete input are taken as exact, unless it has more than `MAX_EXACT` numeric ones.
    """
    if each.levels or 1 < each.count <= MAX_EXACT:
        return 1e-9 * np.abs(x)
    low, high = each.encoded_range
    limit = share * (high - low or 1.0)
    return np.abs(x) * np.expm1(limit) if each.log else np.full(len(x), limit)


def _pairs(A: Array, slack: Array, B: Array, widths: Array) -> Iterator[tuple[int, Index]]:
    """Yield (row of A, equal rows of B) where they differ by at most A's `slack`, the closest first."""
    if not (len(A) and len(B)):
        return
    # Equal rows are searched once, for there may be any number of replicates.
    distinct, index = np.unique(B, axis=0, return_inverse=True)
    members = np.split(np.argsort(index.ravel(), kind="stable"), np.cumsum(np.bincount(index.ravel()))[:-1])
    ranks = range(1, min(NEIGHBOURS, len(distinct)) + 1)
    distances, nearest = KDTree(distinct / widths).query(A / widths, ranks)
    close = np.stack([(np.abs(distinct[column] - A) <= slack).all(1) for column in nearest.T], axis=1)
    for i, k in np.argwhere(close)[np.argsort(distances[close], kind="stable")]:
        yield int(i), members[nearest[i, k]]


class Matcher:
    """Matches incoming runs (index i) to the runs on record (index k).

    `given` and `held` are their outputs as written, those of failed runs too.
    """

    def __init__(self, records: Records, runs: Sequence[Run]) -> None:
        self.incoming, self._records = replace(records, runs=dict(enumerate(runs))), records
        self._inputs, self._outputs = records.having("input"), records.having("output")
        self.given, self.held = self.incoming.values(self._outputs), records.values(self._outputs)
        self.widths, X = geometry.widths(records.space.bounds), self.incoming.points
        self.slack = np.zeros((len(runs), len(records.columns)))  # how far each cell may have been rounded
        for j, x, reach in zip(self._inputs, X.T, self._reaches(MAX_ROUNDING).T, strict=True):
            self.slack[:, j] = np.minimum(geometry.rounding(x), reach)
        for j in records.results:
            self.slack[:, j] = geometry.rounding(np.nan_to_num(self.incoming.values([j])[:, 0]))
            self.slack[:, j] *= not records.columns[j].axis
        self._pairs = list(_pairs(X, self.slack[:, self._inputs], records.points, self.widths))
        self.nearest = dict(reversed(self._pairs))  # by i: the closest runs on record
        self.matches: dict[int, int] = {}

    def _reaches(self, share: float) -> Array:
        inputs = zip(self._records.space.inputs, self.incoming.points.T, strict=True)
        return np.column_stack([_reach(each, x, share) for each, x in inputs])

    def same(self, i: int, k: int) -> Mask:
        """For each output: whether the incoming run lacks it, or has the value on record."""
        y = self.given[i]
        return np.isnan(y) | (np.abs(y - self.held[k]) <= self.slack[i, self._outputs])

    def _matched(self, pairs: Sequence[tuple[int, Index]], test: Test) -> list[tuple[int, int]]:
        taken, found = set(self.matches.values()), []
        for i, members in pairs:
            if i in self.matches:
                continue
            if (k := next((k for k in members if k not in taken and test(i, k)), None)) is not None:
                self.matches[i] = int(k)
                taken.add(int(k))
                found.append((i, int(k)))
        return found

    def match(self, test: Test) -> list[tuple[int, int]]:
        """Match still unmatched runs that have the same inputs and pass `test`, and return each (i, k)."""
        return self._matched(self._pairs, test)

    def match_finer(self) -> list[tuple[int, int]]:
        """Match still unmatched runs whose inputs and outputs are on record with fewer digits.

        Only a table with some finer inputs has such runs. In another, 1.23 may well be a replicate of 1.2.
        """
        X, points, Y = self.incoming.points, self._records.points, self._records.Y
        left = [i for i in range(len(X)) if i not in self.matches and not np.isnan(self.given[i]).all()]
        if not (left and len(points)):
            return []
        slack, reaches = self.slack[:, self._inputs], self._reaches(MAX_RECORDED_ROUNDING)
        spreads = np.nan_to_num(np.fmax.reduce(Y) - np.fmin.reduce(Y))

        def is_finer(i: int, k: int) -> bool:
            if (np.isnan(self.held[k]) & ~np.isnan(self.given[i])).any():
                return False
            ours, most = np.r_[points[k], self.held[k]], np.r_[reaches[i], MAX_RECORDED_ROUNDING * spreads]
            apart = np.abs(ours - np.r_[X[i], self.given[i]])
            finer = np.flatnonzero(apart > self.slack[i, self._inputs + self._outputs])
            return all(apart[j] <= min(most[j], geometry.rounding(ours[[j]])[0]) for j in finer)

        pairs = [(left[i], ks) for i, ks in _pairs(X[left], (slack + reaches)[left], points, self.widths)]
        moved = [(i, ks) for i, ks in pairs if (np.abs(points[ks[0]] - X[i]) > slack[i]).any()]
        found = self._matched(moved, is_finer)
        return found and found + self._matched(pairs, is_finer)
