"""Local models of the runs near the best one, and the trust region in which they are used.

A model of all the runs fits its length scales to the whole space, so it cannot resolve the last digits or a
narrow valley. Local models can, because their axes follow the valley. The region shrinks as runs gather, so
it needs no state beyond the runs themselves.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from guiapp.core.checks import Array, Index, Mask
from guiapp.core.goals.optimum.standing import Standing
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.runs import Runs, first_at_sites
from guiapp.core.gp.transforms import IDENTITY, Log
from guiapp.core.kernels import Gaussian, Kernel, Matern
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.fit_problem import FitProblem
from guiapp.core.models.prediction import Prediction
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

# Numbers of nearest runs, per input. INNER sets the region's radius, and JUDGES compare the models. NEAR are
# fitted by the rough model, and WIDE by the smooth one.
INNER, JUDGES, NEAR, WIDE = 2, 3, 6, 12
MAX_OVERVIEW = 300  # runs; with more, the extra fit in `Neighbourhood.overview` takes too long
ROUGH = Matern(product=False)
RIDGE = 1e-3  # a penalty on the curvatures, so that too few runs give the flattest quadratic that fits
MAX_CURVED = 20  # inputs; with more, a quadratic has too many terms to say where a valley runs


def principal_axes(Z: Array, y: Array) -> Array:
    """Return, as columns, the principal axes of a quadratic fit in which runs near Z = 0 weigh most."""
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


def valley_axes(offsets: Array, cost: Array) -> Array:
    """Return a matrix that maps offsets to coordinates along the cost's valley, scaled to the runs.

    Directions in which the runs do not differ, as across an equality rule or at a bound, are dropped.
    """
    _, sizes, directions = np.linalg.svd(offsets, full_matrices=False)
    span = directions[sizes > 1e-5 * sizes[0]].T / np.sqrt((offsets**2).sum(1).mean())
    return span @ principal_axes(offsets @ span, (cost - cost[0]) / (np.ptp(cost) or 1))


class LocalModel(NamedTuple):
    """A model of an output minus `shift`. Its points are offsets from the best run."""

    emulator: Emulator
    axes: Array
    shift: float

    @classmethod
    def fitted(cls, offsets: Array, y: Array, axes: Array, kernel: Kernel, sign: float | None = None) -> Self:
        """Fit a model to the runs at these offsets.

        For an aim, which has a `sign`, the log of the output's distance from a value a little better than the
        best run's is fitted too, and the likelier model wins. The log suits a funnel, whose rim would
        otherwise decide the length scales.
        """
        Z, shifts = offsets @ axes, {IDENTITY: 0.0}
        if sign is not None and (knee := np.median(sign * y) - (sign * y).min()) > 1e-12 * np.abs(y).max():
            shifts[Log(int(sign))] = sign * float((sign * y).min() - knee)
        space, given = Space.boxed(geometry.extent(Z)), Parameters(kernel, 0.0, None)
        problems = (
            FitProblem.pooled(Runs(Z, y - shift), space, "constant", scale) for scale, shift in shifts.items()
        )
        best = max((problem.fit(given, None) for problem in problems), key=lambda each: each.log_likelihood)
        return cls(best, axes, shifts[best.transform])

    def log_error(self, count: int) -> float:
        """Return the mean log leave-one-out error at the first `count` runs, which all the models share."""
        errors = np.abs(self.emulator.left_out.mean - self.emulator.y)[:count]
        return float(np.log(errors + 1e-300).mean())

    def with_pending(self, offsets: Array) -> Self:
        return self._replace(emulator=self.emulator.with_pending(offsets @ self.axes))

    def predict(self, offsets: Array) -> Prediction:
        prediction = self.emulator.predict(offsets @ self.axes)
        return replace(prediction, mean=prediction.mean + self.shift)


class Neighbourhood:
    def __init__(self, standing: Standing, rows: Index) -> None:
        """`rows` index distinct runs: the best one first, and the others by their distance from it."""
        space, points = standing.evidence.space, standing.evidence.points[rows]
        self._space, self._signs, self.centre = space, standing.aims.signs, points[0]
        self._origin = space.coordinates(points[:1])
        self._table = {name: values[rows] for name, values in standing.table.items()}
        self._offsets, self._cost = self.offsets(points), standing.aims.costs(self._table)[:, 0]
        self.spread = float(np.ptp(self._cost[: NEAR * len(space)]))
        inner = self._offsets[min(INNER * len(space), len(rows) - 1)]
        self.radius = float(np.linalg.norm(inner))  # in shares of the ranges

    @classmethod
    def of(cls, standing: Standing) -> "Neighbourhood | None":
        """Return the neighbourhood of the best run, or `None` if the runs are too few or all alike."""
        space, points, best = standing.evidence.space, standing.evidence.points, standing.incumbent
        counted = np.flatnonzero(~np.isnan(list(standing.table.values())).any(0))
        if best is None or best not in counted:
            return None
        counted = np.r_[best, counted]
        counted = counted[np.sort(first_at_sites(points[counted]))]
        offsets = space.coordinates(points[counted]) - space.coordinates(points[[best]])
        rows = counted[np.linalg.norm(offsets, axis=1).argsort(kind="stable")]
        flat = not any(np.ptp(values[rows[: NEAR * len(space)]]) for values in standing.table.values())
        return None if flat or len(rows) < len(space) + 3 else cls(standing, rows)

    def _fitted(self, output: str, count: int, kernel: Kernel, sign: float | None = None) -> LocalModel:
        offsets, y = self._offsets[:count], self._table[output][:count]
        return LocalModel.fitted(offsets, y, valley_axes(offsets, self._cost[:count]), kernel, sign)

    def _model(self, output: str) -> LocalModel:
        """Return the better of two local models of the output.

        A rough model of few runs suits a sharp valley, and a smooth one of more runs suits a curved one.
        """
        d = len(self._space)
        models = [self._fitted(output, NEAR * d, ROUGH, self._signs.get(output))]
        if len(self._offsets) > NEAR * d:
            models.append(self._fitted(output, WIDE * d, Gaussian()))
        return min(models, key=lambda each: each.log_error(JUDGES * d))

    @cached_property
    def models(self) -> dict[str, LocalModel]:
        return {output: self._model(output) for output in self._table}

    @cached_property
    def overview(self) -> dict[str, LocalModel]:
        """A model of the aim from all the runs; empty if there are more than `MAX_OVERVIEW`.

        Unlike the study's model, it can use the log scale of `LocalModel.fitted` to play down poor runs.
        """
        offsets, ((aim, sign),) = self._offsets, self._signs.items()
        if len(offsets) > MAX_OVERVIEW:
            return {}
        axes = np.eye(offsets.shape[1])[:, np.ptp(offsets, axis=0) > 0]
        return {aim: LocalModel.fitted(offsets, self._table[aim], axes, ROUGH, sign)}

    def predictors(
        self, models: dict[str, LocalModel], pending: Array
    ) -> dict[str, Callable[[Array], Prediction]]:
        def predictor(model: LocalModel) -> Callable[[Array], Prediction]:
            informed = model.with_pending(self.offsets(pending))
            return lambda points: informed.predict(self.offsets(points))

        return {output: predictor(model) for output, model in models.items()}

    def offsets(self, points: Array) -> Array:
        return self._space.coordinates(points) - self._origin

    def holds(self, points: Array, reach: float) -> Mask:
        return np.linalg.norm(self.offsets(points), axis=1) <= 1.001 * reach * self.radius
