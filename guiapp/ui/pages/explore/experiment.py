"""The runs of one visitor, with their history. Only the page's worker thread touches this."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import Array, InputError
from guiapp.core.criteria import candidates as pools
from guiapp.core.designs.loop import Loop
from guiapp.core.gp.runs import Runs
from guiapp.core.kernels import Kernel
from guiapp.core.models.fitting import Nugget, checked_spec
from guiapp.core.models.model import Model
from guiapp.core.problems.validation import held_out
from guiapp.ui.frame import links
from guiapp.ui.frame.state import Move
from guiapp.ui.pages.explore.attempt import CHOOSERS, HAND, SHOCKS, START, Attempt, LinkedRuns
from guiapp.ui.pages.explore.settings import MAX_RUNS, Settings
from guiapp.ui.server import workers
from guiapp.ui.server.shared import recalled

MIXED = "Mixed"  # the method of an attempt whose runs were chosen in several ways
KEPT_ATTEMPTS = 5
UNDO_DEPTH = 500
MAX_REFITS = 24  # limits the fits that rebuild the error curve of runs loaded from a link


@dataclass(frozen=True, eq=False)
class Analysis:
    model: Model
    rmspe: float
    candidates: Array
    scores: Array
    best: Array  # (1, d)


class Analysed(NamedTuple):
    attempt: Attempt
    settings: Settings
    analysis: Analysis


def size_of(runs: int) -> int:
    """Roughly the bytes of an `Analysis`: its Cholesky factor, and the rest."""
    return 8 * runs**2 + 30_000


def _shocks(n: int, s: Settings, rng: np.random.Generator) -> Array:
    own = rng.standard_normal(n) if s.subject.noisy else np.zeros(n)
    return links.snapped(np.c_[own, rng.standard_normal(n)], SHOCKS)


def _starting_runs(s: Settings) -> LinkedRuns:
    rng = np.random.default_rng([s.seed, 0])
    X = links.snapped(pools.starting_runs(s.start, s.space, rng), s.bounds)
    return LinkedRuns(X, _shocks(s.start, s, rng), (START,) * s.start)


def _loop(s: Settings, kernel: Kernel | str, nugget: Nugget) -> Loop:
    """A loop that starts afresh, so that a link's runs give the same model whatever came before."""
    return Loop(s.space, np.random.default_rng(0), checked_spec(s.space, kernel, nugget))


def _begun(runs: LinkedRuns, sizes: Iterable[int], s: Settings) -> Attempt:
    """A new attempt with these runs. Its error curve has a point for the first n runs, for n in `sizes`.

    It also has the points just before and after the length scales switch from guessed to estimated.
    """
    sizes = [*sizes, s.estimated_from - 1, s.estimated_from]
    outputs, origin = s.subject.run(runs.X, runs.shocks[:, 0]), (s.function_key, s.seed, s.start)
    attempt = Attempt(runs, outputs, origin, len(runs.X), changed_by=runs.by[-1], noise_sd=s.noise_sd)
    for n in sorted({int(n) for n in sizes if 2 <= n < len(runs.X)}):
        (model,) = _loop(s, s.kernel_for(n), s.nugget_for(n)).tell(Runs(runs.X[:n], attempt.y[:n]))
        attempt.curve[n] = attempt.point(s, held_out(s.subject.truth).predicted(model), n, runs.by[n - 1])
    return attempt


def _method(s: Settings, by: str) -> str:
    return s.method if by == s.criterion else CHOOSERS[by]


class Experiment:
    def __init__(self) -> None:
        self._history: list[Attempt] = []
        self._shelved: dict[tuple, list[Attempt]] = {}  # the history of each test function
        self._dragging = False
        self._analysed: Analysed | None = None  # of the latest attempt
        self._foreseen: tuple[Attempt, Analysed] | None = None  # an attempt, and its next step

    @property
    def attempt(self) -> Attempt:
        return self._history[-1]

    def follow(self, s: Settings) -> None:
        """Switch to the history of the chosen function. Reset if the seed or starting size has changed."""
        self._history = self._shelved.setdefault(s.function_key, [])
        if not self._history or self.attempt.origin != (s.function_key, s.seed, s.start):
            self.reset(s)

    def analyse(self, s: Settings) -> Analysis:
        """Fit the current runs, record their error on the curve, and pick the next run.

        Except during a drag, the result depends only on the runs and the settings.
        """
        if (last := self._analysed) and (last.attempt, last.settings) == (self.attempt, s):
            return last.analysis
        attempt = replace(self.attempt, noise_sd=s.noise_sd)
        n, test = len(attempt.X), held_out(s.subject.truth)
        kernel, nugget = s.kernel_for(n), s.nugget_for(n)
        # In mid-drag, new estimates would make the maps jump. The default fit has no one kernel to keep.
        if self._dragging and attempt.fitted and kernel != "auto":
            kernel, nugget = attempt.fitted

        def fitted() -> tuple[Model, Array]:
            (model,) = workers.when_busy(partial(_loop(s, kernel, nugget).tell, Runs(attempt.X, attempt.y)))
            return model, test.predicted(model)

        def chosen() -> Analysis:
            loop = Loop(model.space, np.random.default_rng([s.seed, 1, n]), models=[model])
            pick = workers.when_busy(partial(loop.best, s.chooser, model.points))
            best = links.snapped(pick.point[None], s.bounds)
            return Analysis(model, curve[n].error, pick.candidates, pick.scores, best)

        key = s.function_key, attempt.X.tobytes(), attempt.y.tobytes(), repr(kernel), nugget
        model, predicted = recalled(key, fitted, size_of(n))
        curve = {runs: point for runs, point in attempt.curve.items() if runs < n}
        curve[n] = attempt.point(s, predicted, n, attempt.changed_by)
        self._history[-1] = replace(attempt, curve=curve, fitted=(model.kernel, model.nugget))
        choosing = s.criterion, s.candidates, s.smoothing, s.level, s.seed
        analysis = recalled((key, *choosing), chosen, size_of(n))
        self._analysed = Analysed(self.attempt, s, analysis)
        return analysis

    def foresee(self, s: Settings, prepare: Callable[[Settings, Attempt, Analysis], object]) -> None:
        """Compute and `prepare` the next step while the visitor looks at this one, and keep the history."""
        history, analysed = list(self._history), self._analysed
        try:
            with suppress(InputError):  # the real step will report the error
                self.step(s)
                analysis = self.analyse(s)
                prepare(s, self.attempt, analysis)
                self._foreseen = history[-1], Analysed(self.attempt, s, analysis)
        finally:
            self._history[:], self._analysed = history, analysed

    def _push(self, attempt: Attempt) -> None:
        self._dragging = False
        self._history.append(attempt)
        del self._history[:-UNDO_DEPTH]

    def reset(self, s: Settings) -> None:
        """Begin a new attempt, and keep the curve of the old one."""
        attempt = _begun(_starting_runs(s), np.linspace(2, s.start, 5), s)
        earlier: tuple[Attempt, ...] = ()
        if self._history:
            if self.attempt.method and len(self.attempt.X) not in self.attempt.curve:
                self.analyse(s)  # the last change has no point on the curve yet
            old = self.attempt
            earlier = old.earlier
            if old.method:
                earlier += (replace(old, earlier=()),)
            else:
                self._history.pop()
        self._push(replace(attempt, earlier=earlier[-KEPT_ATTEMPTS:]))

    def load(self, s: Settings, runs: LinkedRuns | None) -> None:
        """Switch to a link's runs, or to the starting runs if `runs` is None. Undo reverses this."""
        if runs is None:
            return None if self.attempt.is_fresh else self.reset(s)
        if runs.link(s.bounds) == self.attempt.runs.link(s.bounds):
            return None
        n, choosers = len(runs.X), set(runs.by) - {START}
        handovers = [k for k in range(1, n) if runs.by[k] != runs.by[k - 1]][:MAX_REFITS]
        sizes = range(n) if n <= 2 * MAX_REFITS else np.geomspace(2, n, MAX_REFITS)
        attempt = _begun(runs, [*sizes, *handovers], s)
        by = min(choosers, default=HAND)
        method = MIXED if len(choosers) > 1 else _method(s, by)
        self._push(replace(attempt, method=method, earlier=self.attempt.earlier, settings=s))

    def recall(self, s: Settings, attempts: Iterable[tuple[Settings, LinkedRuns]]) -> None:
        """Rebuild the earlier attempts after a reload, each under its own settings."""
        if self.attempt.earlier:
            return
        earlier = []
        for settings, runs in attempts:
            other = Experiment()
            other.follow(settings)
            other.load(settings, runs)
            other.analyse(settings)
            if other.attempt.settings:
                earlier.append(other.attempt)
        self._history[-1] = replace(self.attempt, earlier=tuple(earlier))

    def undo(self, s: Settings) -> None:
        """Go back one change. If that crosses a change of seed or starting size, the controls stay as set."""
        if len(self._history) > 1:
            origin = self._history.pop().origin
            if origin != self.attempt.origin:
                self._history[-1] = replace(self.attempt, origin=origin, carried=True)

    def step(self, s: Settings) -> None:
        before, after = self._foreseen or (None, None)
        if after and (before, after.settings) == (self.attempt, s):
            self._push(after.attempt)
            self._analysed = after
        else:
            self._add(self.analyse(s).best, s, s.criterion)

    def click(self, s: Settings, function: tuple, position: Array, on_a_run: bool) -> None:
        """Remove the run at this position of the plots, or add one there."""
        if function != s.function_key:
            return
        attempt, point = self.attempt, s.anchor.copy()
        point[s.axes] = position[: len(s.axes)]
        there = np.flatnonzero((point == attempt.X)[:, s.axes].all(1))
        if not on_a_run:
            self._add(links.snapped(point[None], s.bounds), s, HAND)
        elif not len(there):
            return  # an earlier click has removed it
        elif len(attempt.X) <= 2:
            raise InputError("The model needs at least 2 runs. Add another before you remove this one.")
        else:
            keep = np.arange(len(attempt.X)) != there[-1]
            X, shocks, by = attempt.runs
            runs = LinkedRuns(X[keep], shocks[keep], tuple(compress(by, keep)))
            self._record(replace(attempt, runs=runs, outputs=attempt.outputs[keep]), s, HAND)

    def move(self, s: Settings, function: tuple, move: Move) -> None:
        """Move a run to the dragged position. It keeps its noise draws, and a whole drag is one undo step."""
        attempt, (run, position, begins, ends) = self.attempt, move
        if function != s.function_key or run not in range(len(attempt.X)):
            return
        X, outputs, (_, shocks, by) = attempt.X.copy(), attempt.outputs.copy(), attempt.runs
        X[run, s.axes] = position[: len(s.axes)]
        X[[run]] = links.snapped(X[[run]], s.bounds)
        outputs[[run]] = s.subject.run(X[[run]], shocks[[run], 0])
        if not begins and attempt.changed_by == HAND:
            self._history.pop()
        runs = LinkedRuns(X, shocks, (*by[:run], HAND, *by[run + 1 :]))
        self._record(replace(attempt, runs=runs, outputs=outputs), s, HAND)
        self._dragging = not ends

    def _add(self, x: Array, s: Settings, by: str) -> None:
        attempt = self.attempt
        if len(attempt.X) >= MAX_RUNS:
            raise InputError(f"Explore stops at {MAX_RUNS} runs. Reset, or go further in Python.")
        shocks = _shocks(1, s, np.random.default_rng([s.seed, 2, attempt.made]))
        runs = LinkedRuns(np.r_[attempt.X, x], np.r_[attempt.runs.shocks, shocks], (*attempt.runs.by, by))
        outputs = np.r_[attempt.outputs, s.subject.run(x, shocks[:, 0])]
        self._record(replace(attempt, runs=runs, outputs=outputs, made=attempt.made + 1), s, by)

    def _record(self, attempt: Attempt, s: Settings, by: str) -> None:
        method = _method(s, by) if attempt.method in ("", _method(s, by)) else MIXED
        self._push(replace(attempt, method=method, changed_by=by, settings=s))
