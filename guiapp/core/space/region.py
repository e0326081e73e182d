"""The runs that some linear rules allow."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NoReturn

import numpy as np

from guiapp.core.checks import Array, InputError, Mask
from guiapp.core.space.inputs import Input, snapped
from guiapp.core.space.polytope import Empty, Polytope
from guiapp.core.space.rules import Rule

TOLERANCE = 1e-12  # of the size of a rule's terms: rounding error
CHAINS = 4096  # a power of two; several times the candidates of one step
BURN_IN, REFRESH = 20, 3  # sweeps from the centre, and from a sample that is already even
SURPLUS = 8  # points of a fresh sample for each one that is placed, so that few are taken twice
MIN_YIELD = 0.002  # share of chains that must survive rounding, or MAX_ROUNDS give too few points
MAX_ROUNDS = 50  # of sampling, while rounding to whole values leaves too few points
MAX_LISTED = 200_000  # runs of a discrete space that are listed one by one


def _half_step(each: Input) -> float:
    """The farthest that rounding to an allowed value moves a number."""
    if not each.discrete or each.count == 1:
        return 0.0
    return 0.5 if each.count > MAX_LISTED else float(np.diff(each.values()).max()) / 2


class Region:
    """The points that the rules allow, in only those inputs that the rules name.

    To sample it, discrete inputs are treated as continuous, under rules loosened by half a step, and then
    rounded. Every allowed combination then has its whole rounding cell, and so its fair share of the sample.
    If a continuous input must follow a discrete one closely, hardly any point survives the rounding. The
    continuous inputs are then "carried": shifted to make up for the rounding.
    """

    def __init__(self, inputs: Sequence[Input], rules: Sequence[Rule]) -> None:
        self.rules = rules
        self._A = np.array([rule.coefficients for rule in rules])
        self._b = np.array([rule.limit for rule in rules])
        self._equal, self._strict = (np.array([rule.relation == r for rule in rules]) for r in "=<")
        # The same as inequalities alone: an equality is two of them.
        self._G, self._h = np.r_[self._A, -self._A[self._equal]], np.r_[self._b, -self._b[self._equal]]
        self.inputs = self._narrowed(list(inputs))
        self._box = np.array([each.bounds for each in self.inputs])
        terms = np.abs(self._A) @ np.abs(self._box).max(1) + np.abs(self._b)
        self.sizes = np.maximum(terms, 1e-300)  # of each rule's terms
        self.continuous = np.array([not each.discrete for each in self.inputs])
        self._has_continuous = (self._A[:, self.continuous] != 0).any(1)  # for each rule
        self._steps = np.array([_half_step(each) for each in self.inputs])
        self._carried = False
        self._polytope = self._loosened()
        if not self._steps.any():
            if not self.allows(self._polytope.centre[None]).all():
                self._refuse()
        elif self.listed is None:
            if self.continuous.any() and len(self._rounded(self._chains)) < MIN_YIELD * CHAINS:
                self._carried = True
                self._polytope = self._loosened()
                del self._chains
            if not len(self._sample):
                self._refuse("No run with allowed whole numbers and sizes was found that meets")
        elif not len(self.listed):
            self._refuse()

    def _refuse(self, fault: str = "No run within the ranges meets") -> NoReturn:
        texts = " and ".join(map(repr, dict.fromkeys(rule.text for rule in self.rules)))
        raise InputError(f"{fault} {texts}. Loosen a rule, or widen a range.")

    def _narrowed(self, inputs: list[Input]) -> list[Input]:
        """Cut each range to what the rules leave of it, given the others' ranges: bound propagation."""
        for _ in range(10):  # it may never converge exactly, but every pass gives valid ranges
            before = list(inputs)
            for row, limit in zip(self._G, self._h, strict=True):
                for j in np.flatnonzero(row):
                    terms = np.array([each.bounds for each in inputs]) * row[:, None]
                    rest, (low, high) = np.delete(terms.min(1), j), inputs[j].bounds
                    end = float((limit - rest.sum()) / row[j])
                    error = TOLERANCE * (abs(limit) + np.abs(rest).sum()) / abs(row[j])
                    end = next((bound for bound in (low, high) if abs(end - bound) <= error), end)
                    ends = (low, min(end, high)) if row[j] > 0 else (max(end, low), high)
                    inputs[j] = inputs[j].narrowed(*ends) or self._refuse()
            if inputs == before:
                break
        return inputs

    def _loosened(self) -> Polytope:
        shifts = np.abs(self._A) @ self._steps  # how far rounding can move each rule's left side
        followed = (self._carried | self._equal) & self._has_continuous
        slack = np.where(followed & self._carried, 0, shifts)
        exact = self._equal & (slack == 0)
        slab = self._equal & ~exact
        A = np.r_[self._A[~exact], -self._A[slab]]
        b = np.r_[(self._b + slack)[~exact], (slack - self._b)[slab]]
        log = np.array([each.log for each in self.inputs])
        # A continuous input that makes up for the rounding needs room beyond its range.
        rates = np.abs(self._A[followed]) * (self.continuous & ~log)
        needs = np.divide(shifts[followed, None], rates, out=np.zeros_like(rates), where=rates > 0)
        room = np.minimum(needs.max(0, initial=0), np.ptp(self._box, axis=1))
        box = self._box + (self._steps + room)[:, None] * [-1, 1]
        try:
            return Polytope(box, A, b, self._A[exact], self._b[exact], log)
        except Empty:
            self._refuse()

    def excess(self, X: Array) -> Array:
        """The (n, rules) amounts by which the points break each rule, as shares of the size of its terms."""
        gaps = (X @ self._A.T - self._b) / self.sizes
        return np.where(self._equal, np.abs(gaps), gaps)

    def broken(self, X: Array, tolerance: float) -> Mask:
        """Return an (n, rules) mask of the rules that each point breaks.

        Only equalities get the full `tolerance`, because rounded runs cannot keep them exactly.
        """
        inequality = np.where(self._strict, -TOLERANCE, min(tolerance, 1e-9))
        return self.excess(X) > np.where(self._equal, tolerance, inequality)

    def allows(self, X: Array, tolerance: float = TOLERANCE) -> Mask:
        return np.all(~self.broken(X, tolerance), axis=1)

    def keeps_clear(self, X: Array) -> Mask:
        """Return whether each point keeps the rules, with a margin in inequalities on continuous inputs.

        The margin makes the rule hold whatever the order in which its terms are summed.
        """
        movable = ~self._equal & self._has_continuous
        return self.allows(X) & (self.excess(X)[:, movable] < -1e-15).all(1)

    def balanced(self, X: Array, weights: Array) -> Array:
        """Return X with the equalities restored by least squares. Inputs with larger `weights` move more."""
        if not self._equal.any():
            return X
        root = np.sqrt(weights * self.continuous)
        sizes = self.sizes[self._equal]
        E, e = self._A[self._equal] / sizes[:, None], self._b[self._equal] / sizes
        return X + (e - X @ E.T) @ np.linalg.pinv(E * root).T * root

    @property
    def equalities(self) -> int:
        return int(np.linalg.matrix_rank(self._A[self._equal])) if self._equal.any() else 0

    @cached_property
    def listed(self) -> Array | None:
        """Every allowed point, or `None` if there are too many to list.

        The list grows one input at a time. A partial point is dropped once no values of the remaining inputs
        could satisfy the rules.
        """
        least = np.minimum(self._G * self._box[:, 0], self._G * self._box[:, 1])
        error = TOLERANCE * np.r_[self.sizes, self.sizes[self._equal]]
        X = np.empty((1, 0))
        for j, each in enumerate(self.inputs):
            if len(X) * each.count > 5 * MAX_LISTED:
                return None
            X = np.c_[np.repeat(X, int(each.count), 0), np.tile(each.values(), len(X))]
            X = X[(X @ self._G[:, : j + 1].T + least[:, j + 1 :].sum(1) <= self._h + error).all(1)]
            if not len(X):
                return np.empty((0, len(self.inputs)))
        return X[self.allows(X)]

    @cached_property
    def _chains(self) -> Array:
        start = np.tile(self._polytope.centre, (CHAINS, 1))
        return self._polytope.walk(start, BURN_IN, np.random.default_rng(0))

    def _shares(self, X: Array, *, per_length: bool) -> Array:
        """Return the probabilities with which to draw the points X.

        For listed points, they give log-scaled whole numbers their log spacing. With `per_length`, for points
        from the chains, they undo the unequal lengths of the intervals that round to each size.
        """
        shares = np.ones(len(X))
        for each, x, step in zip(self.inputs, X.T, self._steps, strict=True):
            if step and each.log and not per_length:
                shares *= np.log((x + 0.5) / (x - 0.5))
            elif step and per_length and not each.log and each.count <= MAX_LISTED:
                values = each.values()
                edges = np.r_[values[0] - step, (values[1:] + values[:-1]) / 2, values[-1] + step]
                shares /= np.diff(edges)[np.searchsorted(values, x)]
        return shares / shares.sum()

    def _rounded(self, chains: Array) -> Array:
        """Round the chains' discrete inputs, and return the points that the rules still allow."""
        X = np.where(self.continuous, chains, snapped(self.inputs, chains))
        widths = np.ptp(self._box, axis=1)
        if self._carried:
            X = X + (chains - X) @ self._A.T @ np.linalg.pinv(self._A * widths * self.continuous).T * widths
        X = snapped(self.inputs, self.balanced(X, widths**2))
        return X[self.allows(X)]

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        if self.listed is not None:
            return rng.choice(self.listed, size, p=self._shares(self.listed, per_length=False))
        chains, found = np.resize(self._chains, (size, len(self.inputs))), list[Array]()
        for _ in range(MAX_ROUNDS):
            chains = self._polytope.walk(chains, REFRESH, rng)
            found.append(self._rounded(chains))
            if sum(map(len, found)) >= size * 0.9:
                break
        X = np.concatenate(found)
        if not len(X):
            return X
        shares = self._shares(X, per_length=True)
        if np.ptp(shares):
            return rng.choice(X, size, p=shares)
        return np.resize(rng.permutation(X), (size, X.shape[1]))

    def _sorted(self, X: Array) -> Array:
        """In the order of a k-d tree: halved by the first input, each half by the second, and so on."""
        for depth in range(len(X).bit_length() - 1):
            parts = X.reshape(2**depth, -1, X.shape[1])
            order = parts[:, :, depth % X.shape[1]].argsort(1)
            X = np.take_along_axis(parts, order[:, :, None], 1).reshape(X.shape)
        return X

    @cached_property
    def _sample(self) -> Array:
        return self._sorted(self._draw(CHAINS, np.random.default_rng(0)))

    def place(self, U: Array, rng: np.random.Generator | None = None) -> Array:
        """Map points of the unit cube to points of the region, so that equal volumes stay equal.

        The binary digits of a point pick a path down a k-d tree of an even sample of the region. With `rng`
        that sample is drawn afresh; otherwise it is always the same.
        """
        size = int(np.clip(2 ** math.ceil(math.log2(SURPLUS * len(U) + 1)), CHAINS, 64 * CHAINS))
        fresh = self._sample[:0] if rng is None else self._draw(size, rng)
        sample = self._sorted(fresh) if len(fresh) else self._sample
        index, inside = np.zeros(len(U), dtype=np.intp), np.clip(U, 0, 1 - 1e-12)
        for depth in range(len(sample).bit_length() - 1):
            turn, j = divmod(depth, U.shape[1])
            index = 2 * index + (inside[:, j] * 2 ** (turn + 1)).astype(np.intp) % 2
        return sample[index]

    def stretched(self, X: Array, factor: float) -> Array:
        """Push the points towards the boundary. If any input is discrete or log-scaled, return X as it is."""
        if self._steps.any() or any(each.log for each in self.inputs):
            return X
        moved = snapped(self.inputs, self._polytope.stretched(X, factor))
        return np.where(self.allows(moved)[:, None], moved, X)
