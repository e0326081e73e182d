"""A study: runs, their columns' roles, and the models of them."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.models.model import Model
from guiapp.core.models.prediction import Prediction
from guiapp.core.threads import one_blas_thread
from guiapp.study import proposals, results
from guiapp.study.fits import Fits
from guiapp.study.reading.table import find, read_file
from guiapp.study.records import Column, Records, Run
from guiapp.study.roles import read_records
from guiapp.study.running import driver
from guiapp.study.running.simulators import Function
from guiapp.study.store import Store

Place = str | os.PathLike[str]


def _path(place: Place) -> Path:
    if not isinstance(place, str | os.PathLike) or "\0" in os.fspath(place) or not Path(place).name:
        raise InputError(f"path is {place!r}. Give the name of a file.")
    return Path(place).absolute()


def _names(names: str | Sequence[str]) -> list[str]:
    if not isinstance(names, Iterable):
        raise InputError(f"{names!r} is no name. Give a name, or a list of them.")
    return [names] if isinstance(names, str) else list(names)


def _by_name(values: Any, names: list[str]) -> Any:
    """Of a data frame that has them, these columns."""
    found = [find(name, [str(each) for each in getattr(values, "columns", ())]) for name in names]
    return values if None in found else values[[values.columns[j] for j in found]]


class Study:
    """Open a study file. Every change is saved at once, and other programs' changes show at once.

    `create` and `from_table` make a study in memory, which `save` gives a file.
    """

    def __init__(self, path: Place) -> None:
        self.store, self.fits = Store(_path(path)), Fits()

    @classmethod
    def of(cls, records: Records) -> "Study":
        """Internal: a study in memory."""
        study = cls.__new__(cls)
        study.store, study.fits = Store(records), Fits()
        return study

    @classmethod
    def create(cls, inputs: Mapping[str, Sequence[float]], outputs: str | Sequence[str] = "y") -> "Study":
        """A study without runs. `inputs` maps each name to its (low, high)."""
        if not isinstance(inputs, Mapping) or not inputs:
            raise InputError(
                f"inputs is {inputs!r:.60}. Give the ranges by name, such as {{'speed': (0.5, 2)}}."
            )
        ranges = checks.box(list(inputs.values()), "inputs").tolist()
        columns = [Column(name, "input", *ends) for name, ends in zip(inputs, ranges, strict=True)]
        return cls.of(
            Records((*columns, *(Column(name, "output") for name in _names(outputs))), {}).checked()
        )

    @classmethod
    def from_table(
        cls, path: Place, *, outputs: str | Sequence[str] = (), ignore: str | Sequence[str] = ()
    ) -> "Study":
        """From a text or xlsx file. Without `outputs`, the last column of numbers is the output."""
        file = read_file(_path(path)), _path(path).name
        return cls.of(read_records([file], _names(outputs), _names(ignore)))

    def save(self, path: Place) -> None:
        """Write a new file, and keep this study there from now on. No other file is ever replaced."""
        self.store.save(_path(path))

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(self.store.records.named("input"))

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.store.records.named("output"))

    @property
    def bounds(self) -> Array:
        return self.store.records.bounds

    @property
    def X(self) -> Array:
        """The (n, d) inputs of all runs."""
        return self.store.records.X

    @property
    def Y(self) -> Array:
        """Their (n, k) outputs, with NaN where there is none."""
        return self.store.records.Y

    @property
    def status(self) -> tuple[str, ...]:
        """For each run: pending, done or failed."""
        return tuple(self.store.records.status.tolist())

    @property
    def errors(self) -> tuple[str, ...]:
        """For each run: why it failed, if `run` made it, and else an empty string."""
        return tuple(run.error for run in self.store.records.runs.values())

    @property
    def notes(self) -> tuple[str, ...]:
        """How its table was read."""
        return self.store.records.notes

    def set_column(
        self,
        name: str,
        *,
        role: str | None = None,
        bounds: Sequence[float] | None = None,
        log: bool | None = None,
        whole: bool | None = None,
        of: str | None = None,
        along: str | None = None,
    ) -> None:
        """Change what is given of a column.

        role: input, output, ignored, noise (a variance `of` an output) or gradient (also `along` an input).
        bounds, log, whole: an input's (low, high), and whether it is log-scaled or a whole number.
        """
        changes: dict[str, Any] = {"role": role, "log": log, "whole": whole, "of": of, "along": along}
        changes |= {
            key: checks.flag(changes[key], key) for key in ("log", "whole") if changes[key] is not None
        }
        if bounds is not None:
            changes["low"], changes["high"] = checks.box(bounds, "bounds", 1, flat=True)[0].tolist()
        self.store.change(
            lambda now: now.with_column(name, **{k: v for k, v in changes.items() if v is not None})
        )

    def fit(self, output: str | None = None) -> Model:
        """The model of the finished runs. It takes the natural logarithm of each log-scaled input."""
        return self.fits.of(self.store.records, output).model

    def _points(self, records: Records, X: Any) -> Array:
        return checks.points(_by_name(X, records.named("input")), "X", len(records.inputs))

    def predict(self, X: ArrayLike, output: str | None = None) -> Prediction:
        """At (m, d) points in the study's own units."""
        records = self.store.records
        return self.fits.of(records, output).model.predict(records.warp(self._points(records, X)))

    @one_blas_thread
    def suggest(self, n: int = 1, *, repeats: bool = False, seed: int = 0) -> Array:
        """The next (n, d) runs, which are now pending. With `repeats`, the best runs to make again."""
        X = np.array(
            list(proposals.propose(self.store.records, self.fits, n, seed, checks.flag(repeats, "repeats")))
        )
        self.store.change(lambda now: now.planning(X))
        return X

    def record(self, X: ArrayLike, y: ArrayLike) -> None:
        """Enter (n,) or (n, k) results at (n, d) inputs; NaN is a failure.

        They go to the pending runs that they match, even if rounded, and are otherwise new runs.
        """

        def runs(now: Records) -> list[Run]:
            points = self._points(now, X)
            outputs = now.having("output")
            Y = np.atleast_1d(checks.floats(_by_name(y, now.named("output")), "y"))
            if Y.shape not in [(len(points), len(outputs))] + [(len(points),)] * (len(outputs) == 1):
                raise InputError(
                    f"y has shape {Y.shape}, but needs shape ({len(points)}, {len(outputs)}): one row for "
                    "each row of X, and one column for each output."
                )
            places, table = [*now.having("input"), *outputs], np.c_[points, Y].tolist()
            given = ({j: v for j, v in zip(places, row, strict=True) if np.isfinite(v)} for row in table)
            return [Run(tuple(map(cells.get, range(len(now.columns))))) for cells in given]

        results.enter(self.store, runs, overlap=False)

    def run(
        self,
        f: Callable[[Array], ArrayLike],
        runs: int,
        *,
        workers: int = 1,
        executor: Executor | None = None,
        target: float | None = None,
        retry: bool = False,
        seed: int = 0,
    ) -> None:
        """Call `f` at one (1, d) point at a time, until the study holds so many finished runs.

        workers: the runs that are under way at once, in threads or else through the `executor`.
        target: stop sooner, once each output's leave-one-out RMSE is at most this share of its range.
        retry: whether the failed runs are made again.
        """
        checks.function(f, "f", "X")
        if executor is not None and not isinstance(executor, Executor):
            raise InputError(f"executor is {executor!r}. Give a concurrent.futures.Executor, or None.")
        budget = driver.Budget.checked(runs, workers, target, seed)
        with driver.sole_driver(self.store.path):
            if checks.flag(retry, "retry"):
                self.store.change(driver.retried)
            driver.Driver(self.store, self.fits, Function(f), budget, lambda *_: None).run(executor)
