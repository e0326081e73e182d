"""Cross-validation that repeats the whole fit, the choice of model included."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from guiapp.core import progress
from guiapp.core.checks import Array, Index, InputError, frozen
from guiapp.core.gp.runs import Runs, site_labels
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.prediction import Prediction
from guiapp.core.trust.layout import Layout
from guiapp.core.trust.suspects import suspects

FOLDS = 5  # each fit then has four fifths of the runs, and together they take about four times one full fit
MAX_KEPT_ROWS = 1000  # of a fold's model that is kept for a while, to start the search for suspects from


@dataclass(frozen=True, eq=False)
class Validation:
    """Each run's prediction by a model that was fitted without it. See `Model.validate`."""

    y: Array
    mean: Array  # NaN until the run's fold is done
    run_sd: Array
    suspects: tuple[int, ...] = ()
    progress: float = 1.0

    @property
    def residuals(self) -> Array:
        """The errors, in standard deviations of a run."""
        return (self.y - self.mean) / np.maximum(self.run_sd, 1e-300)

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.nanmean((self.y - self.mean) ** 2)))

    @property
    def relative_rmse(self) -> float:
        """The RMSE divided by the output's range."""
        return self.rmse / float(np.ptp(self.y) or 1)

    @property
    def r2(self) -> float:
        return 1 - (self.rmse / float(self.y.std())) ** 2 if np.ptp(self.y) else 1.0

    @property
    def coverage(self) -> float:
        """The share of the runs that lie within their 95% intervals."""
        return float(np.mean(np.abs(self.residuals[~np.isnan(self.mean)]) <= 1.96))

    @property
    def figures(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("rmse", "relative_rmse", "r2", "coverage")}


class Validator:
    """Runs the cross-validation. Finished folds are kept, so that interrupted work can resume."""

    def __init__(self, runs: Runs, layout: Layout, fit: Callable[[Runs, Emulator | None], Emulator]) -> None:
        self._runs, self._layout, self._fit = runs, layout, fit
        self._done: dict[int, Prediction] = {}
        # The largest residual so far, and the model of that fold. A faulty run is most likely in that fold,
        # so this model is the most likely not to have been fitted to it.
        self._cleanest: tuple[float, Emulator | None] = 0.0, None
        self.result: Validation | None = None

    @cached_property
    def _folds(self) -> list[Index]:
        """The rows of each fold.

        Each group of `Layout.twins` stays in one fold. Groups are dealt out in the order of their mean
        outputs, so that the folds are alike.
        """
        y, groups = self._runs.y, self._layout.twins
        if not groups.any() or not site_labels(self._runs.X).any():
            raise InputError("Validation needs runs at 2 or more different inputs; this model has 1.")
        ranks = np.argsort(np.argsort(np.bincount(groups, y) / np.bincount(groups), kind="stable"))
        return [np.flatnonzero(ranks[groups] % FOLDS == k) for k in range(min(FOLDS, len(ranks)))]

    def _refit(self, rows: Index, warm: bool) -> Emulator:
        """Fit these rows, which leave out the suspects.

        A site may then have too few runs for its own sample variance, so a noise option given by name is
        dropped.
        """
        runs = self._runs.subset(rows)
        smoothed: dict = {
            name: None for name in ("noise", "gradient_noise") if isinstance(getattr(runs, name), str)
        }
        return self._fit(replace(runs, **smoothed), self._cleanest[1] if warm else None)

    def _validate(self, rows: Index) -> Prediction:
        model = self._fit(self._runs.subset(np.setdiff1d(np.arange(len(self._runs.y)), rows)), None)
        predicted = model.predict(self._runs.X[rows])
        miss = float(np.abs(Validation(self._runs.y[rows], predicted.mean, predicted.run_sd).residuals).max())
        if miss > self._cleanest[0] and model.leader.sites.rows <= MAX_KEPT_ROWS:
            self._cleanest = miss, model
        return predicted

    def steps(self) -> Iterator[Validation]:
        """Yield a partial `Validation` after each new fold, and last the `result`, with its suspects."""
        X, y = self._runs.X, self._runs.y
        (mean, sd), stages = np.full((2, len(y)), np.nan), len(self._folds) + 1
        for k, rows in enumerate(self._folds if self.result is None else ()):
            if fresh := k not in self._done:
                with progress.part(k, stages):
                    self._done[k] = self._validate(rows)
            mean[rows], sd[rows] = self._done[k].mean, self._done[k].run_sd
            if fresh:
                yield Validation(frozen(y), frozen(mean), frozen(sd), progress=(k + 1) / stages)
        if self.result is None:
            U = self._layout.coordinates[self._layout.index]
            with progress.part(stages - 1, stages):
                odd = suspects(X, U, y, Prediction(mean, sd, sd), self._refit)
            self.result = Validation(frozen(y), frozen(mean), frozen(sd), tuple(odd.tolist()))
            self._cleanest = 0.0, None
        yield self.result
