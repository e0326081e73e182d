"""One replicate of a race between designs, advanced in slices that any executor can run."""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from guiapp.core.criteria.batch import Chooser
from guiapp.core.criteria.candidates import starting_runs
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.designs.one_shot import design
from guiapp.core.designs.sequential import STARTING_RUNS, Designer, fit_design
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
        self._spec = checked_spec(self._space, entry.kernel, 0.0)
        # Random numbers are drawn in the same order as in `sequential_design`, so a script can replay a race.
        self._rng = np.random.default_rng(entry.seed)
        self._start = starting_runs(STARTING_RUNS, self._space, self._rng)
        self._designer = None
        if entry.method in CRITERIA:
            chooser = Chooser(CRITERIA[entry.method], entry.candidates, entry.smoothing, level=self._level)
            self._designer = Designer(
                self._space, self._spec, chooser, self._start, entry.runs, self._rng, entry.refit
            )

    @property
    def progress(self) -> float:
        return len(self.laps) / len(self.entry.sizes)

    def _sequential(self, designer: Designer, runs: int) -> tuple[Model, dict[str, float]]:
        while len(designer.points) < runs:
            x = designer.propose()
            designer.record(x, PROBLEMS[self.entry.problem](x))
        assert designer.model is not None
        return designer.model, designer.seconds

    def _one_shot(self, runs: int) -> tuple[Model, dict[str, float]]:
        """Each size is a new design, so its time does not include that of the smaller ones."""
        problem, X, began = PROBLEMS[self.entry.problem], self._start, time.thread_time()
        if runs > len(X):
            X = np.r_[
                X, design(runs - len(X), problem.bounds, self.entry.method, existing=X, seed=self.entry.seed)
            ]
        selection, y, began = time.thread_time() - began, problem(X), time.thread_time()
        model = fit_design(X, y, self._space, self._spec, None, self._rng)
        return model, {"fitting": time.thread_time() - began, "candidates": 0.0, "selection": selection}

    @one_blas_thread
    def advance(self, seconds: float) -> "Racer":
        """Add laps for about `seconds`, and at least one. Return self, so a worker can send it back."""
        deadline = time.monotonic() + seconds
        for runs in self.entry.sizes[len(self.laps) :]:
            model, spent = self._sequential(self._designer, runs) if self._designer else self._one_shot(runs)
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
