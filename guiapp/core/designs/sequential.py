"""Choose runs one after another, and refit the model after each."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist, squareform

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.criteria.batch import AUTO, Chooser, pick_batch
from guiapp.core.criteria.candidates import starting_runs
from guiapp.core.designs.one_shot import design
from guiapp.core.gp.optimizer import VERY_FEW_RUNS
from guiapp.core.gp.runs import MAX_ROWS, Runs, checked_runs, site_labels
from guiapp.core.kernels import Kernel
from guiapp.core.models.fit_problem import Choice, ModelSpec
from guiapp.core.models.fitting import Nugget, checked_spec, fit_checked
from guiapp.core.models.model import Model
from guiapp.core.signatures import public
from guiapp.core.space.bounds import Bounds, as_space
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread

STARTING_RUNS = 2  # as in Beck and Guillas, section 5
ONE_SHOT_SHARE, MAX_ONE_SHOT = 0.6, 15  # share of all runs; and the most runs per input
# The nugget while the kernel is only guessed. An estimate would mistake that kernel's misfit for noise.
GUESSED_NUGGET = 0.01
SEARCH_EVERY = 10  # runs between full searches, at least; the other fits optimise locally from the last model
# One run hardly moves a named kernel's parameters. So they are estimated again, and searched for in full,
# once the number of runs has grown by these factors. With very few runs, a search does not wait for that.
ESTIMATE_GROWTH, SEARCH_GROWTH = 1.2, 2.0
SURPRISE = 3.0  # standard deviations; a run that the model misses by more is reason to estimate at once


def one_shot_runs(total: int, d: int) -> int:
    """How many of the runs fill the space before a model steers the rest."""
    return min(int(ONE_SHOT_SHARE * total), MAX_ONE_SHOT * d)


def runs_to_estimate(d: int) -> int:
    """With fewer runs the kernel is guessed, not estimated: Beck and Guillas, section 5."""
    return 20 if d > 4 else 10


@dataclass(frozen=True, eq=False)
class Step:
    """The (n, d) runs so far, their (n,) outputs, and the model fitted to them."""

    X: Any
    y: Array
    model: Model


def fit_design(
    points: Array, y: Array, space: Space, spec: ModelSpec, last: Model | None, rng: np.random.Generator
) -> Model:
    """The model of a design that may still be small, warm-started from the `last` one if that is given."""
    if len(points) < runs_to_estimate(len(space)):
        nugget = GUESSED_NUGGET if spec.nugget is Choice.ESTIMATE else spec.nugget
        spec = spec._replace(kernel=spec.parameters.kernel.guessed_in(space, space.box), nugget=nugget)
    if spec.transform and not spec.transform.takes(y):
        spec = spec._replace(transform=None)
    return fit_checked(Runs(points, y), space, spec, rng, last)


class Designer:
    """A growing design: it proposes a run, and records its output. `seconds` is the processor time spent."""

    def __init__(
        self,
        space: Space,
        spec: ModelSpec,
        chooser: Chooser,
        first: Array,
        total: int,
        rng: np.random.Generator,
        every: int | None,
    ) -> None:
        """`first` holds the starting runs of the `total`. `every` is `sequential_design`'s `refit`."""
        self._space, self._spec, self._chooser, self._first = space, spec, chooser, first
        self._total, self._rng, self._every = total, rng, every or 1
        # The default fit never waits, because the weights of its models can swing with a single run.
        self._waits = every is None and spec.kernel is not Choice.AUTO
        self._estimated = self._searched = 0  # the number of runs at the last estimation and search
        self.points, self.y = np.empty((0, len(space))), np.empty(0)
        self.model: Model | None = None
        self.seconds = dict.fromkeys(("fitting", "candidates", "selection"), 0.0)

    @one_blas_thread
    def propose(self) -> Array:
        """The next (1, d) run."""
        if self.model is None or len(self.points) < len(self._first):
            return self._first[[len(self.points)]]
        (pick,) = pick_batch(self._chooser, self._space, [self.model.emulator], self.points, 1, self._rng)
        self.seconds["candidates"] += pick.seconds[0]
        self.seconds["selection"] += pick.seconds[1]
        return pick.point[None]

    def _is_due(self, since: int, growth: float) -> bool:
        """Whether the runs have grown by a factor `since` some number, or there is no reason to wait."""
        return not self._waits or len(self.y) >= min(growth * since, self._total)

    def _with_last_kernel(self, last: Model) -> Model | None:
        """Return the model of all the runs with the `last` one's kernel, unless an estimation is due."""
        n, old = len(self.y), last.emulator.leader
        allowed = (n - runs_to_estimate(len(self._space))) % self._every == 0
        if allowed and self._is_due(self._estimated, ESTIMATE_GROWTH):
            return None
        spec = ModelSpec(old.kernel, old.nugget, transform=old.transform)
        model = fit_design(self.points, self.y, self._space, spec, last, self._rng)
        # A run adds its squared standardised residual to n times the estimated variance.
        if allowed and n * model.variance > (n - 1 + SURPRISE**2) * old.variance:
            return None
        return replace(model, spec=self._spec)  # validation repeats the fit that was asked for

    def _estimate(self) -> Model:
        n, last = len(self.y), self.model
        due = self._searched < VERY_FEW_RUNS or self._is_due(self._searched, SEARCH_GROWTH)
        if not self._searched or (due and n >= self._searched + SEARCH_EVERY):
            last, self._searched = None, n if n >= runs_to_estimate(len(self._space)) else 0
        self._estimated = n
        return fit_design(self.points, self.y, self._space, self._spec, last, self._rng)

    @one_blas_thread
    def record(self, points: Array, outputs: Array) -> Model:
        self.points, self.y = np.concatenate([self.points, points]), np.append(self.y, outputs)
        began = time.thread_time()
        kept = self._with_last_kernel(self.model) if self.model and self._searched else None
        self.model = kept or self._estimate()
        self.seconds["fitting"] += time.thread_time() - began
        return self.model


def _coarse_to_fine(points: Array, space: Space) -> Array:
    """Order the points so that each is the farthest from those before. A design cut short is then even."""
    distances, order = squareform(pdist(space.coordinates(points))), [0]
    while len(order) < len(points):
        order.append(int(distances[order].min(0).argmax()))
    return points[order]


def _first_runs(chooser: Chooser, space: Space, made: Array, total: int, rng: np.random.Generator) -> Array:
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
        runs: The total number of runs, including the existing ones.
        criterion, smoothing, level: As in `suggest` and `score`.
        kernel, nugget: As in `fit`.
        candidates: How many to draw afresh at each step, or a fixed (m, d) set to choose from.
        refit: The runs between two estimations of the kernel; 1 is as in the paper. With `None`, a named
            kernel waits until there are 20% more runs, a run is mispredicted by 3 standard deviations, or
            the design is complete. The default fit is then estimated after every run.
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
    if len(made.y) > total:
        raise InputError(f"runs is {total}, but it counts the {len(made.y)} existing runs too. Ask for more.")
    chooser, spec = (
        Chooser.checked(criterion, space, candidates, smoothing, level),
        checked_spec(space, kernel, nugget),
    )
    every, rng = None if refit is None else checks.whole(refit, "refit"), checks.generator(seed)
    if known:  # the same seed may have chosen the existing runs, and would repeat its candidates
        rng = np.random.default_rng([int(seed), len(made.y)])
    first = _first_runs(chooser, space, made.X, total, rng)
    designer = Designer(space, spec, chooser, first, total, rng, every)

    def steps() -> Iterator[Step]:  # a generator of its own, so that bad arguments fail at the call
        if known:
            designer.record(made.X, made.y)
        for _ in range(total - len(made.y)):
            point = designer.propose()
            place = f"f({space.write(point).tolist()})"
            output = checks.column(np.atleast_1d(f(space.write(point))), place, 1, "its argument")
            model = designer.record(point, output)
            yield Step(model.X, model.y, model)

    return steps()
