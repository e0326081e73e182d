"""Lower triangles in Fortran order.

SciPy's LAPACK holds the interpreter's lock, for seconds on a large matrix, and would freeze a server.
So large ones go by blocks, whose bulk is NumPy's products: those let other threads run.
"""

import numpy as np
from scipy.linalg import blas, lapack

from guiapp.core.checks import Array
from guiapp.core.interruption import checkpoint

LARGE, BLOCK = 1500, 256


def _blocks(n: int) -> list[slice]:
    return [slice(start, start + BLOCK) for start in range(0, n, BLOCK)]


def cholesky(C: Array) -> Array | None:
    """L with LL' = C, in C's place; or `None` if C is not positive definite."""
    checkpoint()
    if len(C) <= LARGE:
        L, failed = lapack.dpotrf(C, lower=True, overwrite_a=True)
        return None if failed else L
    for block in _blocks(len(C)):
        done, column = C[block.start :, : block.start], C[block.start :, block]
        column -= (done[:BLOCK] @ done.T).T
        if (corner := cholesky(np.array(column[:BLOCK], order="F"))) is None:
            return None
        column[BLOCK:] = blas.dtrsm(1.0, corner, column[BLOCK:], side=1, lower=True, trans_a=True)
        column[:BLOCK], C[: block.start, block] = corner, 0
    return C


def solve(L: Array, B: Array, transpose: bool = False) -> Array:
    """L⁻¹B, or L'⁻¹B, for B of shape (n, m)."""
    if B.shape[1] == 1:
        return blas.dtrsv(L, B[:, 0], lower=True, trans=transpose)[:, None]
    if len(L) > LARGE:
        X = np.empty(B.shape)
        for block in _blocks(len(L))[:: -1 if transpose else 1]:
            checkpoint()
            done = slice(block.stop, None) if transpose else slice(block.start)
            known = (L.T if transpose else L)[block, done] @ X[done]
            X[block] = solve(L[block, block], B[block] - known, transpose)
        return X
    if B.flags.c_contiguous:  # solve from the right rather than reorder B
        return blas.dtrsm(1.0, L, B.T, side=1, lower=True, trans_a=not transpose).T
    return blas.dtrsm(1.0, L, B, lower=True, trans_a=transpose)


def inverse(L: Array) -> Array:
    """By halves it is mostly products, and faster than OpenBLAS's own."""
    if len(L) <= 48:
        return lapack.dtrtri(L, lower=True)[0]
    half, whole = len(L) // 2, np.zeros(L.shape, order="F")
    whole[:half, :half] = first = inverse(L[:half, :half])
    whole[half:, half:] = second = inverse(L[half:, half:])
    corner = whole[half:, :half]
    if len(L) <= LARGE:
        product = blas.dtrmm(-1.0, first, L[half:, :half], side=1, lower=True)
        corner[:] = blas.dtrmm(1.0, second, product, lower=True, overwrite_b=True)
        return whole
    for block in _blocks(half):
        checkpoint()
        corner[:, block] = -L[half:, block.start : half] @ first[block.start :, block]
    for block in _blocks(len(second))[::-1]:
        checkpoint()
        corner[block] = second[block, : block.stop] @ corner[: block.stop]
    return whole
