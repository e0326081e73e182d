"""Guess the support of the x ≥ 0 that minimises x'Hx - 2c'x, when that support is large.

This is block principal pivoting (Júdice and Pires 1994). Each step solves for the present support, drops all
its negative entries, and adds the better half of the entries that would lower the objective. It usually ends
within a few dozen steps, but it need not descend and can cycle. So it only gives `active_set` a start.
"""

import numpy as np
from scipy.linalg import blas

from guiapp.core.checks import Array, Mask
from guiapp.core.gp.cholesky import Factor

MAX_STEPS = 50  # enough for Matérn kernels; with a Gaussian one it seldom settles at all
MIN_ADDED = 8  # entries in one step, if so many would lower the objective
FEW_HELD = 1 / 8  # of the entries; to hold more than that at zero, a new factorisation is quicker


def _factor(H: Array) -> Factor:
    return Factor(H.T, np.empty((len(H), 0)))  # H is symmetric, and its transpose needs no reordering


def _held_at_zero(whole: Factor, c: Array, held: Mask) -> Array:
    """The minimum with the `held` entries at zero, by Lagrange multipliers on the factor of all of H."""
    E = np.zeros((len(c), held.sum()), order="F")
    E[held, range(held.sum())] = 1
    V = whole.residuals(E)
    multipliers = _factor(V.T @ V).solve(whole.solve(c).alpha[held]).alpha
    return np.where(held, 0.0, whole.solve(c - E @ multipliers).alpha)


def likely_support(H: Array, c: Array) -> Mask:
    """The (n,) mask of the entries that are probably positive at the minimum. H has a unit diagonal."""
    whole, support = _factor(H), np.ones(len(c), dtype=bool)
    x = whole.solve(c).alpha
    for _ in range(MAX_STEPS):
        slopes = np.where(support, 0, c - blas.dsymv(1.0, H.T, x))
        wanted, descending = x > 0, int((slopes > 0).sum())
        wanted[np.argsort(-slopes)[: min(descending, max(MIN_ADDED, descending // 2))]] = True
        if np.array_equal(wanted, support) or not wanted.any():
            break
        support = wanted
        if 0 < (~support).mean() <= FEW_HELD:
            x = _held_at_zero(whole, c, ~support)
        else:
            x = np.zeros(len(c))
            x[support] = _factor(H[support].compress(support, 1)).solve(c[support]).alpha
    return support
