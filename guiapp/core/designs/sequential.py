"""Choose runs one after another, and refit the model after each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist, squareform

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.criteria.candidates import starting_runs
from guiapp.core.criteria.choosing import AUTO, Chooser
from guiapp.core.designs.loop import Loop, runs_to_estimate
from guiapp.core.designs.one_shot import design
from guiapp.core.gp.runs import MAX_ROWS, Runs, checked_runs, site_labels
from guiapp.core.kernels import Kernel
from guiapp.core.models.fitting import Nugget, checked_spec
from guiapp.core.models.model import Model
from guiapp.core.signatures import public
from guiapp.core.space.bounds import Bounds, as_space
from guiapp.core.space.space import Space

STARTING_RUNS = 2  # as in Beck and Guillas, section 5
ONE_SHOT_SHARE, MAX_ONE_SHOT = 0.6, 15  # share of all runs; and the most runs per input


def one_shot_runs(total: int, d: int) -> int:
    """How many of the runs fill the space before a model steers the rest."""
    return min(int(ONE_SHOT_SHARE * total), MAX_ONE_SHOT * d)


@dataclass(frozen=True, eq=False)
class Step:
    """The (n, d) runs so far, their (n,) outputs, and the model fitted to them."""

    X: Any
    y: Array
    model: Model


def next_run(loop: Loop, chooser: Chooser, first: Array, made: Array) -> Array:
    """The (1, d) run that follows those `made`: the next of the `first` runs, or else the chooser's."""
    return first[[len(made)]] if len(made) < len(first) else loop.best(chooser, made).point[None]


def _coarse_to_fine(points: Array, space: Space) -> Array:
    """Order the points so that each is the farthest from those before. A design cut short is then even."""
    distances, order = squareform(pdist(space.coordinates(points))), [0]
    while len(order) < len(points):
        order.append(int(distances[order].min(0).argmax()))
    return points[order]


def first_runs(chooser: Chooser, space: Space, made: Array, total: int, rng: np.random.Generator) -> Array:
    """Return the starting runs, from the candidates if those are fixed. There are none if runs exist."""
    source, count = chooser.candidates, 0 if len(made) else min(total, STARTING_RUNS)
    if isinstance(source, int):
        space.require_room(total - len(made), made)
        if count and chooser.criterion is AUTO and (size := one_shot_runs(total, len(space))) > count:
            return _coarse_to_fine(space.read(design(size, space, seed=int(rng.integers(2**31))), "X"), space)
        return starting_runs(count, space, rng) if count else made[:0]
    distinct = source[np.unique(site_labels(np.r_[source, space.bounds.T])[:-2], return_index=True)[1]]
    distinct = distinct[~space.repeats(distinct, made, rounded=False)]
    if len(made) + len(distinct) < total:
        raise InputError(
            f"candidates has {len(distinct)} distinct points that are no runs yet, too few for {total} runs. "
            "Add more."
        )
    return rng.choice(distinct, count, replace=False) if count else made[:0]


@public
def sequential_design(
    f: Callable[[Array], ArrayLike],
    bounds: Bounds,
    runs: int,
    *,
    criterion: str = "auto",
    kernel: Kernel | str = "auto",
    candidates: ArrayLike | None = None,
    nugget: Nugget = None,
    smoothing: float = 1.0,
    level: float | None = None,
    refit: int | None = None,
    existing: tuple[ArrayLike, ArrayLike] | None = None,
    seed: int = 0,
) -> Iterator[Step]:
    """Run a simulator at one point after another, each chosen by the model of those before it.

    The first points fill the space, and the criterion chooses the others, as in `suggest`. A named criterion
    begins with two runs, as in Beck and Guillas (2016), section 5. "auto" begins with a one-shot design of
    60% of the runs, up to 15 for each input.

    Args:
        f: The simulator. It gets one (1, d) point at a time, and returns its output.
        bounds: A `Space`, or (d, 2) ranges.
        runs: The total number of runs, including the existing ones. A cheap run counts by its cost.
        criterion, smoothing, level: As in `suggest` and `score`.
        kernel, nugget: As in `fit`.
        candidates: How many to draw afresh at each step, or a fixed (m, d) set to choose from.
        refit: The runs between two estimations of the kernel; 1 is as in the paper. With `None`, the
            fit is repeated in full once there are 20% more runs, a run is mispredicted by 3 standard
            deviations, or the design is complete. In between, only the default fit adjusts its parameters.
        existing: `(X, y)`, runs that were made before, from which to go on.
        seed: Decides the starting runs and the candidates.

    Yields:
        After each new run, a step with the runs so far, `X` and `y`, and their `model`.

    Example:
        >>> f = guiapp.problem("branin")
        >>> *_, first = guiapp.sequential_design(f, f.bounds, 8)
        >>> [len(step.y) for step in guiapp.sequential_design(f, f.bounds, 11, existing=(first.X, first.y))]
        [9, 10, 11]
    """
    checks.function(f, "f", "X")
    if existing is not None and not (isinstance(existing, tuple | list) and len(existing) == 2):
        raise InputError(f"existing is {existing!r:.60}. Give the runs and their outputs, as (X, y).")
    known = existing if existing is not None and checks.floats(existing[1], "y").size else None
    space, total = as_space(bounds, known and known[0]), checks.whole(runs, "runs", 1, MAX_ROWS)
    made = checked_runs(space, *known) if known else Runs(np.empty((0, len(space))), np.empty(0))
    if space.prices(made.X).sum() > total + 1e-9:
        raise InputError(f"runs is {total}, but it counts the {len(made.y)} existing runs too. Ask for more.")
    chooser = Chooser.checked(criterion, space, candidates, smoothing, level)
    spec = checked_spec(space, kernel, nugget)
    every = None if refit is None else checks.whole(refit, "refit")
    rng = checks.generator(seed)
    if known:  # the same seed may have chosen the existing runs, and would repeat its candidates
        rng = np.random.default_rng([int(seed), len(made.y)])
    first = first_runs(chooser, space, made.X, total, rng)
    loop = Loop(space, rng, spec, first_estimate=runs_to_estimate(len(space)), every=every, total=total)

    def steps(runs: Runs) -> Iterator[Step]:  # a generator of its own, so that bad arguments fail at the call
        if known:
            loop.tell(runs)
        while space.prices(runs.X).sum() + 1 <= total + 1e-9:
            point = next_run(loop, chooser, first, runs.X)
            place = f"f({space.write(point).tolist()})"
            output = checks.column(np.atleast_1d(f(space.write(point))), place, 1, "its argument")
            runs = Runs(np.r_[runs.X, point], np.r_[runs.y, output])
            (model,) = loop.tell(runs)
            yield Step(model.X, model.y, model)

    return steps(made)
