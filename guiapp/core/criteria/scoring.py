"""How much a run at a point is worth. A line in `CRITERIA` puts a criterion in the menus and the tests."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.criteria.improvement import contour, ei, eigf
from guiapp.core.criteria.information import mi, mice
from guiapp.core.criteria.query import Query
from guiapp.core.criteria.variance import alc, alm, box_imse, step_mmse, worst_box
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.model import Model, checked_model
from guiapp.core.signatures import public
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread


@dataclass(frozen=True)
class Criterion:
    label: str
    seeks: str  # completes "the next run goes where ..."
    score: Callable[[Query], Array]
    candidates: int  # the default number for each step; Beck and Guillas, section 5
    # Gives the box of the unit cube in which to draw the candidates.
    region: Callable[[Emulator, Space], Array] | None = None
    measure: str = "rmspe"  # the error that it means to lower: a key of the test functions' `MEASURES`
    faces: bool = False  # whether drawn candidates also lie on the boundary

    def of_all(self, queries: Sequence[Query]) -> Array:
        """The scores for several outputs: the sum of each one's, divided by their maximum.

        A curve counts as its components, each by its share of the error.
        """
        if self.measure in ("regret", "wrong_side") and any(each.emulator.y.ndim > 1 for each in queries):
            raise InputError(
                f"{self.label} needs an output that is a number. For a curve, set a goal instead."
            )
        reference = queries[0].space.encode(queries[0].space.even_points(64))
        parts = [
            (w, replace(q, emulator=part)) for q in queries for w, part in q.emulator.steering(reference)
        ]
        scores = np.array([self.score(query) for _, query in parts])
        if len(scores) == 1:
            return scores[0]
        return np.array([w for w, _ in parts]) @ (scores / np.maximum(scores.max(1)[:, None], 1e-300))


CRITERIA = {
    "mice": Criterion("MICE", "it tells most about the rest of the space", mice, 150),
    "alc": Criterion("ALC", "it lowers the average variance most", alc, 150),
    "alm": Criterion("ALM", "the variance is largest", alm, 1000),
    "mi": Criterion("MI", "it tells most about the other candidates", mi, 150),
    "eigf": Criterion("EIGF", "the output may differ most from that of the nearest run", eigf, 1000),
    "box_imse": Criterion("Box IMSE", "it does most for the least certain box", box_imse, 150, worst_box),
    "step_mmse": Criterion("One-step MMSE", "it lowers the largest variance most", step_mmse, 150),
    "ei": Criterion("EI", "it is expected to improve most on the lowest run", ei, 1000, measure="regret"),
    "contour": Criterion(
        "Contour",
        "it is least clear on which side of the level the output lies",
        contour,
        1000,
        measure="wrong_side",
    ),
}


def checked_level(criterion: str, level: float | None) -> float:
    """Return the checked level, which only "contour" uses.

    A level with "auto" is refused, because the caller has probably forgotten to name the criterion.
    """
    if level is None and criterion == "contour":
        raise InputError('The criterion "contour" needs the output value to look for. Give level (--level).')
    if level is not None and criterion == "auto":
        raise InputError('A level is for the criterion "contour". Choose that one, or leave the level out.')
    return 0.0 if level is None else checks.number(level, "level")


@public
@one_blas_thread
def score(
    model: Model,
    candidates: ArrayLike,
    criterion: str,
    *,
    smoothing: float = 1.0,
    reference: ArrayLike | None = None,
    level: float | None = None,
) -> Array:
    """Say how much a next run is worth at each of some candidates.

    With s²(x) the prediction's variance at x (Beck and Guillas 2016, sections 2.2 and 3), the criteria are:

        alm        s²(x)
        alc        the fall in the mean of s² over the reference points that a run at x would bring
        step_mmse  the fall in the largest s² over the reference points
        box_imse   alc within the least certain of up to 32 boxes, and 0 outside it
        mi         s²(x) over the variance at x given only the other candidates
        mice       the same, with a nugget of at least `smoothing` in the divisor
        eigf       (prediction − output of the nearest run)² + s²(x)
        ei         the expected improvement on the lowest run (Jones, Schonlau and Welch 1998)
        contour    s(x) times the chance that the prediction is on the wrong side of `level`

    Args:
        model: What `fit` returned. Several outputs' scores are each divided by their largest, and added.
        candidates: (m, d) points; for "mi" and "mice" up to 5,000.
        criterion: One of the names above.
        smoothing: The nugget in MICE's model of the other candidates.
        reference: (r, d) points; by default about 512 that fill the model's space.
        level: For "contour", the value of the output whose contour is sought.

    Returns:
        The (m,) scores. Larger is better.

    Example:
        >>> model = guiapp.fit([0, 0.2, 1], [1, 2, 0], kernel=guiapp.Matern(0.3))
        >>> int(guiapp.score(model, [0.1, 0.6, 0.9], "alm").argmax())
        1
    """
    space, rule = checked_model(model, several=True).space, checks.choice(criterion, "criterion", CRITERIA)
    points, nugget = space.read(candidates, "candidates"), checks.number(smoothing, "smoothing", least=0)
    over = None if reference is None else space.read(reference, "reference")
    level = checked_level(criterion, level)
    queries = [Query(each, space, points, nugget, over, level=level) for each in model.emulator.outputs]
    return rule.of_all(queries)
