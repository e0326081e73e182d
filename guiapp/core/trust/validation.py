"""Cross-validation that repeats the whole fit, the choice of model included."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from guiapp.core import progress, workers
from guiapp.core.checks import Array, Index, InputError, Mask, frozen
from guiapp.core.gp.runs import Runs, site_labels
from guiapp.core.models import jobs, selection
from guiapp.core.models.ensemble import Fitted
from guiapp.core.models.fit_problem import ModelSpec
from guiapp.core.models.prediction import Z95, Prediction
from guiapp.core.space.space import Space
from guiapp.core.trust.layout import Arrangement
from guiapp.core.trust.suspects import suspects

FOLDS = 5  # each fit then has four fifths of the runs, and together they take about four times one full fit
MAX_KEPT_SIZE = 3000  # of a fold's emulator that is kept for a while, to start the search for suspects from


def _figure(values: Any) -> Any:
    """A number or, for several outputs, one for each."""
    return frozen(values) if np.ndim(values) else float(values)


@dataclass(frozen=True, eq=False)
class Validation:
    """Each run's prediction by a model that was fitted without it. See `Model.validate`."""

    y: Array
    predicted: Prediction  # NaN until the run's fold is done
    suspects: tuple[int, ...] = ()
    progress: float = 1.0
    pooled: bool = False  # whether the columns are the positions of a curve, and not separate outputs
    cheap: tuple[int, ...] = ()  # the rows of runs below the real level, which its figures leave out

    @cached_property
    def rows(self) -> Index:
        """Those of the real level."""
        return np.delete(np.arange(len(self.y)), np.array(self.cheap, dtype=int))

    @cached_property
    def real(self) -> "Validation":
        if not self.cheap:
            return self
        suspects = tuple(np.flatnonzero(np.isin(self.rows, self.suspects)).tolist())
        predicted = self.predicted.at_rows(self.rows)
        return replace(self, y=self.y[self.rows], predicted=predicted, suspects=suspects, cheap=())

    @property
    def mean(self) -> Array:
        return self.predicted.mean

    @property
    def run_sd(self) -> Array:
        return self.predicted.run_sd

    @property
    def residuals(self) -> Array:
        """The errors, in standard deviations of a run."""
        return (self.y - self.mean) / np.maximum(self.run_sd, 1e-300)

    @property
    def normal_scores(self) -> Array:
        """The errors on a scale on which an honest model's are standard normal, whatever its own shape."""
        return self.predicted.normal_scores(self.y)

    @property
    def rmse(self) -> Any:
        return _figure(np.sqrt(np.nanmean((self.real.y - self.real.mean) ** 2, axis=self._axis)))

    @property
    def _axis(self) -> int | None:
        return None if self.pooled else 0

    @property
    def _range(self) -> Any:
        return np.nanmax(self.real.y, self._axis) - np.nanmin(self.real.y, self._axis)

    def _over(self, size: Array) -> Any:
        return _figure(np.where((self._range > 0) & (size > 0), self.rmse / (size + 1e-300), 0))

    @property
    def relative_rmse(self) -> Any:
        """The RMSE divided by the output's range."""
        return self._over(self._range)

    @property
    def spread(self) -> Any:
        """The runs' standard deviation; for curves, around the mean curve."""
        variance = np.nanvar(self.real.y, 0)
        return _figure(np.sqrt(variance.mean() if self.pooled else variance))

    @property
    def r2(self) -> Any:
        return 1 - self._over(self.spread) ** 2

    @cached_property
    def held(self) -> Mask:
        if not self.pooled:
            return np.abs(self.normal_scores) <= Z95
        low, high = self.predicted.run_interval()  # many times quicker
        return (low <= self.y) & (self.y <= high)

    @property
    def worst(self) -> int:
        """The row of the run that was missed by the most standard deviations."""
        return int(np.abs(self.residuals).reshape(len(self.y), -1).mean(1).argmax())

    @property
    def coverage(self) -> Any:
        """The share of the runs that lie within their 95% intervals."""
        return _figure(np.mean(self.real.held, axis=self._axis, where=~np.isnan(self.real.mean)))

    @property
    def figures(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("rmse", "relative_rmse", "r2", "coverage")}


def _unknown(y: Array) -> Prediction:
    return Prediction(*np.full((3, *y.shape), np.nan))


def _fold(runs: Runs, space: Space, spec: ModelSpec, rows: Index) -> tuple[Prediction, Fitted | None]:
    emulator = jobs.fit(runs.subset(np.setdiff1d(np.arange(len(runs.y)), rows)), space, spec)
    is_kept = isinstance(emulator, Fitted) and emulator.size <= MAX_KEPT_SIZE
    return emulator.predict(runs.X[rows]), cast(Fitted, emulator) if is_kept else None


def _suspects(
    runs: Runs, space: Space, spec: ModelSpec, U: Array, predicted: Prediction, start: Fitted | None
) -> tuple[int, ...]:
    """Without its suspects, a site may have too few runs for a sample variance, so "sample" is dropped.

    A curve is judged by its mean.
    """
    if runs.positions is not None:
        runs = Runs(runs.X, runs.y.mean(1))
        predicted = Prediction(*(each.mean(1) for each in (predicted.mean, predicted.sd, predicted.run_sd)))
    named: dict = {name: None for name in ("noise", "gradient_noise") if isinstance(getattr(runs, name), str)}

    def refit(rows: Index, warm: bool) -> Fitted:
        return selection.fit(replace(runs, **named).subset(rows), space, spec, last=start if warm else None)

    found, real = suspects(runs.X, U, runs.y, predicted, refit), space.has_real_level(runs.X)
    # Cheap runs cannot contradict a real one, and a few real ones cannot either.
    return tuple(found[~real[found] | real.all() | (real.sum() > 2 * selection.MIN_RUNS)].tolist())


class Validator:
    """The cross-validation of one output. Finished folds are kept, so that interrupted work can resume."""

    def __init__(self, runs: Runs, space: Space, spec: ModelSpec, layout: Arrangement) -> None:
        self._runs, self._space, self._spec, self._layout = runs, space, spec, layout
        self._done: dict[int, tuple[Prediction, Fitted | None]] = {}
        self.result: Validation | None = None
        self.keep: Callable[[Validation], object] | None = None  # is told the result

    @cached_property
    def _folds(self) -> list[Index]:
        """The rows of each fold.

        Each group of `Arrangement.twins` stays in one fold. Groups are dealt out in the order of their mean
        outputs, and those with a run of the real level last, so that the folds are alike.
        """
        y, groups = self._runs.y.reshape(len(self._runs.y), -1).mean(1), self._layout.twins
        if not groups.any() or not site_labels(self._runs.X).any():
            raise InputError("Validation needs runs at 2 or more different inputs; this model has 1.")
        has_real = np.bincount(groups, self._space.has_real_level(self._runs.X)) > 0
        ranks = np.argsort(np.lexsort([np.bincount(groups, y) / np.bincount(groups), has_real]))
        return [np.flatnonzero(ranks[groups] % FOLDS == k) for k in range(min(FOLDS, len(ranks)))]

    def _job(self, keep: Callable[[Any], None], work: Callable[..., Any], *arguments: Any) -> workers.Job:
        work = partial(work, self._runs, self._space, self._spec, *arguments)
        return workers.Job(work, *jobs.cost(self._runs, self._spec), keep)

    @property
    def unbegun(self) -> Validation:
        return self.judging(_unknown(self._runs.y), 0.0)

    def judging(self, predicted: Prediction, share_done: float = 1.0) -> Validation:
        y, cheap = frozen(self._runs.y), np.flatnonzero(~self._space.has_real_level(self._runs.X))
        return Validation(y, predicted, (), share_done, y.ndim > 1, tuple(cheap.tolist()))

    @property
    def so_far(self) -> Validation:
        if self.result is not None:
            return self.result
        y, done = self._runs.y, dict(self._done)
        parts = [done[k][0] if k in done else _unknown(y[rows]) for k, rows in enumerate(self._folds)]
        predicted = Prediction.joined(parts, np.concatenate).at_rows(np.argsort(np.concatenate(self._folds)))
        return self.judging(predicted, len(done) / (len(self._folds) + 1))

    def _search(self) -> workers.Job:
        """The search for suspects starts from the model that missed a run by most, not having seen it."""
        known, layout = self.so_far, self._layout
        worst = next(k for k, rows in enumerate(self._folds) if known.worst in rows)
        U, start = layout.coordinates[layout.index], self._done[worst][1]
        return self._job(self._finish, _suspects, U, known.predicted, start)

    def _finish(self, found: tuple[int, ...]) -> None:
        self.result = replace(self.so_far, suspects=found, progress=1.0)
        self._done = {k: (predicted, None) for k, (predicted, _) in self._done.items()}
        if self.keep is not None:
            self.keep(self.result)

    @staticmethod
    def advance(validators: Sequence["Validator"], beside: Sequence[workers.Job] = ()) -> Iterator[object]:
        """Finish the validators side by side, along with any other jobs, and yield after each fold."""
        open_ = [each for each in validators if each.result is None]
        folds = [
            each._job(partial(each._done.__setitem__, k), _fold, rows)
            for each in open_
            for k, rows in enumerate(each._folds)
            if k not in each._done
        ]
        yield from workers.completed([*beside, *folds], share=FOLDS / (FOLDS + 1))
        with progress.part(FOLDS, FOLDS + 1):
            workers.results([each._search() for each in open_])

    @staticmethod
    def finished(validators: Sequence["Validator"], beside: Sequence[workers.Job] = ()) -> list[Validation]:
        list(Validator.advance(validators, beside))
        return [each.so_far for each in validators]

    def steps(self) -> Iterator[Validation]:
        """Yield a partial `Validation` after each new fold, and last the `result`, with its suspects."""
        for _ in self.advance([self]):
            yield self.so_far
        yield self.so_far
