"""Minimise w'Rw - 2ψ'w + (Σ|wᵢ|sᵢ)² / T exactly.

With the signs of the non-zero weights fixed, the objective is quadratic, so the task is to find the
support and its signs. A step of Lawson and Hanson's method adds one point and always descends. When the
optimum uses hundreds of points that is slow, so whole blocks are tried first, and kept if they descend.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import Array, Index
from guiapp.core.gp.cholesky import Factor

TOLERANCE = 1e-11  # relative violation of the optimality conditions
SMALL = 32  # below this size of the support, single steps are faster than blocks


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


class _Problem:
    def __init__(self, rows: Callable[[Index], Array], psi: Array, s: Array, budget: float) -> None:
        self.rows, self.psi, self.b = rows, psi, s / np.sqrt(budget)
        self.R = np.empty((len(psi), len(psi)))  # rows are filled when first needed
        self.known = np.zeros(len(psi), dtype=bool)

    def face(self, index: Index, signs: Array, sizes: Array) -> _Face:
        residual = self.psi - (signs * sizes) @ self.R[index]
        return _Face(index, signs, sizes, residual, (sizes @ self.b[index]) * self.b)

    def minimum(self, index: Index, signs: Array) -> Array:
        """The sizes that solve (R + bb')w = ψ on this support; negative ones are infeasible."""
        if not len(index):
            return np.empty(0)
        if len(missing := index[~self.known[index]]):
            self.R[missing], self.known[missing] = self.rows(missing), True
        b = signs * self.b[index]
        H = self.R[index[:, None], index] + b[:, None] * b
        scale = 1 / np.sqrt(H.diagonal())
        H *= scale[:, None] * scale
        return signs * scale * Factor(H.T, np.empty((len(b), 0))).solve(scale * self.psi[index]).alpha

    def leap(self, index: Index, signs: Array) -> _Face:
        """Drop all infeasible points until none is left."""
        while not (keep := (sizes := self.minimum(index, signs)) > 0).all():
            index, signs = index[keep], signs[keep]
        return self.face(index, signs, sizes)

    def step(self, index: Index, signs: Array, sizes: Array) -> _Face:
        """Move from feasible `sizes` towards the minimum, dropping each point that reaches zero."""
        while (blocked := np.flatnonzero((target := self.minimum(index, signs)) <= 0)).size:
            shares = sizes[blocked] / np.maximum(sizes[blocked] - target[blocked], 1e-300)
            sizes = sizes + shares.min() * (target - sizes)
            keep = np.arange(len(index)) != blocked[shares.argmin()]
            index, signs, sizes = index[keep], signs[keep], np.maximum(sizes[keep], 0)
        return self.face(index, signs, target)


def solve(rows: Callable[[Index], Array], psi: Array, s: Array, budget: float) -> Array:
    """The (n,) weights. `rows(index)` gives those rows of R."""
    problem = _Problem(rows, psi, s, budget)
    face = problem.face(np.empty(0, dtype=np.intp), np.empty(0), np.empty(0))
    block, seen = 1, set()
    while (key := np.sort(face.signs * (face.support + 1)).tobytes()) not in seen:  # rounding can cycle
        excess = (np.abs(face.residual) - (1 + TOLERANCE) * face.threshold) / s
        excess[face.support] = 0
        wanted = np.argsort(-excess, kind="stable")[: int((excess > 0).sum())]
        if not len(wanted):
            break
        seen.add(key)
        while True:
            new = wanted[: block if len(face.support) >= SMALL else 1]
            index, signs = np.append(face.support, new), np.append(face.signs, np.sign(face.residual[new]))
            if len(new) == 1:
                following, block = problem.step(index, signs, np.append(face.sizes, 0.0)), 4
                break
            following = problem.leap(index, signs)
            if face.gain(following) > following.gain(face):  # the difference of the objectives, less rounding
                block = max(4, 4 * int(np.isin(new, following.support).sum()))
                break
            block = len(new) // 4 or 1
        face = following
    weights = np.zeros(len(psi))
    weights[face.support] = face.signs * face.sizes
    return weights
