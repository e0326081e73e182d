"""Runs that the others contradict: a failure code, a slipped decimal point, a stray zero."""

import re
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array, Index, Mask
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.prediction import Prediction

MIN_RUNS = 10  # that must remain when the suspects are set aside
MAX_SHARE = 0.1  # of the runs that are examined at once, besides failure codes
SURPRISE = 5.0  # standard deviations by which a suspect is missed, at least
# A suspect's error must also be this many times the largest error of any other run: SLIP if its value looks
# like a failure code or a typing error, and UNEXPLAINED if not.
SLIP, UNEXPLAINED = 1.5, 6.0
NOISY_SLIP, MAX_STRAYS = 3.0, 2  # SLIP among noisy runs; and more strays than these are a part of the noise
VISIBLE = 0.002  # of the range; a smaller miss is no fault, however exact the model
ROUNDS = 3  # of the search, because a gross fault can hide a smaller one


def _is_code(value: float) -> bool:
    """Whether the value looks like a failure code, such as 0, -1, -999, 9999.9 or 1e30."""
    nines_or_power = r"-?(9\.9+0*e\+(?!00)\d+|1\.0+e\+(?!0[0-2])\d+)"
    return value in (0, -1) or bool(re.fullmatch(nines_or_power, f"{value:.8e}"))


def _is_slip(y: float, mean: float, sd: float) -> bool:
    """Whether y would match the prediction with its sign changed, or its decimal point moved."""
    factors = np.r_[-1, 10.0 ** np.r_[-9:0, 1:10]]
    return bool(np.abs(y * factors - mean).min() < min(4 * sd + 0.02 * abs(mean), 0.3 * abs(mean)))


def _codes(U: Array, y: Array) -> Mask:
    """Return which runs seem to hold a failure code.

    That is a code far from all other outputs, or zeros that are scattered and either few or far from the
    other outputs. Zeros that fill a region are taken for real results.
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


def _surprise(y: Array, predicted: Prediction) -> Array:
    """By how many standard deviations each run is missed."""
    return np.abs(y - predicted.mean) / np.maximum(predicted.run_sd, 1e-300)


def _oddest(y: Array, predicted: Prediction, among: Mask) -> Mask:
    """Return the few runs whose errors are far larger than is typical, or than their intervals allow."""
    misses = np.where(among, np.abs(y - predicted.mean), 0)
    z, most = np.where(among, _surprise(y, predicted), 0), max(1, int(MAX_SHARE * among.sum()))
    large = misses > max(SURPRISE * 1.48 * np.median(misses[among]), VISIBLE * np.ptp(y[among]))
    surprising = (z > SURPRISE) & (misses > 0.1 * np.abs(predicted.mean))
    return (large & (misses >= np.sort(misses)[-most])) | (surprising & (z >= np.sort(z)[-most]))


def _without(X: Array, out: Mask, clean: Emulator) -> Prediction:
    """Predict all runs by `clean`, the model without the runs `out`. Its own runs get leave-one-out."""
    there, left = clean.predict(X[out]), clean.left_out
    order = np.argsort(np.r_[np.flatnonzero(out), np.flatnonzero(~out)])
    return Prediction.joined([there, left], np.concatenate).at_rows(order)


def _has_flank(U: Array, misses: Array, out: Mask, i: int) -> bool:
    """Whether run i seems to be on a real peak: a neighbour errs the same way, and more than distant runs."""
    distances, along = np.linalg.norm(U - U[i], axis=1), misses * np.sign(misses[i])
    reach = np.sort(distances[~out])[min(2 * U.shape[1], (~out).sum() // 3) - 1]
    near, far = (distances > 0) & (distances <= reach), ~out & (distances > reach)
    return bool(along[near].max(initial=0) > np.abs(misses[far]).max(initial=0))


def _contradicted(U: Array, y: Array, out: Mask, coded: Mask, predicted: Prediction) -> Mask:
    """Which of the runs that are `out` are missed by far more than any of the others."""
    misses, found, others = y - predicted.mean, np.zeros(len(y), dtype=bool), y[~out]
    z = _surprise(y, predicted)
    times = np.abs(misses) / max(np.abs(misses[~out]).max(), VISIBLE * np.ptp(others))
    for i in np.flatnonzero(out & (z > SURPRISE)).tolist():
        mean = predicted.mean[i]
        # A zero is no fault if the output is clipped at zero, and the prediction has passed that floor.
        if y[i] == 0 and (mean * others <= 0).all():
            continue
        if coded[i] or _is_slip(y[i], mean, predicted.run_sd[i]):
            stands_out = z[i] > UNEXPLAINED * z[~out].max() and abs(mean) > np.abs(others).min()
            found[i] = times[i] > SLIP or stands_out
        else:
            found[i] = times[i] > UNEXPLAINED and not _has_flank(U, misses, out, i)
    return found


def _beyond_the_noise(y: Array, out: Mask, coded: Mask, predicted: Prediction) -> Mask:
    """`_contradicted`, for runs that are mostly noise. That may have a long tail, or a second hump."""
    z = _surprise(y, predicted)
    found = np.zeros(len(y), dtype=bool)
    for i in np.flatnonzero(out & (z > SURPRISE)).tolist():
        is_typed = coded[i] or _is_slip(y[i], predicted.mean[i], predicted.run_sd[i])
        found[i] = z[i] > (NOISY_SLIP if is_typed else UNEXPLAINED) * z[~out].max()
    codes = coded & (y != 0)
    return found if (found & ~codes).sum() <= MAX_STRAYS else found & codes


def suspects(
    X: Array, U: Array, y: Array, predicted: Prediction, refit: Callable[[Index, bool], Emulator]
) -> Index:
    """Return the rows of the runs that the others contradict.

    The worst-predicted runs are set aside, and a model of the rest must miss them by far. X are the encoded
    runs, U their coordinates, and `predicted` their predictions in validation. `refit(rows, warm)` fits a
    model to some rows; with `warm`, it may start from an earlier model to save time.
    """
    coded, found = _codes(U, y), np.zeros(len(y), dtype=bool)
    out = coded if coded.any() else _oddest(y, predicted, ~found)
    for k in range(ROUNDS):
        if not out.any() or len(np.unique(X[~out], axis=0)) < MIN_RUNS or not np.ptp(y[~out]):
            break
        clean = refit(np.flatnonzero(~out), k == 0 and not coded.any())
        before, predicted = found, _without(X, out, clean)
        noise = predicted.noise_sd
        if np.median(noise > predicted.sd) and np.median(noise) > VISIBLE * np.ptp(y[~out]):
            found = _beyond_the_noise(y, out, coded, predicted)
        else:
            found = _contradicted(U, y, out, coded, predicted)
        if not (found & ~before).any():
            break
        again = found | _oddest(y, predicted, ~found)
        if np.array_equal(out, again):
            break
        out = again
    return np.flatnonzero(found)
