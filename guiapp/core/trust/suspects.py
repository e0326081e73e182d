"""Runs that the others contradict: a failure code, a slipped decimal point, a stray zero."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from guiapp.core.checks import Array, Index
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.prediction import Prediction

Mask = NDArray[np.bool_]
MIN_RUNS = 10  # that stay, to contradict the rest
MAX_SHARE = 0.1  # of the runs that are examined at once, besides failure codes
SURPRISE = 5.0  # standard deviations by which a suspect is missed, at least
# And times the largest miss of any other run: if its value looks like a known slip, and if it does not.
SLIP, UNEXPLAINED = 1.5, 6.0
ROUNDS = 3  # for a gross fault can hide a smaller one


def _is_code(value: float) -> bool:
    """Such as 0, -1, -999, 9999.9 or 1e30."""
    return value in (0, -1) or bool(
        re.fullmatch(r"-?(9\.9+0*e\+(?!00)\d+|1\.0+e\+(?!0[0-2])\d+)", f"{value:.8e}")
    )


def _is_slip(y: float, mean: float, sd: float) -> bool:
    """Whether it would be as predicted with its sign changed, or its decimal point moved."""
    factors = np.r_[-1, 10.0 ** np.r_[-9:0, 1:10]]
    return bool(np.abs(y * factors - mean).min() < min(4 * sd + 0.02 * abs(mean), 0.3 * abs(mean)))


def _codes(U: Array, y: Array) -> Mask:
    """The runs with a code that no other output comes near. Zeros that fill a region are the output's own."""
    coded = np.zeros(len(y), dtype=bool)
    for value in filter(_is_code, np.unique(y).tolist()):
        same, rest = y == value, y[y != value]
        if len(np.unique(rest)) < MIN_RUNS or np.abs(rest - value).min() < 0.1 * np.ptp(
            np.quantile(rest, [0.1, 0.9])
        ):
            continue
        neighbours = KDTree(U).query(U[same], [2, 3])[1]
        if value != 0 or same.sum() < 3 or same[neighbours].mean() < 0.5:
            coded |= same
    return coded


def _oddest(y: Array, predicted: Prediction, among: Mask) -> Mask:
    """The runs that are missed most, of those that are missed far more than a typical one."""
    misses = np.where(among, np.abs(y - predicted.mean), 0)
    odd = misses > max(SURPRISE * 1.48 * np.median(misses[among]), 1e-3 * np.ptp(y[among]))
    odd |= among & (misses > SURPRISE * predicted.run_sd) & (misses > 1e-3 * np.ptp(y[among]))
    return odd & (misses >= np.sort(misses)[-max(1, int(MAX_SHARE * among.sum()))])


def _contradicted(
    X: Array, U: Array, y: Array, out: Mask, coded: Mask, clean: Emulator
) -> tuple[Mask, Prediction]:
    """Which runs that are `out` the model of the others contradicts, and its prediction of every run."""
    there, left = clean.predict(X[out]), clean.left_out
    mean, sd = np.empty((2, len(y)))
    mean[out], mean[~out], sd[out], sd[~out] = there.mean, left.mean, there.run_sd, left.run_sd
    misses, found = y - mean, np.zeros(len(y), dtype=bool)
    z, others = np.abs(misses) / np.maximum(sd, 1e-300), np.flatnonzero(~out)
    tree = KDTree(U[others])
    for i in np.flatnonzero(out & (z > SURPRISE) & (np.abs(misses) > 0.01 * np.ptp(y[others]))):
        if coded[i] or _is_slip(y[i], mean[i], sd[i]):
            found[i] = abs(misses[i]) > SLIP * np.abs(misses[others]).max()
            continue
        # A real peak has flanks: a run beside it is missed the same way, and more than the runs elsewhere.
        near = np.zeros(len(y), dtype=bool)
        near[others[tree.query(U[i], range(1, min(2 * U.shape[1], len(others) // 3) + 1))[1]]] = True
        flank = (np.sign(misses[i]) * misses[near]).max() > np.abs(misses[~near & ~out]).max()
        flank |= bool((misses[out & _beside(U, int(i), near)] / misses[i] > 0.02).any())
        found[i] = not flank and abs(misses[i]) > UNEXPLAINED * np.abs(misses[others]).max()
    return found, Prediction(mean, sd, sd)


def _beside(U: Array, i: int, near: Mask) -> Mask:
    """The other runs that are no farther from run i than those `near` it."""
    distances = np.linalg.norm(U - U[i], axis=1)
    return (distances > 0) & (distances <= distances[near].max())


def suspects(
    X: Array, U: Array, y: Array, predicted: Prediction, refit: Callable[[Index], Emulator]
) -> Index:
    """Set the oddest runs aside, fit the rest, and keep those that it contradicts by far.

    X are the encoded runs, and U their coordinates. `predicted` is each run's validation, and `refit` makes
    the model of some rows.
    """
    coded, found = _codes(U, y), np.zeros(len(y), dtype=bool)
    out = coded if coded.any() else _oddest(y, predicted, ~found)
    for _ in range(ROUNDS):
        if not out.any() or len(np.unique(X[~out], axis=0)) < MIN_RUNS or not np.ptp(y[~out]):
            break
        before = found
        found, predicted = _contradicted(X, U, y, out, coded, refit(np.flatnonzero(~out)))
        if not (found & ~before).any() or np.array_equal(out, again := found | _oddest(y, predicted, ~found)):
            break
        out = again
    return np.flatnonzero(found)
