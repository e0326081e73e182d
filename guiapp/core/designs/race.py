"""One replicate of a race between designs, advanced in slices that any executor can run."""

import time
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.criteria.choosing import CHOICES, Chooser
from guiapp.core.designs.loop import Loop, runs_to_estimate
from guiapp.core.designs.one_shot import design
from guiapp.core.designs.sequential import STARTING_RUNS, first_runs, next_run
from guiapp.core.gp.runs import Runs
from guiapp.core.models.fitting import Nugget, checked_spec
from guiapp.core.models.model import Model
from guiapp.core.problems.base import Problem
from guiapp.core.problems.validation import held_out, minimum
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread

BASELINE_SIZES = 8  # enough for a curve, and each needs a design of its own


@dataclass(frozen=True)
class Entry:
    """The settings of one replicate. Entries with the same problem and seed share their starting runs."""

    problem: Problem
    method: str  # a criterion, or a one-shot method that extends the starting runs
    runs: int
    seed: int
    kernel: str = "matern52"
    share: float = 0.5  # of the space that lies below the level, for a contour and its error
    noise: float = 0.0  # the standard deviation of the noise that is added to each run
    candidates: int | None = 150
    refit: int | None = 1  # runs between two estimations of the kernel
    smoothing: float = 1.0

    @property
    def nugget(self) -> Nugget:
        return None if self.kernel == "auto" else "estimate" if self.noise else 0.0

    @property
    def sizes(self) -> list[int]:
        """The numbers of runs at which the error is measured."""
        if self.method in CHOICES:
            return list(range(STARTING_RUNS, self.runs + 1))
        sizes = np.linspace(STARTING_RUNS, self.runs, 1 + BASELINE_SIZES).round().astype(int)
        return sorted(set(sizes.tolist()))


class Lap(NamedTuple):
    """The errors after `runs` runs, and the processor seconds spent on fitting, candidates and selection."""

    runs: int
    rmspe: float
    largest: float
    fitting: float
    candidates: float
    selection: float
    regret: float
    wrong_side: float


class Racer:
    def __init__(self, entry: Entry) -> None:
        self.entry, space = entry, Space.boxed(entry.problem.bounds)
        self._test = held_out(entry.problem)  # kept here, so that no worker recomputes it
        self._minimum, self._level = minimum(entry.problem), self._test.level(entry.share)
        self.laps: list[Lap] = []
        # Random numbers are drawn in the same order as in `sequential_design`, so a script can replay a race.
        rng, spec = np.random.default_rng(entry.seed), checked_spec(space, entry.kernel, entry.nugget)
        # A baseline has the first runs of a named criterion.
        criterion = entry.method if entry.method in CHOICES else "alm"
        level = self._level if criterion == "contour" else None
        self._chooser = Chooser.checked(criterion, space, entry.candidates, entry.smoothing, level)
        self._runs = Runs(np.empty((0, len(space))), np.empty(0))  # without the added noise
        self._start = first_runs(self._chooser, space, self._runs.X, entry.runs, rng)
        early = runs_to_estimate(len(space))
        self._loop = Loop(space, rng, spec, first_estimate=early, every=entry.refit, total=entry.runs)
        self._shocks = entry.noise * np.random.default_rng([entry.seed, 1]).standard_normal(entry.runs)

    @property
    def progress(self) -> float:
        return len(self.laps) / len(self.entry.sizes)

    def _told(self, X: Array, exact: Array) -> Model:
        self._runs = Runs(X, exact)
        return self._loop.tell(Runs(X, exact + self._shocks[: len(X)]))[0]

    def _sequential(self, runs: int) -> Model:
        while len(self._runs.y) < runs:
            x = next_run(self._loop, self._chooser, self._start, self._runs.X)
            model = self._told(np.r_[self._runs.X, x], np.r_[self._runs.y, self.entry.problem(x)])
        return model

    def _one_shot(self, runs: int) -> Model:
        """Each size is a new design, so its time does not include that of the smaller ones."""
        entry, problem, X = self.entry, self.entry.problem, self._start
        self._loop = replace(self._loop, models=(), seconds=Counter())
        with self._loop.timed("selection"):
            if runs > len(X):
                X = np.r_[X, design(runs - len(X), problem.bounds, entry.method, existing=X, seed=entry.seed)]
        return self._told(X, problem(X))

    @one_blas_thread
    def advance(self, seconds: float) -> "Racer":
        """Add laps for about `seconds`, and at least one. Return self, so a worker can send it back."""
        deadline = time.monotonic() + seconds
        for runs in self.entry.sizes[len(self.laps) :]:
            model = self._sequential(runs) if self.entry.method in CHOICES else self._one_shot(runs)
            spent = {work: self._loop.seconds[work] for work in ("fitting", "candidates", "selection")}
            test, predicted = self._test, self._test.predicted(model)
            regret = test.regret(self._runs.y.min(), self._minimum)
            wrong_side = test.wrong_side(predicted, self._level)
            lap = Lap(runs, *test.errors(predicted), **spent, regret=regret, wrong_side=wrong_side)
            self.laps.append(lap)
            if time.monotonic() > deadline:
                break
        return self
