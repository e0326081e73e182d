"""The runs of one visitor, with their history. Only the page's worker thread touches this."""

from dataclasses import dataclass, field, replace

import numpy as np

from guiapp.core.checks import Array, InputError
from guiapp.core.criteria import candidates as pools
from guiapp.core.criteria.batch import Chooser, pick_batch
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.models.fitting import fit
from guiapp.core.models.model import Model
from guiapp.core.problems.validation import errors
from guiapp.core.space import geometry
from guiapp.core.space.space import Space
from guiapp.ui.pages.explore.settings import MAX_RUNS, Settings

KEPT_ATTEMPTS = 5
UNDO_DEPTH = 500


@dataclass(frozen=True, eq=False)
class Attempt:
    """Runs, and the error that was measured as they came."""

    X: Array
    draws: Array  # (n, 2) the function's outputs, and standard normal numbers for the noise
    origin: tuple[str, int, int]  # the function, the seed and the number of starting runs
    made: int  # runs ever made, removed ones too, so that each draws its own noise
    curve: dict[int, float] = field(default_factory=dict)
    method: str = ""  # how runs were added; empty while none has been
    criterion: str = ""
    earlier: tuple["Attempt", ...] = ()
    noise_sd: float = 0.0

    @property
    def y(self) -> Array:
        return self.draws @ [1, self.noise_sd]


@dataclass(frozen=True, eq=False)
class Analysis:
    model: Model
    rmspe: float
    candidates: Array
    scores: Array
    best: Array  # (1, d)


def _draw(X: Array, s: Settings, rng: np.random.Generator) -> Array:
    return np.column_stack([s.subject.run(X, rng), rng.standard_normal(len(X))])


def _model(X: Array, y: Array, s: Settings) -> Model:
    return fit(X, y, bounds=s.bounds, kernel=s.kernel_for(len(X)), nugget=s.nugget_for(len(X)))


class Experiment:
    def __init__(self) -> None:
        self._history: list[Attempt] = []
        self._shelved: dict[str, list[Attempt]] = {}  # the histories of the other functions
        self._fitted: tuple[tuple, Model, float] | None = None

    @property
    def attempt(self) -> Attempt:
        return self._history[-1]

    def follow(self, s: Settings) -> None:
        """Switch to the function, and the start, that the settings name."""
        self._history = self._shelved.setdefault(s.function, [])
        if not self._history or self.attempt.origin != (s.function, s.seed, s.start):
            self.reset(s)

    def analyse(self, s: Settings) -> Analysis:
        """The model of the current runs and its choice. Both depend only on the runs and the settings."""
        attempt = replace(self.attempt, noise_sd=s.noise_sd)
        n = len(attempt.X)
        key = (s.function, attempt.X.tobytes(), attempt.y.tobytes(), repr(s.kernel_for(n)), s.nugget_for(n))
        if self._fitted is None or self._fitted[0] != key:
            model = _model(attempt.X, attempt.y, s)
            self._fitted = key, model, errors(model, s.subject.truth).rmspe
        _, model, rmspe = self._fitted
        curve = {runs: error for runs, error in attempt.curve.items() if runs < n} | {n: rmspe}
        self._history[-1] = replace(attempt, curve=curve)
        chooser, rng = (
            Chooser(CRITERIA[s.criterion], s.candidates, s.smoothing),
            np.random.default_rng([s.seed, 1, n]),
        )
        (pick,) = pick_batch(chooser, model.space, [model.emulator], model.points, 1, rng)
        return Analysis(model, rmspe, pick.candidates, pick.scores, pick.point[None])

    def _push(self, attempt: Attempt) -> None:
        self._history.append(attempt)
        del self._history[:-UNDO_DEPTH]

    def reset(self, s: Settings) -> None:
        """Begin a new attempt, and keep the curve of the old one."""
        rng = np.random.default_rng([s.seed, 0])
        X = pools.starting_runs(s.start, Space.boxed(s.bounds), rng)
        draws = _draw(X, s, rng)
        y = draws @ [1, s.noise_sd]
        earlier: tuple[Attempt, ...] = ()
        if self._history:
            old = self.attempt
            earlier = (*old.earlier, replace(old, earlier=())) if old.method else old.earlier
        sizes = np.unique(np.linspace(2, s.start, 5).astype(int))[:-1]
        curve = {int(n): errors(_model(X[:n], y[:n], s), s.subject.truth).rmspe for n in sizes}
        if self._history and not self.attempt.method:
            self._history.pop()
        self._push(
            Attempt(X, draws, (s.function, s.seed, s.start), s.start, curve, earlier=earlier[-KEPT_ATTEMPTS:])
        )

    def undo(self, s: Settings) -> None:
        if len(self._history) > 1:  # also across a change of the seed or the start, whose controls stay
            origin = self._history.pop().origin
            self._history[-1] = replace(self.attempt, origin=origin)

    def step(self, s: Settings) -> None:
        self._add(self.analyse(s).best, s, s.method)

    def click(self, s: Settings, function: str, point: Array, reach: Array) -> None:
        """Remove the run nearest to `point` if it is within `reach`, a (d,) distance; else add one there."""
        if function != s.function:
            return
        attempt = self.attempt
        distances = np.linalg.norm((attempt.X - point) / reach, axis=1)
        if distances.min() > 1:
            self._add(geometry.from_unit(geometry.to_unit(point[None], s.bounds), s.bounds), s, "By hand")
        elif len(attempt.X) <= 2:
            raise InputError("The model needs at least 2 runs. Add another before you remove this one.")
        else:
            keep = np.arange(len(distances)) != distances.argmin()
            self._record(replace(attempt, X=attempt.X[keep], draws=attempt.draws[keep]), s, "By hand")

    def _add(self, x: Array, s: Settings, method: str) -> None:
        attempt = self.attempt
        if len(attempt.X) >= MAX_RUNS:
            raise InputError(f"Explore stops at {MAX_RUNS} runs. Reset, or go further in Python.")
        draws = _draw(x, s, np.random.default_rng([s.seed, 2, attempt.made]))
        grown = replace(
            attempt, X=np.r_[attempt.X, x], draws=np.r_[attempt.draws, draws], made=attempt.made + 1
        )
        self._record(grown, s, method)

    def _record(self, attempt: Attempt, s: Settings, method: str) -> None:
        mixed = attempt.method not in ("", method)
        criterion = "" if mixed or method != s.method else s.criterion
        self._push(replace(attempt, method="Mixed" if mixed else method, criterion=criterion))
