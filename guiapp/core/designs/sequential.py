"""Choose runs one after another."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.criteria import candidates as pools
from guiapp.core.criteria.scoring import CRITERIA, MAX_CANDIDATES, Criterion, Query
from guiapp.core.gp.runs import MAX_ROWS, Runs
from guiapp.core.kernels import Kernel
from guiapp.core.models.fit_problem import ModelSpec
from guiapp.core.models.fitting import Nugget, checked_spec, fit_checked
from guiapp.core.models.model import Model, checked_model
from guiapp.core.threads import one_blas_thread

STARTING_RUNS = 2
AUTO_CANDIDATES = 600
MAX_BATCH = 1000
SEARCH_EVERY = 10  # runs; between two full searches the fit only climbs from the last one


def runs_to_estimate(d: int) -> int:
    """With fewer runs the kernel is guessed, not estimated: Beck and Guillas, section 5."""
    return 20 if d > 4 else 10


@dataclass(frozen=True, eq=False)
class Chooser:
    """A criterion, and where its candidates come from: a count to draw afresh, or a fixed (m, d) set."""

    criterion: Criterion
    candidates: int | Array
    draw: Callable[[int, Array, Array, np.random.Generator], Array] = pools.fresh
    smoothing: float = 1.0

    @classmethod
    def checked(
        cls, criterion: str, candidates: ArrayLike | None, bounds: Array, smoothing: float = 1.0
    ) -> "Chooser":
        rule = checks.choice(criterion, "criterion", {"auto": CRITERIA["alc"], **CRITERIA})
        auto = criterion == "auto"
        source: int | Array
        if candidates is None:
            source = AUTO_CANDIDATES if auto else rule.candidates
        elif np.isscalar(candidates):
            source = checks.whole(candidates, "candidates", 1, MAX_CANDIDATES)
        else:
            source = checks.points(candidates, "candidates", len(bounds))
            inside = (bounds[:, 0] <= source) & (source <= bounds[:, 1])
            checks.require(
                inside, source, "candidates", "It lies outside the bounds: remove it or widen them."
            )
        draw = pools.with_faces if auto else pools.fresh
        return cls(rule, source, draw, checks.number(smoothing, "smoothing", least=0))

    def offer(self, model: Model, rng: np.random.Generator) -> Array:
        """The (m, d) candidates for the next run. None of them repeats a run."""
        if not isinstance(self.candidates, int):
            return pools.untried(self.candidates, model.X, model.bounds)
        region = self.criterion.region(model)
        points = self.draw(self.candidates, model.X, region, rng)
        return points if len(points) else pools.fresh(self.candidates, model.X, region, rng)

    def best(self, model: Model, points: Array) -> Array:
        """The (1, d) candidate with the highest score."""
        return points[[np.argmax(self.criterion.score(Query(model, points, self.smoothing)))]]


@one_blas_thread
def suggest(
    model: Model, n: int = 1, *, criterion: str = "auto", pending: ArrayLike | None = None, seed: int = 0
) -> Array:
    """The next (n, d) runs to make, inside the model's bounds.

    criterion: alm, alc, mi, mice, eigf, box_imse, step_mmse, or auto (ALC, with candidates on the faces too).
    pending: (p, d) runs that are under way. They, and each run of the batch, count as made.
    """
    bounds = checked_model(model).bounds
    size = checks.whole(n, "n", 1, MAX_BATCH)
    chooser = Chooser.checked(criterion, None, bounds)
    rng = checks.generator(seed)
    if np.all(bounds[:, 0] == bounds[:, 1]):
        raise InputError("The model's bounds are a single point. Pass wider `bounds` to `fit`.")
    latest = model.points([] if pending is None else pending, "pending", empty=True)
    batch = []
    for _ in range(size):
        if len(latest):
            model = model.with_pending(latest)
        latest = chooser.best(model, chooser.offer(model, rng))
        batch.append(latest)
    return np.concatenate(batch)


@dataclass(frozen=True, eq=False)
class Step:
    """The (n, d) runs so far, their (n,) outputs, and the model fitted to them."""

    X: Array
    y: Array
    model: Model


def fit_design(
    X: Array, y: Array, bounds: Array, spec: ModelSpec, last: Model | None, rng: np.random.Generator
) -> Model:
    """The model of a design that may still be small, warm-started from the `last` one if that is given."""
    if len(X) < runs_to_estimate(len(bounds)):
        spec = spec._replace(kernel=spec.parameters.kernel.guessed(bounds))
    if y.min() <= 0:
        spec = spec._replace(transform=None)
    return fit_checked(Runs(X, y), bounds, spec, rng, last)


class Designer:
    """A growing design: it proposes a run, and records its output. `seconds` is the processor time spent."""

    def __init__(
        self,
        bounds: Array,
        spec: ModelSpec,
        chooser: Chooser,
        first: Array,
        rng: np.random.Generator,
        every: int = 1,
    ) -> None:
        """`first` are the starting runs, and the kernel is estimated at one run in `every`."""
        self._bounds, self._spec, self._chooser, self._first = bounds, spec, chooser, first
        self._rng, self._every = rng, every
        self.X, self.y = np.empty((0, len(bounds))), np.empty(0)
        self.model: Model | None = None
        self.seconds = dict.fromkeys(("fitting", "candidates", "selection"), 0.0)

    @contextmanager
    def _timing(self, task: str) -> Iterator[None]:
        began = time.thread_time()
        with one_blas_thread:
            yield
        self.seconds[task] += time.thread_time() - began

    def propose(self) -> Array:
        """The next (1, d) run."""
        if self.model is None or len(self.X) < len(self._first):
            return self._first[[len(self.X)]]
        with self._timing("candidates"):
            candidates = self._chooser.offer(self.model, self._rng)
        with self._timing("selection"):
            return self._chooser.best(self.model, candidates)

    def record(self, x: Array, output: Array) -> Model:
        self.X, self.y = np.r_[self.X, x], np.r_[self.y, output]
        spec, last = self._spec, self.model
        past = len(self.X) - runs_to_estimate(len(self._bounds))
        if last is not None and past > 0 and past % self._every:
            spec = ModelSpec(last.kernel, last.nugget, transform=last.transform)
        elif past % SEARCH_EVERY < self._every:
            last = None
        with self._timing("fitting"):
            self.model = fit_design(self.X, self.y, self._bounds, spec, last, self._rng)
        return self.model


def sequential_design(
    f: Callable[[Array], ArrayLike],
    bounds: ArrayLike,
    runs: int,
    *,
    criterion: str = "auto",
    kernel: Kernel | str = "auto",
    candidates: ArrayLike | None = None,
    nugget: Nugget = None,
    smoothing: float = 1.0,
    refit: int = 1,
    seed: int = 0,
) -> Iterator[Step]:
    """Run `f`, which maps (n, d) to (n,), at `runs` points in turn, and yield a step after each.

    The first two points fill the space; the criterion chooses the others, as in `suggest`.
    candidates: how many to draw afresh at each step, or a fixed (m, d) set to choose from.
    kernel, nugget: as in `fit`. smoothing: as in `score`.
    refit: the runs between two estimations of the kernel.
    """
    checks.function(f, "f", "X")
    box = checks.box(bounds, "bounds")
    total = checks.whole(runs, "runs", 1, MAX_ROWS)
    chooser = Chooser.checked(criterion, candidates, box, smoothing)
    spec = checked_spec(len(box), kernel, nugget)
    every, rng = checks.whole(refit, "refit"), checks.generator(seed)
    first = pools.first_runs(chooser.candidates, min(total, STARTING_RUNS), total, box, rng)

    def steps() -> Iterator[Step]:  # a generator of its own, so that bad arguments fail at the call
        designer = Designer(box, spec, chooser, first, rng, every)
        for _ in range(total):
            x = designer.propose()
            output = checks.column(np.atleast_1d(f(x.copy())), f"f({x.tolist()})", 1, "its argument")
            model = designer.record(x, output)
            yield Step(model.X, model.y, model)

    return steps()
