"""Models of only the runs near the best one, and the trust region in which they are believed.

One model of all the runs spends its length scales on the whole space, and cannot resolve the last digits or
a narrow valley. These models can, for their axes follow the valley. The region shrinks as runs gather, so it
needs no memory beyond the runs themselves.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import Array, Index, Mask
from guiapp.core.goals.optimum.standing import Standing
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.runs import Runs, site_labels
from guiapp.core.gp.transforms import IDENTITY, Log, Transform
from guiapp.core.kernels import Gaussian, Kernel, Matern
from guiapp.core.models.fit_problem import FitProblem
from guiapp.core.models.kriging import Kriging
from guiapp.core.models.prediction import Prediction
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

NEIGHBOURS, INNER = 6, 2  # runs per input: those that are modelled, and those that set the region's size
MIN_NEIGHBOURS = 32  # with fewer, a model cannot follow a valley around a bend
RIDGE = 1e-3  # on the curvatures, so that too few runs give the least that fits them
MAX_CURVED = 20  # inputs; with more, a quadratic has too many terms to say where a valley runs


def principal_axes(Z: Array, y: Array) -> Array:
    """As columns, those of a quadratic that is fitted to the runs. The nearest to Z = 0 count most."""
    (n, d), distances = Z.shape, np.linalg.norm(Z, axis=1)
    if d > MAX_CURVED:
        return np.eye(d)
    first, second = np.triu_indices(d)
    factors, weights = np.where(first == second, 1, 2**0.5), 1 / (1 + (distances / distances.mean()) ** 2)
    F = np.c_[np.ones(n), Z, Z[:, first] * Z[:, second] * factors] * weights[:, None]
    penalty = RIDGE * np.eye(F.shape[1])[1 + d :]
    terms = np.linalg.lstsq(np.r_[F, penalty], np.r_[y * weights, np.zeros(len(penalty))])[0]
    hessian = np.zeros((d, d))
    hessian[second, first] = terms[1 + d :] / factors
    return np.asarray(np.linalg.eigh(hessian)[1])


class LocalModel(NamedTuple):
    """A model of an output less `shift`."""

    kriging: Kriging
    shift: float

    @classmethod
    def fitted(cls, Z: Array, y: Array, sign: float | None) -> "LocalModel":
        """The likelier of a rough and a smooth model.

        An aim, which has a `sign`, is also tried as the log of its distance from just past the best run. That
        suits a funnel, whose rim would else decide the length scales.
        """
        space, rough = Space.boxed(geometry.extent(Z)), Matern(product=False)

        def fit(kernel: Kernel, transform: Transform = IDENTITY, shift: float = 0.0) -> "LocalModel":
            problem = FitProblem.pooled(Runs(Z, y - shift), space, "constant", transform)
            return cls(problem.fit(Parameters(kernel, 0.0, None), None), shift)

        models = [fit(rough), fit(Gaussian())]
        if sign is not None and (knee := np.median(sign * y) - (sign * y).min()) > 1e-12 * np.abs(y).max():
            models.append(fit(rough, Log(int(sign)), sign * float((sign * y).min() - knee)))
        return max(models, key=lambda each: each.kriging.log_likelihood)

    def with_pending(self, Z: Array) -> "LocalModel":
        return self._replace(kriging=self.kriging.with_pending(Z))

    def predict(self, Z: Array) -> Prediction:
        prediction = self.kriging.predict(Z)
        return replace(prediction, mean=prediction.mean + self.shift)


class Neighbourhood:
    def __init__(self, standing: Standing, rows: Index) -> None:
        """`rows` are the runs to model, by their distance from the first."""
        space, aims = standing.evidence.space, standing.aims
        points, table = standing.evidence.points[rows], {k: v[rows] for k, v in standing.table.items()}
        self._space, self.centre, self._origin = space, points[0], space.coordinates(points[:1])
        offsets, cost = space.coordinates(points) - self._origin, aims.costs(table)[:, 0]
        self.spread, self._unit = float(np.ptp(cost)), float(np.sqrt((offsets**2).sum(1).mean()))
        # Only the directions in which the runs differ: not across an equality, or a bound that they lie on.
        _, sizes, directions = np.linalg.svd(offsets, full_matrices=False)
        span = directions[sizes > 1e-5 * sizes[0]].T
        self._axes = span @ principal_axes(offsets @ span / self._unit, (cost - cost[0]) / (self.spread or 1))
        Z = self.local(points)
        self.models = {name: LocalModel.fitted(Z, y, aims.signs.get(name)) for name, y in table.items()}
        inner = np.linalg.norm(offsets[min(INNER * len(space), len(rows) - 1)])
        self.radius = float(inner)  # in shares of the ranges

    @classmethod
    def of(cls, standing: Standing) -> "Neighbourhood | None":
        """`None` while there are too few different runs."""
        space, points, best = standing.evidence.space, standing.evidence.points, standing.leader
        counted = np.flatnonzero(~np.isnan(list(standing.table.values())).any(0))
        if best is None or best not in counted:
            return None
        counted = np.r_[best, counted]
        counted = counted[np.sort(np.unique(site_labels(points[counted]), return_index=True)[1])]
        distances = np.linalg.norm(
            space.coordinates(points[counted]) - space.coordinates(points[[best]]), axis=1
        )
        rows = counted[distances.argsort(kind="stable")][: max(NEIGHBOURS * len(space), MIN_NEIGHBOURS)]
        flat = not any(np.ptp(values[rows]) for values in standing.table.values())
        return None if flat or len(rows) < len(space) + 3 else cls(standing, rows)

    def local(self, points: Array) -> Array:
        """The points as its models see them."""
        return (self._space.coordinates(points) - self._origin) @ self._axes / self._unit

    def holds(self, points: Array, reach: float) -> Mask:
        offsets = self._space.coordinates(points) - self._origin
        return np.linalg.norm(offsets, axis=1) <= 1.001 * reach * self.radius
