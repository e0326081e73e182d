"""One replicate of a race between designs, advanced in slices that any executor can run."""

import time
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from guiapp.core.criteria.candidates import starting_runs
from guiapp.core.criteria.choosing import Chooser
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.designs.loop import Loop, runs_to_estimate
from guiapp.core.designs.one_shot import design
from guiapp.core.designs.sequential import STARTING_RUNS, next_run
from guiapp.core.gp.runs import Runs
from guiapp.core.models.fitting import checked_spec
from guiapp.core.models.model import Model
from guiapp.core.problems import PROBLEMS
from guiapp.core.problems.validation import held_out, minimum
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread

BASELINE_SIZES = 8  # enough for a curve, and each needs a design of its own


@dataclass(frozen=True)
class Entry:
    """The settings of one replicate. Entries with the same problem and seed share their starting runs."""

    problem: str
    method: str  # a criterion, or a one-shot method that extends the starting runs
    runs: int
    seed: int
    kernel: str = "matern52"
    share: float = 0.5  # of the space that lies below the level, for a contour and its error
    candidates: int = 150
    refit: int = 1  # runs between two estimations of the kernel
    smoothing: float = 1.0

    @property
    def sizes(self) -> list[int]:
        """The numbers of runs at which the error is measured."""
        if self.method in CRITERIA:
            return list(range(STARTING_RUNS, self.runs + 1))
        return sorted(
            set(np.linspace(STARTING_RUNS, self.runs, 1 + BASELINE_SIZES).round().astype(int).tolist())
        )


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
        self.entry, self._space = entry, Space.boxed(PROBLEMS[entry.problem].bounds)
        self._test = held_out(PROBLEMS[entry.problem])  # kept here, so that no worker recomputes it
        self._minimum, self._level = minimum(PROBLEMS[entry.problem]), self._test.level(entry.share)
        self.laps: list[Lap] = []
        # Random numbers are drawn in the same order as in `sequential_design`, so a script can replay a race.
        rng, spec = np.random.default_rng(entry.seed), checked_spec(self._space, entry.kernel, 0.0)
        self._start, early = (
            starting_runs(STARTING_RUNS, self._space, rng),
            runs_to_estimate(len(self._space)),
        )
        self._loop = Loop(self._space, rng, spec, first_estimate=early, every=entry.refit, total=entry.runs)
        self._runs = Runs(self._start[:0], np.empty(0))

    @property
    def progress(self) -> float:
        return len(self.laps) / len(self.entry.sizes)

    def _sequential(self, runs: int) -> Model:
        entry, made = self.entry, self._runs
        chooser = Chooser(CRITERIA[entry.method], entry.candidates, entry.smoothing, level=self._level)
        while len(made.y) < runs:
            x = next_run(self._loop, chooser, self._start, made.X)
            self._runs = made = Runs(np.r_[made.X, x], np.r_[made.y, PROBLEMS[entry.problem](x)])
            (model,) = self._loop.tell(made)
        return model

    def _one_shot(self, runs: int) -> Model:
        """Each size is a new design, so its time does not include that of the smaller ones."""
        entry, problem, X = self.entry, PROBLEMS[self.entry.problem], self._start
        self._loop = replace(self._loop, models=(), seconds=Counter())
        with self._loop.timed("selection"):
            if runs > len(X):
                X = np.r_[X, design(runs - len(X), problem.bounds, entry.method, existing=X, seed=entry.seed)]
        return self._loop.tell(Runs(X, problem(X)))[0]

    @one_blas_thread
    def advance(self, seconds: float) -> "Racer":
        """Add laps for about `seconds`, and at least one. Return self, so a worker can send it back."""
        deadline = time.monotonic() + seconds
        for runs in self.entry.sizes[len(self.laps) :]:
            model = self._sequential(runs) if self.entry.method in CRITERIA else self._one_shot(runs)
            spent = {work: self._loop.seconds[work] for work in ("fitting", "candidates", "selection")}
            test, predicted = self._test, self._test.predicted(model)
            regret, wrong_side = (
                test.regret(model.y.min(), self._minimum),
                test.wrong_side(predicted, self._level),
            )
            self.laps.append(
                Lap(runs, *test.errors(predicted), **spent, regret=regret, wrong_side=wrong_side)
            )
            if time.monotonic() > deadline:
                break
        return self
