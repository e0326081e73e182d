"""Runs that the others contradict: a failure code, a slipped decimal point, a stray zero."""

import re
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array, Index, Mask
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.prediction import Prediction

MIN_RUNS = 10  # that stay, to contradict the rest
MAX_SHARE = 0.1  # of the runs that are examined at once, besides failure codes
SURPRISE = 5.0  # standard deviations by which a suspect is missed, at least
# And times the largest miss of any other run: if its value looks like a known slip, and if it does not.
SLIP, UNEXPLAINED = 1.5, 6.0
VISIBLE = 0.002  # of the range; a smaller miss is no fault, however exact the model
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
    """The runs with a code that no other output comes near, and zeros that are few or far from the rest.

    Zeros that fill a region are the output's own.
    """
    coded = np.zeros(len(y), dtype=bool)
    for value in filter(_is_code, np.unique(y).tolist()):
        same, rest = y == value, y[y != value]
        if len(np.unique(rest)) < MIN_RUNS:
            continue
        apart = np.abs(rest - value).min() > 0.1 * np.ptp(np.quantile(rest, [0.1, 0.9]))
        if value == 0:
            scattered = same.sum() < 3 or same[KDTree(U).query(U[same], [2, 3])[1]].mean() < 0.5
            apart = scattered and (apart or same.mean() <= 2 * MAX_SHARE)
        coded |= same & apart
    return coded


def _oddest(y: Array, predicted: Prediction, among: Mask) -> Mask:
    """The few runs that are missed most: far more than a typical one, or than their intervals allow."""
    misses = np.where(among, np.abs(y - predicted.mean), 0)
    z, most = misses / np.maximum(predicted.run_sd, 1e-300), max(1, int(MAX_SHARE * among.sum()))
    large = misses > max(SURPRISE * 1.48 * np.median(misses[among]), VISIBLE * np.ptp(y[among]))
    surprising = (z > SURPRISE) & (misses > 0.1 * np.abs(predicted.mean))
    return (large & (misses >= np.sort(misses)[-most])) | (surprising & (z >= np.sort(z)[-most]))


def _without(X: Array, out: Mask, clean: Emulator) -> Prediction:
    """Every run, as predicted by the model of those that are not `out`, and without itself."""
    there, left = clean.predict(X[out]), clean.left_out
    mean, sd = np.empty((2, len(X)))
    mean[out], mean[~out], sd[out], sd[~out] = there.mean, left.mean, there.run_sd, left.run_sd
    return Prediction(mean, sd, sd)


def _has_flank(U: Array, misses: Array, out: Mask, i: int) -> bool:
    """As a real peak has: a run beside it that is missed the same way, and more than the runs elsewhere."""
    distances, along = np.linalg.norm(U - U[i], axis=1), misses * np.sign(misses[i])
    reach = np.sort(distances[~out])[min(2 * U.shape[1], (~out).sum() // 3) - 1]
    near, far = (distances > 0) & (distances <= reach), ~out & (distances > reach)
    return bool(along[near].max(initial=0) > np.abs(misses[far]).max(initial=0))


def _contradicted(U: Array, y: Array, out: Mask, coded: Mask, predicted: Prediction) -> Mask:
    """Which of the runs that are `out` are missed by far more than any of the others."""
    misses, found, others = y - predicted.mean, np.zeros(len(y), dtype=bool), y[~out]
    z = np.abs(misses) / np.maximum(predicted.run_sd, 1e-300)
    times = np.abs(misses) / max(np.abs(misses[~out]).max(), VISIBLE * np.ptp(others))
    for i in np.flatnonzero(out & (z > SURPRISE)).tolist():
        mean = predicted.mean[i]
        if y[i] == 0 and (mean * others <= 0).all():  # a floor, through which the prediction has gone
            continue
        if coded[i] or _is_slip(y[i], mean, predicted.run_sd[i]):
            found[i] = times[i] > SLIP or (
                z[i] > UNEXPLAINED * z[~out].max() and abs(mean) > np.abs(others).min()
            )
        else:
            found[i] = times[i] > UNEXPLAINED and not _has_flank(U, misses, out, i)
    return found


def suspects(
    X: Array, U: Array, y: Array, predicted: Prediction, refit: Callable[[Index, bool], Emulator]
) -> Index:
    """Set the oddest runs aside, fit the rest, and keep those that it contradicts by far.

    X are the encoded runs, and U their coordinates. `predicted` is each run's validation, and `refit` makes
    the model of some rows; if told so, quickly, from a model that it has.
    """
    coded, found = _codes(U, y), np.zeros(len(y), dtype=bool)
    out = coded if coded.any() else _oddest(y, predicted, ~found)
    for k in range(ROUNDS):
        if not out.any() or len(np.unique(X[~out], axis=0)) < MIN_RUNS or not np.ptp(y[~out]):
            break
        before, predicted = found, _without(X, out, refit(np.flatnonzero(~out), k == 0 and not coded.any()))
        found = _contradicted(U, y, out, coded, predicted)
        if not (found & ~before).any() or np.array_equal(out, again := found | _oddest(y, predicted, ~found)):
            break
        out = again
    return np.flatnonzero(found)
