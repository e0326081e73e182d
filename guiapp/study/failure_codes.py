"""Numbers such as -999, by which a simulator says that a run has failed."""

import re

import numpy as np

from guiapp.core.checks import Array, Mask

# Nines; powers of ten and the largest floats, as penalties are written; the ends of the integer types.
_USUAL = re.compile(
    r"-?(999+(\.(9+|25))?|10{6,}|[\d.]+e\+\d+|3276[78]|65535|214748364[78]|4294967295)|-99(\.9+)?|-1"
)
GAP = 3  # times the widest gap between the other results. A real floor or cap is approached more closely.
MAX_CODES = 3  # at each end of an output's range


def is_usual(value: float) -> bool:
    return bool(_USUAL.fullmatch(f"{value:.15g}")) and (abs(value) >= 1e20 or "e" not in f"{value:.15g}")


def _has_the_wrong_sign(others: Array, value: float, is_shared: bool) -> bool:
    """Whether a value is clearly negative among positive results. A -1 may be a small output's floor."""
    if not value < 0 <= others[0]:
        return False
    is_large = others[-1] > 10 and (others % 1).any()  # whole numbers meet -1 by chance
    far = (1 if is_shared else GAP) * np.diff(others).mean()
    return bool(value <= -99 or is_large or others[0] - value > far)


def _contradict(others: Array, value: float, is_shared: bool) -> bool:
    """Whether the sorted, distinct results `others` stay far from a value."""
    if len(others) < 2 or others[0] <= value <= others[-1]:
        return False
    if _has_the_wrong_sign(others, value, is_shared):
        return True
    nearest = others[0 if value < others[0] else -1]
    if abs(value - nearest) < np.ptp(others) / 2:
        return False
    # A heavy tail has wide gaps, but not in logarithms.
    if min(value, others[0]) > 0 or max(value, others[-1]) < 0:
        others, value, nearest = np.log(np.abs(others)), np.log(abs(value)), np.log(abs(nearest))
    return bool(abs(value - nearest) > GAP * np.abs(np.diff(others)).max())


def _outlying(y: Array, shared: set[float]) -> set[float]:
    """Return the values at the ends of one output's range that may be codes, and that the rest contradict."""
    values = np.unique(y[~np.isnan(y)])
    ends = {*values[:MAX_CODES].tolist(), *values[-MAX_CODES:].tolist()}
    suspects = [value for value in ends if value in shared or is_usual(value)]
    others = values[~np.isin(values, suspects)]
    return {v for v in suspects if _contradict(others, v, v in shared)}


def coded(Y: Array, vouched: Mask | None = None) -> Mask:
    """Return which of the (n, k) results are failure codes. Those of the `vouched` runs are real.

    A code is a usual one, or a whole number that one run has in several outputs. Either way the other runs
    must contradict it: in its own output, or in at least half of those that share it.
    """
    found = np.zeros(Y.shape, dtype=bool)
    if len(Y) < 2:
        return found
    ends = np.sort(np.where((np.fmin.reduce(Y) == Y) | (np.fmax.reduce(Y) == Y), Y, np.nan), axis=1)
    twice = ends[:, 1:][ends[:, 1:] == ends[:, :-1]]
    shared = {value for value in np.unique(twice).tolist() if value.is_integer()}
    for j, y in enumerate(Y.T):
        real = () if vouched is None else y[vouched].tolist()
        found[:, j] = np.isin(y, list(_outlying(y, shared).difference(real)))
    for value in np.unique(Y[found]).tolist():
        if not is_usual(value):
            same = value == Y
            found &= ~same | ((same.sum(1) > 1) & (2 * (found & same).sum(1) >= same.sum(1)))[:, None]
    return found
