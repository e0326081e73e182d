"""Tell a random simulator from an exact one that is rougher than its runs resolve. A fit smooths both."""

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array
from guiapp.core.gp.runs import SAME_OUTPUT
from guiapp.core.models.emulator import Emulator

TWIN, CLOSE = 1e-5, 0.003  # shares of a range: the distance of a near repeat, and of a close pair of runs
MAX_PAIRS = 5  # the closest pairs of runs, from which noise is judged
# Differences, in standard deviations of the model's noise, below which close runs show that there is no
# noise: for one or two pairs, and for the median of three or more. Noisy runs do so once in 100 times.
SILENT, QUIET = 0.02, 0.1


def repeats_differ(emulator: Emulator, U: Array) -> bool | None:
    """Return true if repeats or near repeats differ, false if close runs agree, and else `None`.

    U are the coordinates of the emulator's runs.
    """
    X, y = emulator.X, emulator.y
    _, first, sites = np.unique(U, axis=0, return_index=True, return_inverse=True)
    if np.abs(y - y[first][sites.ravel()]).max() > SAME_OUTPUT * np.ptp(y):
        return True
    distances, nearest = KDTree(U).query(U, 2)
    own, twins = np.arange(len(U)), nearest[:, 1]
    twins = np.where(twins == own, nearest[:, 0], twins)  # a replicate may come before the run itself
    closest = [i for i in distances[:, 1].argsort() if twins[twins[i]] != i or i < twins[i]][:MAX_PAIRS]
    repeated = distances[:, 1].min() <= 2 * TWIN
    if not (rows := [i for i in closest if distances[i, 1] <= (2 * TWIN if repeated else CLOSE)]):
        return None
    here, there = (emulator.predict(X[each]) for each in (rows, twins[rows]))
    differences = (y[rows] - here.mean) - (y[twins[rows]] - there.mean)
    typical = float(np.median(np.abs(differences) / np.maximum(here.run_sd, 1e-300)))
    if typical >= (SILENT if len(rows) < 3 else QUIET):
        return True if repeated else None
    return None if len(rows) < 3 and not (y[rows] % 1).any() else False  # counts often agree by chance
