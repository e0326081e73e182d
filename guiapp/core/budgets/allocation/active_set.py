"""Minimise w'Rw - 2ψ'w + (Σ|wᵢ|sᵢ)² / T exactly.

With the signs of the non-zero weights fixed, the objective is quadratic, so the task is to find the
support and its signs. A step of Lawson and Hanson's method adds one point and always descends. When the
optimum uses hundreds of points that is slow, so whole blocks are tried first, and kept if they descend. Once
the support is a fair share of all points, `pivoting` guesses the rest of it at one go.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from guiapp.core.budgets.allocation.pivoting import factorise, likely_support
from guiapp.core.checks import Array, Index

TOLERANCE = 1e-11  # relative violation of the optimality conditions
SMALL = 32  # below this size of the support, single steps are faster than blocks
DENSE = 1 / 12  # of the points; from such a support on, factorising the covariance of them all pays

Rows = Callable[[Index], Array]  # gives those rows of the (n, n) covariance R


class CachedRows:
    """`Rows` that computes each row only when it is first needed."""

    def __init__(self, rows: Rows, n: int) -> None:
        self._rows, self._R, self._known = rows, np.empty((n, n)), np.zeros(n, dtype=bool)

    def __call__(self, index: Index) -> Array:
        if len(missing := index[~self._known[index]]):
            self._R[missing], self._known[missing] = self._rows(missing), True
        return self._R[index]


class _Face(NamedTuple):
    """The minimum over the weights with this support and these signs."""

    support: Index
    signs: Array
    sizes: Array  # |w| on the support, all positive
    residual: Array  # (n,) ψ - Rw
    threshold: Array  # (n,) what |residual| equals on the support, and stays below elsewhere at the optimum

    def gain(self, other: "_Face") -> float:
        """Half the rate of descent from here towards `other`."""
        slopes = other.signs * self.residual[other.support] - self.threshold[other.support]
        shared = np.isin(other.signs * (other.support + 1), self.signs * (self.support + 1))
        return float(other.sizes[~shared] @ slopes[~shared])

    def improves_on(self, other: "_Face") -> bool:
        """Whether its objective is lower. Subtracting the two would leave mostly rounding error."""
        return other.gain(self) > self.gain(other)


class _Problem:
    def __init__(self, rows: Rows, psi: Array, s: Array, budget: float) -> None:
        self.rows, self.psi, self.b = rows, psi, s / np.sqrt(budget)

    def face(self, index: Index, signs: Array, sizes: Array) -> _Face:
        residual = self.psi - (signs * sizes) @ self.rows(index)
        return _Face(index, signs, sizes, residual, (sizes @ self.b[index]) * self.b)

    def _quadratic(self, index: Index, signs: Array) -> tuple[Array, Array]:
        """The matrix R + bb' on this support, scaled to a unit diagonal, and the signed scale factors."""
        b = signs * self.b[index]
        H = blas.dger(1.0, b, b, a=self.rows(index).take(index, 1).T, overwrite_a=True).T
        scale = signs / np.sqrt(H.diagonal())
        H *= scale
        H *= scale[:, None]
        return H, scale

    def minimum(self, index: Index, signs: Array) -> Array:
        """The sizes that solve (R + bb')w = ψ on this support; negative ones are infeasible."""
        if not len(index):
            return np.empty(0)
        H, scale = self._quadratic(index, signs)
        return np.abs(scale) * factorise(H).solve(scale * self.psi[index]).alpha

    def guess(self) -> _Face:
        """A face near the optimum, if each weight has the sign of its point's covariance with the average."""
        signs = np.where(self.psi < 0, -1.0, 1.0)
        H, scale = self._quadratic(np.arange(len(signs)), signs)
        index = np.flatnonzero(likely_support(H, scale * self.psi))
        return self.leap(index, signs[index])

    def leap(self, index: Index, signs: Array) -> _Face:
        """Drop all infeasible points until none is left."""
        while True:
            sizes = self.minimum(index, signs)
            keep = sizes > 0
            if keep.all():
                return self.face(index, signs, sizes)
            index, signs = index[keep], signs[keep]

    def step(self, index: Index, signs: Array, sizes: Array) -> _Face:
        """Move from feasible `sizes` towards the minimum, dropping each point that reaches zero."""
        while True:
            target = self.minimum(index, signs)
            blocked = np.flatnonzero(target <= 0)
            if not len(blocked):
                return self.face(index, signs, target)
            shares = sizes[blocked] / np.maximum(sizes[blocked] - target[blocked], 1e-300)
            sizes = sizes + shares.min() * (target - sizes)
            keep = np.arange(len(index)) != blocked[shares.argmin()]
            index, signs, sizes = index[keep], signs[keep], np.maximum(sizes[keep], 0)


def solve(rows: CachedRows, psi: Array, s: Array, budget: float) -> Array:
    """The (n,) weights w at the minimum."""
    problem = _Problem(rows, psi, s, budget)
    face = problem.face(np.empty(0, dtype=np.intp), np.empty(0), np.empty(0))
    block, seen, guessed = 1, set(), False
    while (key := np.sort(face.signs * (face.support + 1)).tobytes()) not in seen:  # rounding can cycle
        excess = (np.abs(face.residual) - (1 + TOLERANCE) * face.threshold) / s
        excess[face.support] = 0
        wanted = np.argsort(-excess, kind="stable")[: int((excess > 0).sum())]
        if not len(wanted):
            break
        if not guessed and len(face.support) >= max(SMALL, DENSE * len(psi)):
            guessed, block = True, 4
            following = problem.guess()
            face = following if following.improves_on(face) else face
            continue
        seen.add(key)
        while True:
            new = wanted[: block if len(face.support) >= SMALL else 1]
            index, signs = np.append(face.support, new), np.append(face.signs, np.sign(face.residual[new]))
            if len(new) == 1:
                following, block = problem.step(index, signs, np.append(face.sizes, 0.0)), 4
                break
            following = problem.leap(index, signs)
            if following.improves_on(face):
                block = max(4, 4 * int(np.isin(new, following.support).sum()))
                break
            block = len(new) // 4 or 1
        face = following
    weights = np.zeros(len(psi))
    weights[face.support] = face.signs * face.sizes
    return weights
