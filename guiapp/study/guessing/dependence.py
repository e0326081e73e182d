"""Whether one column of a table depends on others."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from guiapp.core.checks import Array, InputError
from guiapp.core.models.fitting import fit
from guiapp.core.trust.validation import Validation

MIN_RUNS = 8  # fewer runs cannot show a dependence
MAX_RUNS, MAX_FITTED = 300, 80  # for a regression, and for a Gaussian process; more add little but time
MAX_SETTINGS = 5  # a column that repeats so few values was set, not computed
SURE_RUNS, SURE_R2 = 24, 0.9  # ruling a column out takes this many runs, or this R² without it
MIN_GAIN = 3.0  # in log likelihood. A column of case numbers gains this much in under 1% of tables.


def _explained(features: Array, y: Array) -> float:
    """The leave-one-out R² of a linear regression."""
    basis, sizes, _ = np.linalg.svd(np.c_[np.ones(len(y)), features], full_matrices=False)
    basis = basis[:, sizes > 1e-9 * sizes[0]]
    if basis.shape[1] > 0.7 * len(y):
        return 0.0
    misses = (y - basis @ (basis.T @ y)) / np.maximum(1 - (basis**2).sum(1), 1e-9)
    return float(1 - np.mean(misses**2) / y.var())


def follows(y: Array, others: Sequence[Array]) -> bool:
    """Whether y can be predicted from the other columns. The inputs of a design cannot, from each other."""
    rows = np.flatnonzero(~np.isnan(y))
    rows = rows[:: 1 + len(rows) // MAX_RUNS]
    table = np.column_stack([*(x[rows] for x in others), y[rows]])
    table = table[~np.isnan(table).any(1)]
    if len(table) < MIN_RUNS or len(np.unique(table[:, -1])) <= MAX_SETTINGS:
        return False
    if np.ptp(steps := np.diff(table[:, -1])) < 1e-6 * abs(steps[0]):  # it was swept along with another
        return False
    table = table[:, np.ptp(table, axis=0) > 0]
    ranks = np.column_stack([np.searchsorted(np.sort(x), x) for x in table.T])
    for values in (ranks, table):
        Z = (values - values.min(0)) / np.ptp(values, axis=0) - 0.5
        Z, z = Z[:, :-1], Z[:, -1]
        pairs = [a * b for a, b in combinations_with_replacement(Z.T[:12], 2)]
        for features in (Z, np.c_[Z, Z**2], np.column_stack([Z, *pairs])):
            if _explained(features, z) > max(0.5, 1 - len(z) / 40):  # few runs fit well by luck
                return True
    return False


def is_idle(x: Array, others: Array, y: Array) -> bool | None:
    """Whether a Gaussian process explains y as well without x as with it.

    Return `None` if a fit fails, or if there are few runs and the model without x is poor.
    """
    kept = np.unique(np.linspace(0, len(y) - 1, MAX_FITTED).astype(int))
    try:
        without, together = (
            fit(X[kept], y[kept], kernel="matern52", nugget="estimate") for X in (others, np.c_[others, x])
        )
    except InputError:
        return None
    if together.log_likelihood - without.log_likelihood > MIN_GAIN:
        return False
    left_out = without.leave_one_out()
    explained = Validation(y[kept], left_out.mean, left_out.run_sd).r2
    return True if len(y) >= SURE_RUNS or explained > SURE_R2 else None


def is_swept(x: Array, others: Array) -> bool:
    """Whether all other columns vary smoothly with x, as the results of a sweep do (von Neumann's ratio)."""
    ranks = np.argsort(np.argsort(others[np.argsort(x)], axis=0, kind="stable"), axis=0)
    return bool((np.mean(np.diff(ranks, axis=0) ** 2, axis=0) < ranks.var(0)).all())
