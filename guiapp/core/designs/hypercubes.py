"""Latin hypercubes, improved by swapping two runs' values of one input. A swap keeps a hypercube Latin."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from guiapp.core.checks import Array, Index
from guiapp.core.designs.optimal import Draft, Request
from guiapp.core.space import quadrature

PARTNERS = 16  # swaps tried at once
REFERENCE = 2048  # points at which minimax measures; up to ten inputs they include every corner


def latin(request: Request, rng: np.random.Generator, *, centred: bool = False) -> Array:
    """Of `total` equal strata in each input, the new runs take ones that hold no fixed run."""
    n, total = request.n, request.total
    columns = []
    for x in request.fixed.T:
        inside = x[(x >= 0) & (x <= 1)]
        free = np.setdiff1d(np.arange(total), np.minimum(inside * total, total - 1).astype(int))
        strata = free[((np.arange(n) + 0.5) * len(free) / n).astype(int)]
        columns.append((rng.permutation(strata) + (0.5 if centred else rng.random(n))) / total)
    return np.column_stack(columns)


def _eighth(x: Array) -> Array:
    for _ in range(3):
        x = x * x
    return x


def _draw(weights: Array, rng: np.random.Generator) -> int:
    ladder = np.cumsum(weights)
    return int(np.searchsorted(ladder, rng.random() * ladder[-1]))


class _Crowding:
    """The sum of distance^-16 over the pairs with a new run, which the closest pairs dominate.

    Like `_Holes` it watches the runs `X`, of which the first n are new, while `_anneal` changes them.
    """

    def __init__(self, X: Array, n: int) -> None:
        self.X, self.n = X, n
        self.D, self.E = np.empty((n, len(X))), np.empty((n, len(X)))  # squared distances, and energies
        self.moved(list(range(n)))

    def moved(self, runs: list[int]) -> None:
        rows = np.maximum(cdist(self.X[runs], self.X, "sqeuclidean"), 1e-12)
        rows[np.arange(len(runs)), runs] = np.inf
        for table, values in ((self.D, rows), (self.E, _eighth(1 / rows))):
            table[runs], table[:, runs] = values, values[:, : self.n].T
        self.blame = self.E.sum(1)
        self.total = float(self.blame.sum() + self.E[:, self.n :].sum()) / 2

    def culprit(self, rng: np.random.Generator) -> int:
        return _draw(np.sqrt(self.blame), rng)

    def after(self, i: int, partners: Index, j: int) -> Array:
        """The totals if run i swapped input j with each partner."""
        x = self.X[:, j]
        shift = (x[partners, None] - x) ** 2 - (x[i] - x) ** 2
        shift[:, i] = shift[np.arange(len(partners)), partners] = 0  # the pair keeps its own distance
        new = _eighth(1 / np.maximum([self.D[i] + shift, self.D[partners] - shift], 1e-12))
        return self.total + new.sum((0, 2)) - self.blame[i] - self.blame[partners]


class _Holes:
    """The sum over reference points of their distance^16 to the nearest run."""

    def __init__(self, X: Array, n: int) -> None:
        self.X, self.n, self.reference = X, n, quadrature.for_maximum(REFERENCE, X.shape[1])
        self.D = cdist(X, self.reference, "sqeuclidean")
        self.nearest = np.empty((3, len(self.reference)), np.intp)
        self.gaps = np.empty((3, len(self.reference)))
        self._rank(np.ones(len(self.reference), dtype=bool))

    def _rank(self, stale: NDArray[np.bool_]) -> None:
        """Find the three nearest runs, for a swap takes at most two away."""
        D = self.D[:, stale]
        self.nearest[:, stale] = order = np.argpartition(D, (0, 1, 2), axis=0)[:3]
        self.gaps[:, stale] = np.take_along_axis(D, order, 0)
        self.blame = _eighth(self.gaps[0])
        self.total = float(self.blame.sum())

    def moved(self, runs: list[int]) -> None:
        before = self.D[runs].min(0)
        self.D[runs] = cdist(self.X[runs], self.reference, "sqeuclidean")
        self._rank(np.minimum(before, self.D[runs].min(0)) <= self.gaps[2])

    def culprit(self, rng: np.random.Generator) -> int:
        run = int(self.nearest[rng.integers(3), _draw(self.blame, rng)])
        return run if run < self.n else int(rng.integers(self.n))

    def after(self, i: int, partners: Index, j: int) -> Array:
        x, r = self.X[:, j], self.reference[:, j]
        shift = (x[partners, None] - r) ** 2 - (x[i] - r) ** 2
        first, second = self.nearest[:2] == i
        runner_up = np.where(first | second, self.gaps[2], self.gaps[1])
        owner, gap = (np.where(first, rows[1], rows[0]) for rows in (self.nearest, self.gaps))
        others = np.where(owner == partners[:, None], runner_up, gap)
        return _eighth(np.minimum(others, np.minimum(self.D[i] + shift, self.D[partners] - shift))).sum(1)


def _anneal(request: Request, kind: type[_Crowding | _Holes], swaps: int) -> Iterator[Draft]:
    """Threshold accepting: take the best of a few swaps unless it is much worse, and grow strict."""
    n, rng = request.n, request.rng()
    X = np.concatenate([latin(request, rng, centred=True), request.fixed])
    best = X[:n].copy()
    yield Draft(best, 0.0)
    if n < 2 or request.total < 3 or request.d == 1:  # no swap changes any distance
        return
    energy = kind(X, n)
    lowest = energy.total
    for step in range(1, swaps + 1):
        i, j = energy.culprit(rng), int(rng.integers(request.d))
        # Half the partners are near in this input, for the small moves that settle a design.
        order = np.argsort(np.abs(X[:n, j] - X[i, j]))[1:]
        partners = np.append(order[: PARTNERS // 2], order[rng.integers(n - 1, size=PARTNERS // 2)])
        partners = rng.permutation(partners)[: max(2, min(PARTNERS, n // 2))]
        totals = energy.after(i, partners, j)
        if totals.min() < energy.total * (1 + 4 / n * (1 - step / swaps) * rng.random()):
            runs = [i, int(partners[totals.argmin()])]
            X[runs, j] = X[runs[::-1], j]
            energy.moved(runs)
            if energy.total < lowest:
                best, lowest = X[:n].copy(), energy.total
        if step % 100 == 0 or step == swaps:
            yield Draft(best, step / (swaps + 1))


def maximin(request: Request) -> Iterator[Draft]:
    """Push the closest two runs apart."""
    return _anneal(request, _Crowding, int(np.clip(10 * request.n * request.d, 500, 10_000)))


def minimax(request: Request) -> Iterator[Draft]:
    """Bring the farthest point of the cube close to a run."""
    return _anneal(request, _Holes, int(np.clip(10 * request.n * request.d, 500, 5_000)))
