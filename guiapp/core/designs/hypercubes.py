"""Latin hypercubes, improved by swapping two runs' values of one input. A swap keeps a hypercube Latin."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from guiapp.core.checks import Array, Index, Mask
from guiapp.core.designs import exchange
from guiapp.core.designs.request import Draft, Request
from guiapp.core.space import quadrature
from guiapp.core.space.space import LEVEL_GAP, Space

PARTNERS = 16  # swaps tried at once
REFERENCE = 2048  # points at which minimax measures; up to ten inputs they include every corner


def latin(request: Request, rng: np.random.Generator, *, centred: bool = False) -> Array:
    """Return a Latin hypercube of the new runs, in those of the `total` strata that hold no fixed run."""
    n, total = request.n, request.total
    columns = []
    for x, each in zip(request.fixed.T, request.space.inputs, strict=True):
        inside = x[(x >= 0) & (x <= 1)]
        if each.discrete:  # runs with the same value take neighbouring strata
            values, counts = np.unique(inside, return_counts=True)
            offsets = np.arange(len(inside)) - np.repeat(np.cumsum(counts) - (counts + 1) / 2, counts)
            inside = np.clip(np.repeat(values, counts) + offsets / total, 0, 1)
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


def _squares(space: Space, j: int, a: Array, b: Array) -> Array:
    """What input j adds to squared distances."""
    return (a != b) * LEVEL_GAP**2 if j in space.categories else (a - b) ** 2


class _Crowding:
    """The maximin energy: the sum of distance^-16 over the pairs with a new run. Close pairs dominate it.

    Like `_Holes` and `_Projections`, it shares the array `X` with `_anneal`, which swaps values in it and
    then calls `moved`. The first n rows are the new runs. `total` is the energy, and `culprit` draws a run to
    move, favouring those that add most to it.
    """

    def __init__(self, X: Array, n: int, space: Space) -> None:
        self.X, self.n, self.space = X, n, space
        self.D, self.E = np.empty((n, len(X))), np.empty((n, len(X)))  # squared distances, and energies
        self.moved(list(range(n)))

    def moved(self, runs: list[int]) -> None:
        embedded = self.space.embed(self.X)
        rows = np.maximum(cdist(embedded[runs], embedded, "sqeuclidean"), 1e-12)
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
        shift = _squares(self.space, j, x[partners, None], x) - _squares(self.space, j, x[i], x)
        shift[:, i] = shift[np.arange(len(partners)), partners] = 0  # the pair keeps its own distance
        new = _eighth(1 / np.maximum([self.D[i] + shift, self.D[partners] - shift], 1e-12))
        return self.total + new.sum((0, 2)) - self.blame[i] - self.blame[partners]


class _Holes:
    """The sum over reference points of their distance^16 to the nearest run."""

    def __init__(self, X: Array, n: int, space: Space) -> None:
        self.X, self.n, self.space = X, n, space
        if space.is_box:
            self.reference = quadrature.for_maximum(REFERENCE, len(space))
        else:
            self.reference = space.to_unit(space.extremes(REFERENCE))
        self._embedded = space.embed(self.reference)
        self.D = cdist(space.embed(X), self._embedded, "sqeuclidean")
        self.nearest = np.empty((3, len(self.reference)), np.intp)
        self.gaps = np.empty((3, len(self.reference)))
        self._rank(np.ones(len(self.reference), dtype=bool))

    def _rank(self, stale: Mask) -> None:
        """Find the three runs nearest to each `stale` reference point. A swap moves at most two of them."""
        D = self.D[:, stale]
        self.nearest[:, stale] = order = np.argpartition(D, (0, 1, 2), axis=0)[:3]
        self.gaps[:, stale] = np.take_along_axis(D, order, 0)
        self.blame = _eighth(self.gaps[0])
        self.total = float(self.blame.sum())

    def moved(self, runs: list[int]) -> None:
        before = self.D[runs].min(0)
        self.D[runs] = cdist(self.space.embed(self.X[runs]), self._embedded, "sqeuclidean")
        self._rank(np.minimum(before, self.D[runs].min(0)) <= self.gaps[2])

    def culprit(self, rng: np.random.Generator) -> int:
        run = int(self.nearest[rng.integers(3), _draw(self.blame, rng)])
        return run if run < self.n else int(rng.integers(self.n))

    def after(self, i: int, partners: Index, j: int) -> Array:
        x, r = self.X[:, j], self.reference[:, j]
        shift = _squares(self.space, j, x[partners, None], r) - _squares(self.space, j, x[i], r)
        first, second = self.nearest[:2] == i
        runner_up = np.where(first | second, self.gaps[2], self.gaps[1])
        owner, gap = (np.where(first, rows[1], rows[0]) for rows in (self.nearest, self.gaps))
        others = np.where(owner == partners[:, None], runner_up, gap)
        return _eighth(np.minimum(others, np.minimum(self.D[i] + shift, self.D[partners] - shift))).sum(1)


def _projected(space: Space, j: int, a: Array, b: Array) -> Array:
    """The factor of input j in the MaxPro criterion: a squared gap, scaled so that its mean log is about 0.

    Runs must share discrete values, so those gaps are widened by one step (Joseph, Gul and Ba 2020).
    """
    each = space.narrowed[j]
    gap = 1.0 * (a != b) if each.levels else np.abs(a - b)
    return (gap + 1 / each.count) ** 2 * 4 if each.discrete else np.maximum(gap * gap, 1e-12) * math.e**3


def projection_energies(space: Space, A: Array, B: Array) -> Array:
    """The terms of the MaxPro criterion: one over the product of the squared gaps in each input."""
    logs = sum(np.log(_projected(space, j, A[:, j, None], B[:, j])) for j in range(len(space)))
    return np.exp(-np.clip(logs, -600, 600))


class _Projections:
    """The sum of `projection_energies` over the pairs with a new run."""

    def __init__(self, X: Array, n: int, space: Space) -> None:
        self.X, self.n, self.space, self.E = X, n, space, np.empty((n, len(X)))
        self.moved(list(range(n)))

    def moved(self, runs: list[int]) -> None:
        rows = projection_energies(self.space, self.X[runs], self.X)
        rows[np.arange(len(runs)), runs] = 0
        self.E[runs], self.E[:, runs] = rows, rows[:, : self.n].T
        self.blame = self.E.sum(1)
        self.total = float(self.blame.sum() + self.E[:, self.n :].sum()) / 2

    def culprit(self, rng: np.random.Generator) -> int:
        return _draw(self.blame, rng)

    def after(self, i: int, partners: Index, j: int) -> Array:
        x = self.X[:, j]
        ratio = _projected(self.space, j, x[i], x) / _projected(self.space, j, x[partners, None], x)
        ratio[:, i] = ratio[np.arange(len(partners)), partners] = 1  # the pair keeps its own gap
        new = (self.E[i] * ratio + self.E[partners] / ratio).sum(1)
        return self.total + new - self.blame[i] - self.blame[partners]


Energy = type[_Crowding | _Holes | _Projections]


def _anneal(request: Request, kind: Energy, swaps: int) -> Iterator[Draft]:
    """Threshold accepting (Dueck and Scheuer 1990): take the best of a few swaps unless it is much worse."""
    n, rng = request.n, request.rng()
    X = np.concatenate([request.snapped(latin(request, rng, centred=True)), request.fixed])
    best = X[:n].copy()
    yield Draft(best, 0.0)
    if n < 2 or request.total < 3 or request.d == 1:  # no swap changes any distance
        return
    energy = kind(X, n, request.space)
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


def _optimised(request: Request, kind: Energy, max_swaps: int, loss: exchange.Loss) -> Iterator[Draft]:
    """Optimise a Latin hypercube by swaps.

    A Latin hypercube cannot keep to rules, so the inputs that rules name are placed by point exchange
    instead.
    """
    swaps, ruled = int(np.clip(10 * request.n * request.d, 500, max_swaps)), request.space.ruled
    if not len(ruled):
        yield from _anneal(request, kind, swaps)
        return
    movable = np.isin(np.arange(request.d), ruled)
    start = request.placed(latin(request, request.rng()))
    for draft in _anneal(request, kind, 0 if movable.all() else swaps):
        U = np.where(movable, start, draft.U)
        yield Draft(U, draft.progress / 2)
    for draft in exchange.exchange(request, U, movable, loss, modelled=False):
        yield Draft(draft.U, (1 + draft.progress) / 2)


def maximin(request: Request) -> Iterator[Draft]:
    """Push the closest two runs apart."""
    return _optimised(request, _Crowding, 10_000, exchange.crowding(request))


def minimax(request: Request) -> Iterator[Draft]:
    """Bring the farthest point of the space close to a run."""
    return _optimised(request, _Holes, 5_000, exchange.holes(request))


def maxpro(request: Request) -> Iterator[Draft]:
    """Keep the runs apart in every subset of the inputs: Joseph, Gul and Ba (2015)."""

    def loss(others: Array, options: Array) -> Array:
        return projection_energies(request.space, options, others).sum(1)

    return _optimised(request, _Projections, 10_000, loss)
