"""How much a run at a point is worth. A line in `CRITERIA` puts a criterion in the menus and the tests."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from guiapp.core import checks, space
from guiapp.core.checks import Array, InputError
from guiapp.core.kriging.model import Model
from guiapp.core.kriging.process import Process
from guiapp.core.threads import one_blas_thread

REFERENCE = 512  # points over which ALC averages by default
MOST_RIVALS = 5000  # MI and MICE invert the correlation matrix of the candidates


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


@lru_cache(maxsize=32)
def even_points(n: int, d: int) -> Array:
    """Always the same n points, spread evenly over the unit cube."""
    return checks.frozen(space.sobol(n, d, np.random.default_rng(0)))


def _alm(query: Query) -> Array:
    return query.model.variance * query.model._process.variance(query.points)


def _alc(query: Query) -> Array:
    model, reference = query.model, query.reference
    if reference is None:
        reference = space.from_unit(even_points(REFERENCE, len(model.bounds)), model.bounds)
    return model.variance * model._process.reduction(query.points, reference)


def _information(query: Query, nugget: float) -> Array:
    """Beck and Guillas (3.8): the variance given the runs, over that given the other candidates."""
    process, candidates = query.model._process, query.candidates
    if len(candidates) > MOST_RIVALS:
        raise InputError(
            f"candidates has {len(candidates):,} points, and MI and MICE take at most {MOST_RIVALS:,}. "
            "Use fewer, or another criterion."
        )
    rest = Process(process.kernel, process.trend.supported_by(candidates), candidates, nugget)
    denominator = rest.left_out()[1] if query.at is None else rest.variance(query.at)
    return process.variance(query.points) / denominator


def _mi(query: Query) -> Array:
    return _information(query, query.model.nugget)


def _mice(query: Query) -> Array:
    return _information(query, max(query.model.nugget, query.smoothing))


def _eigf(query: Query) -> Array:
    model = query.model
    prediction = model.predict(query.points)
    runs = KDTree(space.to_unit(model.X, model.bounds))
    nearest = runs.query(space.to_unit(query.points, model.bounds))[1]
    return (prediction.mean - model.y[nearest]) ** 2 + prediction.sd**2


@dataclass(frozen=True)
class Criterion:
    label: str
    seeks: str  # completes "the next run goes where ..."
    score: Callable[[Query], Array]
    candidates: int  # per step by default; Beck and Guillas, section 5


CRITERIA = {
    "mice": Criterion("MICE", "it says most about the other candidates, with smoothing", _mice, 150),
    "alc": Criterion("ALC", "it lowers the average variance most", _alc, 150),
    "alm": Criterion("ALM", "the variance is largest", _alm, 1000),
    "mi": Criterion("MI", "it says most about the other candidates", _mi, 150),
    "eigf": Criterion("EIGF", "the output may differ most from that of the nearest run", _eigf, 1000),
}


def checked_model(model: Model) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"model is a {type(model).__name__}. Pass what `fit` returns.")
    return model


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

    criterion: alm, alc, mi, mice or eigf. MI and MICE judge each candidate against the others.
    smoothing: the nugget of MICE's model of the other candidates.
    reference: (r, d) points over which ALC averages; by default 512 spread over the model's bounds.
    """
    d = len(checked_model(model).bounds)
    query = Query(
        model,
        checks.points(candidates, "candidates", d),
        checks.number(smoothing, "smoothing", least=0),
        None if reference is None else checks.points(reference, "reference", d),
    )
    return checks.choice(criterion, "criterion", CRITERIA).score(query)
