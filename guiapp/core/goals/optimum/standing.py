"""Rank the runs: by their recorded outputs or, if there is noise or scatter, by the model's figures."""

from functools import cached_property

import numpy as np

from guiapp.core.checks import Array, Mask
from guiapp.core.goals.averaging import Averaging, averaging
from guiapp.core.goals.figures import output_of, share_of
from guiapp.core.goals.optimum.aims import Aims
from guiapp.core.goals.task import Evidence


class Standing:
    def __init__(self, aims: Aims, evidence: Evidence, nodes: int, reference: Array | None = None) -> None:
        """The figures are taken over so many `nodes`, which suit the `reference` or else the best run."""
        self.aims, self.evidence = aims, evidence
        self.noisy = {name: evidence.model(name).is_random for name in aims.outputs}
        self.scales = {name: float(np.std(evidence.model(name).y)) or 1.0 for name in aims.outputs}
        if reference is None:
            reference = evidence.space.centre()
            if self.has_tails and (best := Standing(aims, evidence, nodes, reference).incumbent) is not None:
                reference = evidence.points[best]
        self.reference: Array = reference
        self.figures = self.averagings(nodes, reference)

    @property
    def has_tails(self) -> bool:
        """Whether a percentile is taken over inputs that scatter, so that its nodes depend on the setting."""
        return bool(self.evidence.space.scattering) and any(map(share_of, self.aims.outputs))

    def averagings(self, nodes: int, reference: Array) -> dict[str, Averaging]:
        return {
            name: averaging(name, self.evidence.model(name), nodes, reference) for name in self.aims.outputs
        }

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
        return {name: np.where(self.eligible, values[output_of(name)], np.nan) for name in self.aims.outputs}

    @cached_property
    def table(self) -> dict[str, Array]:
        """The values by which runs are ranked: `recorded`, but the model's figures where `is_judged`."""
        evidence, table = self.evidence, dict(self.recorded)
        sites, index = np.unique(evidence.points, axis=0, return_inverse=True)
        for name in filter(self.is_judged, table):
            means = self.figures[name].of(evidence.model(name).emulator, sites)[index.ravel()]
            table[name] = np.where(np.isnan(table[name]), np.nan, means)
        return table

    @cached_property
    def incumbent(self) -> int | None:
        """The row of the best run in the first aim or, while none keeps the limits, of the nearest one."""
        if len(front := self.aims.front(self.table)):
            return int(front[0])
        excess = self.aims.excess(self.table, self.scales)
        excess[np.isnan(self.aims.costs(self.table)).any(1)] = np.nan
        return None if np.isnan(excess).all() else int(np.nanargmin(excess))
