"""Rank the runs: by their recorded outputs or, if there is noise or scatter, by the model's means."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array, Mask
from guiapp.core.goals.optimum.aims import Aims
from guiapp.core.goals.optimum.averaging import Averaging
from guiapp.core.goals.task import Evidence
from guiapp.core.models.model import Model

TWIN, CLOSE = 1e-5, 0.003  # shares of a range: the distance of a near repeat, and of a close pair of runs
MAX_PAIRS = 5  # the closest pairs of runs, from which noise is judged
# Differences, in standard deviations of the model's noise, below which close runs show that there is no
# noise: for one or two pairs, and for the median of three or more. Noisy runs do so once in 100 times.
SILENT, QUIET = 0.02, 0.1


def is_noisy(model: Model) -> bool | None:
    """Whether the simulator is noisy, or `None` if only a repeated run could tell.

    A fit also smooths an exact simulator that is rougher than the runs resolve. So close runs that agree show
    that there is no noise, but only repeats or near repeats that differ show that there is.
    """
    if not model.is_noisy:
        return False
    if model.runs.noise is not None:
        return True
    U = model.space.coordinates(model.points)
    distances, nearest = KDTree(U).query(U, 2)
    own, twins = np.arange(len(U)), nearest[:, 1]
    twins = np.where(twins == own, nearest[:, 0], twins)  # a replicate may come before the run itself
    closest = [i for i in distances[:, 1].argsort() if twins[twins[i]] != i or i < twins[i]][:MAX_PAIRS]
    repeated = distances[:, 1].min() <= 2 * TWIN
    if not (rows := [i for i in closest if distances[i, 1] <= (2 * TWIN if repeated else CLOSE)]):
        return None
    here, there = (model.emulator.predict(model.runs.X[each]) for each in (rows, twins[rows]))
    differences = (model.y[rows] - here.mean) - (model.y[twins[rows]] - there.mean)
    typical = float(np.median(np.abs(differences) / np.maximum(here.run_sd, 1e-300)))
    if typical < (SILENT if len(rows) < 3 else QUIET):
        return False
    return True if repeated else None


class Standing:
    def __init__(self, aims: Aims, evidence: Evidence, averaging: Averaging) -> None:
        self.aims, self.evidence, self._averaging = aims, evidence, averaging
        self.noisy = {name: is_noisy(evidence.models[name]) for name in aims.outputs}
        self.scales = {name: float(np.std(evidence.models[name].y)) or 1.0 for name in aims.outputs}

    def is_judged(self, output: str) -> bool:
        """Whether runs are ranked by the model's mean of this output, instead of by their recorded values."""
        return bool(self.evidence.space.scattering) or self.noisy[output] is not False

    @cached_property
    def eligible(self) -> Mask:
        """Which runs keep the present rules and ranges, allowing for rounding."""
        space, points = self.evidence.space, self.evidence.points
        slack = 1e-9 * np.ptp(space.bounds, axis=1)
        outside = (points < space.bounds[:, 0] - slack) | (points > space.bounds[:, 1] + slack)
        return space.keeps_rules(points) & ~np.delete(outside, space.scattering, axis=1).any(1)

    @cached_property
    def recorded(self) -> dict[str, Array]:
        """Each output's recorded values, with NaN for the runs that are not `eligible`."""
        values = self.evidence.values
        return {name: np.where(self.eligible, values[name], np.nan) for name in self.aims.outputs}

    @cached_property
    def table(self) -> dict[str, Array]:
        """The values by which runs are ranked: `recorded`, but the model's means where `is_judged`."""
        evidence, table = self.evidence, dict(self.recorded)
        for name in filter(self.is_judged, table):
            means = self._averaging.mean(evidence.models[name].emulator, evidence.points)
            table[name] = np.where(np.isnan(table[name]), np.nan, means)
        return table

    @cached_property
    def incumbent(self) -> int | None:
        """The row of the best run in the first aim or, while none keeps the limits, of the nearest one."""
        if len(front := self.aims.front(self.table)):
            return int(front[0])
        excess = self.aims.excess(self.table, self.scales) + 0 * self.aims.costs(self.table).sum(1)
        return None if np.isnan(excess).all() else int(np.nanargmin(excess))
