"""How much a run at a point is worth. A line in `CRITERIA` puts a criterion in the menus and the tests."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from guiapp.core import checks
from guiapp.core.checks import Array, Index, InputError
from guiapp.core.gp.conditional import ConditionalCovariance
from guiapp.core.models.model import Model, checked_model
from guiapp.core.space import geometry, quadrature
from guiapp.core.space.quadrature import even_points, for_maximum
from guiapp.core.threads import one_blas_thread

POINTS = 64  # in each box, to compare their IMSE


class Boxes:
    """The bounds cut into 8, 16 or 32 equal boxes, by halving the inputs that matter, the strongest first."""

    def __init__(self, model: Model) -> None:
        self.bounds = model.bounds
        activity = model.covariance.kernel.activity(self.bounds)
        inputs = np.argsort(-activity, kind="stable")[: max(1, int((activity > activity.max() / 100).sum()))]
        self.cuts = 2 ** np.bincount(np.resize(inputs, min(5, len(inputs) + 2)), minlength=len(activity))
        self._strides = np.cumprod(self.cuts) // self.cuts
        unit = quadrature.even_points(POINTS, len(activity))
        points = np.concatenate([geometry.from_unit(unit, self.box(k)) for k in range(self.cuts.prod())])
        self.imse = model.covariance.variance(points).reshape(-1, POINTS).mean(1)

    def box(self, k: int) -> Array:
        """The (d, 2) bounds of box number k."""
        corner = k // self._strides % self.cuts
        return geometry.from_unit(np.array([corner, corner + 1]) / self.cuts, self.bounds).T

    def holding(self, points: Array) -> Index:
        """The (m,) numbers of the boxes that hold the points, or are nearest to them."""
        return (
            np.clip(geometry.to_unit(points, self.bounds) * self.cuts, 0, self.cuts - 1).astype(np.intp)
            @ self._strides
        )


REFERENCE = 512  # points over which ALC averages by default
MAX_CANDIDATES = 5000  # MI and MICE invert the correlation matrix of the candidates


@dataclass(frozen=True, eq=False)
class Query:
    """Score the `candidates` or, for a heatmap, other points `at` as if each joined them."""

    model: Model
    candidates: Array
    smoothing: float = 1.0
    reference: Array | None = None
    at: Array | None = None

    @property
    def points(self) -> Array:
        return self.candidates if self.at is None else self.at


def _alm(query: Query) -> Array:
    return query.model.variance * query.model.covariance.variance(query.points)


def _reduction(model: Model, points: Array, reference: Array) -> Array:
    return model.variance * model.covariance.reduction(points, model.run_errors(points), reference)


def _alc(query: Query) -> Array:
    model, reference = query.model, query.reference
    if reference is None:
        reference = geometry.from_unit(even_points(REFERENCE, len(model.bounds)), model.bounds)
    return _reduction(model, query.points, reference)


def _step_mmse(query: Query) -> Array:
    """The myopic rule of Sacks et al., section 7.3."""
    model, points, reference = query.model, query.points, query.reference
    if reference is None:
        reference = geometry.from_unit(for_maximum(REFERENCE, len(model.bounds)), model.bounds)
    return model.variance * model.covariance.peak_reduction(points, model.run_errors(points), reference)


def _information(query: Query, nugget: float) -> Array:
    """Beck and Guillas (3.8): the variance given the runs, over that given the other candidates."""
    covariance, candidates = query.model.covariance, query.candidates
    if len(candidates) > MAX_CANDIDATES:
        raise InputError(
            f"candidates has {len(candidates):,} points, and MI and MICE take at most {MAX_CANDIDATES:,}. "
            "Use fewer, or another criterion."
        )
    rest = ConditionalCovariance(
        covariance.kernel, covariance.trend.supported_by(candidates), candidates, nugget
    )
    denominator = rest.left_out()[1] if query.at is None else rest.variance(query.at)
    return covariance.variance(query.points) / denominator


def _mi(query: Query) -> Array:
    return _information(query, query.model.nugget)


def _mice(query: Query) -> Array:
    return _information(query, max(query.model.nugget, query.smoothing))


def _eigf(query: Query) -> Array:
    model = query.model
    prediction = model.predict(query.points)
    runs = KDTree(geometry.to_unit(model.X, model.bounds))
    nearest = runs.query(geometry.to_unit(query.points, model.bounds))[1]
    return (prediction.mean - model.y[nearest]) ** 2 + prediction.sd**2


def _box_imse(query: Query) -> Array:
    """ALC within one box: the one with the most IMSE, of those that hold a candidate. Zero outside it."""
    model, boxes = query.model, Boxes(query.model)
    worst = max(np.unique(boxes.holding(query.candidates)), key=lambda k: boxes.imse[k])
    inside, scores = boxes.holding(query.points) == worst, np.zeros(len(query.points))
    reference = geometry.from_unit(even_points(REFERENCE // 2, len(model.bounds)), boxes.box(worst))
    scores[inside] = _reduction(model, query.points[inside], reference)
    return scores


def _worst_box(model: Model) -> Array:
    boxes = Boxes(model)
    return boxes.box(int(boxes.imse.argmax()))


def _everywhere(model: Model) -> Array:
    return model.bounds


@dataclass(frozen=True)
class Criterion:
    label: str
    seeks: str  # completes "the next run goes where ..."
    score: Callable[[Query], Array]
    candidates: int  # per step by default; Beck and Guillas, section 5
    region: Callable[[Model], Array] = _everywhere  # the (d, 2) box in which to draw them


CRITERIA = {
    "mice": Criterion("MICE", "it says most about the other candidates, with smoothing", _mice, 150),
    "alc": Criterion("ALC", "it lowers the average variance most", _alc, 150),
    "alm": Criterion("ALM", "the variance is largest", _alm, 1000),
    "mi": Criterion("MI", "it says most about the other candidates", _mi, 150),
    "eigf": Criterion("EIGF", "the output may differ most from that of the nearest run", _eigf, 1000),
    "box_imse": Criterion("Box IMSE", "it does most for the least certain box", _box_imse, 150, _worst_box),
    "step_mmse": Criterion("One-step MMSE", "it lowers the largest variance most", _step_mmse, 150),
}


@one_blas_thread
def score(
    model: Model,
    candidates: ArrayLike,
    criterion: str,
    *,
    smoothing: float = 1.0,
    reference: ArrayLike | None = None,
) -> Array:
    """The (m,) scores of (m, d) candidates for the next run; larger is better.

    criterion: alm, alc, mi, mice, eigf, box_imse or step_mmse. MI and MICE weigh each against the rest.
    smoothing: the nugget of MICE's model of the other candidates.
    reference: (r, d) points over which ALC averages, and step_mmse maximises; by default about 512.
    """
    query = Query(
        checked_model(model),
        model.points(candidates, "candidates"),
        checks.number(smoothing, "smoothing", least=0),
        None if reference is None else model.points(reference, "reference"),
    )
    return checks.choice(criterion, "criterion", CRITERIA).score(query)
