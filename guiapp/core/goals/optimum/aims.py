"""One or two aims and the limits, on a table that has a column of values for each output."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, logsumexp

from guiapp.core.checks import Array, Index, Mask
from guiapp.core.criteria.improvement import log_improvement, standard_scores
from guiapp.core.goals.limits import Limit
from guiapp.core.models.prediction import Prediction

Table = Mapping[str, Array]
# How far past the Pareto front's ends gains still count, as a share of its span. The first fills the front.
# With the second, a longer front gains more than a fuller one (Ishibuchi et al. 2018).
BEYOND, FAR_BEYOND = 0.1, 3.0


def _log_improvement(p: Prediction, sign: float, costs: Array) -> Array:
    """Return the (k, m) log expected improvement over each of k costs, at m points.

    Under a log transform, this is the improvement in the logarithm, scaled to the output's units.
    """
    gaps = costs[:, None] - sign * p.mean
    lopsided = np.maximum(sign * p.skew * p.sd, -1)  # below -1, a more distant cost could seem likelier
    bends = np.maximum(np.minimum(standard_scores(gaps, p.sd), 0) * lopsided, -0.999)
    bends = np.where(np.abs(bends) < 1e-9, 1e-9, bends)
    return log_improvement(gaps * np.log1p(bends) / bends, p.sd) + np.log1p(bends)


@dataclass(frozen=True)
class Aims:
    signs: Mapping[str, float]  # by output: 1 to minimise it and -1 to maximise it, which gives its cost
    limits: tuple[Limit, ...]
    beyond: float = BEYOND

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.signs, *(limit.output for limit in self.limits)]))

    def costs(self, table: Table) -> Array:
        return np.column_stack([sign * table[name] for name, sign in self.signs.items()])

    def within(self, table: Table) -> Mask:
        """Return which rows keep all the limits. A row that lacks a value does not."""
        held = (limit.holds(table[limit.output]) for limit in self.limits)
        return np.all([~np.isnan(self.costs(table)).any(1), *held], axis=0)

    def excess(self, table: Table, scales: Mapping[str, float]) -> Array:
        """How far each row lies outside the limits, with each output in its own scale."""
        parts = (
            np.maximum(-each.margin(table[each.output]), 0) / scales[each.output] for each in self.limits
        )
        return sum(parts, np.zeros(len(self.costs(table))))

    def front(self, table: Table) -> Index:
        """Return the Pareto front: the rows within the limits that no other beats, sorted by first cost."""
        rows = np.flatnonzero(self.within(table))
        costs = self.costs(table)[rows]
        order = np.lexsort(costs.T[::-1])
        last = costs[order, -1]
        return rows[order[last < np.r_[np.inf, np.minimum.accumulate(last)[:-1]][: len(last)]]]

    def _caps(self, limit: Limit) -> bool:
        """Whether the limit bounds an aim on its bad side, as "cost <= 5" does if cost is minimised."""
        return self.signs.get(limit.output) == limit.sign

    def corner(self, table: Table) -> Array:
        """Return the reference point: the costs beyond which a run is no improvement.

        For each aim, that is its own limit if it has one, and else `beyond` the end of the front.
        """
        costs = self.costs(table)
        front = costs[self.front(table)]
        beyond = front.max(0) + self.beyond * (np.ptp(front, axis=0) + np.nanstd(costs, axis=0))
        caps = [
            [each.sign * each.value for each in self.limits if each.output == name and self._caps(each)]
            for name in self.signs
        ]
        return np.array([min(own, default=far) for own, far in zip(caps, beyond, strict=True)])

    def log_gain(self, table: Table, predictions: Mapping[str, Prediction]) -> Array:
        """The log of the expected improvement on the `table`, times the chance to keep the limits.

        With two aims, the improvement is that of the area behind the front. It is a sum over the strips
        between its points (Emmerich et al. 2011). While no row keeps the limits, only their chance counts.
        """
        front = self.costs(table)[self.front(table)]
        chance: Array | float = 0.0
        for limit in self.limits:
            if not (len(front) and self._caps(limit)):
                p = predictions[limit.output]
                chance = chance + log_ndtr(standard_scores(limit.margin(p.mean), p.sd))
        if not len(front):
            return np.asarray(chance)
        (first, sign), *others = self.signs.items()
        if not others:
            return _log_improvement(predictions[first], sign, front[0])[0] + chance
        ((second, other_sign),), corner = others, self.corner(table)
        edges = _log_improvement(predictions[first], sign, np.r_[front[:, 0], corner[0]])
        widths = edges + np.log(-np.expm1(np.minimum(np.r_[edges[:1] - 800, edges[:-1]] - edges, -1e-300)))
        heights = _log_improvement(predictions[second], other_sign, np.r_[corner[1], front[:, 1]])
        return logsumexp(widths + heights, axis=0) + chance
