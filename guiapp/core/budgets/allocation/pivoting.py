"""Guess the support of the x ≥ 0 that minimises x'Hx - 2c'x, when that support is large.

This is block principal pivoting (Júdice and Pires 1994). Each step solves for the present support, drops all
its negative entries, and adds the better half of the entries that would lower the objective. It usually ends
within a few dozen steps, but it need not descend and can cycle. So it only gives `active_set` a start.
"""

from functools import cache

import numpy as np
from scipy.linalg import blas

from guiapp.core.checks import Array, Mask
from guiapp.core.gp.cholesky import Factor

MAX_STEPS = 50  # enough for most Matérn kernels; with a Gaussian one it seldom settles at all
MIN_ADDED = 8  # entries in one step, if so many would lower the objective
FEW_HELD = 1 / 3  # of the entries; to hold more than that at zero, factorising the others is quicker


def factorise(H: Array, extra: Array | float = 0.0) -> Factor:
    """The factor of a symmetric matrix plus a diagonal, with no trend."""
    return Factor(H.T, np.empty((len(H), 0)), extra)  # the transpose is in Fortran order already


def _solve_on(A: Array, b: Array, among: Mask) -> Array:
    """The x that solves Ax = b in the entries `among`, and is zero elsewhere. Reads A's upper triangle."""
    x = np.zeros(len(b))
    x[among] = factorise(A[among].compress(among, 1)).solve(b[among]).alpha
    return x


def likely_support(H: Array, c: Array) -> Mask:
    """The (n,) mask of the entries that are probably positive at the minimum. H has a unit diagonal."""
    whole, support = factorise(H), np.ones(len(c), dtype=bool)
    x = unconstrained = whole.solve(c).alpha
    inverse = cache(whole.inverse)
    for _ in range(MAX_STEPS):
        slopes = np.where(support, 0, c - blas.dsymv(1.0, H.T, x, lower=True))
        wanted, descending = x > 0, int((slopes > 0).sum())
        wanted[np.argsort(-slopes)[: min(descending, max(MIN_ADDED, descending // 2))]] = True
        if np.array_equal(wanted, support) or not wanted.any():
            break
        support = wanted
        if 0 < (~support).mean() <= FEW_HELD:  # solve for the Lagrange multipliers of the few zeros
            multipliers = _solve_on(inverse().T, unconstrained, ~support)
            x = np.where(support, unconstrained - blas.dsymv(1.0, inverse(), multipliers, lower=True), 0.0)
        else:
            x = _solve_on(H, c, support)
    return support
