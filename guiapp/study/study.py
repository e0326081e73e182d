"""A study: runs, their columns' roles, and the models of them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.files import Place, checked_path
from guiapp.core.gp.runs import checked_positions
from guiapp.core.models.model import Model
from guiapp.core.models.prediction import Prediction
from guiapp.core.signatures import public
from guiapp.core.space import labels, parsing
from guiapp.core.space.space import Space, rule_texts
from guiapp.core.threads import one_blas_thread
from guiapp.study import answers, goals, proposals, results, returned
from guiapp.study.entries import Column, Run, settings_of
from guiapp.study.fits import Fits
from guiapp.study.goals import Goal
from guiapp.study.guessing.guess import read_records
from guiapp.study.proposals import Method
from guiapp.study.reading.choices import Choices
from guiapp.study.reading.table import read_file
from guiapp.study.records import Records
from guiapp.study.running import driver
from guiapp.study.running.simulators import Function
from guiapp.study.store import Store


def _names(names: str | Sequence[str]) -> list[str]:
    if not isinstance(names, Iterable):
        raise InputError(f"{names!r} is no name. Give a name, or a list of them.")
    found = [names] if isinstance(names, str) else list(names)
    if odd := [name for name in found if not isinstance(name, str)]:
        raise InputError(f"The name {odd[0]!r} is not a line of text.")
    return found


def _mapping(curves: Mapping[str, Any] | None) -> dict[str, Any]:
    if not isinstance(curves, Mapping | None):
        raise InputError(
            f"curves is {curves!r:.60}. Give each curve's name with its axis, as in {{'volts': 'time'}}."
        )
    return dict(curves or {})


def _curve(name: str, stated: Any) -> Column:
    axis, at = stated if isinstance(stated, tuple | list) and len(stated) == 2 else (stated, None)
    if not (isinstance(axis, str) and axis.strip() and axis.isprintable()):
        raise InputError(
            f"The curve {name!r} is {stated!r:.60}. Give its axis and positions, as in ('time', [0, 1, 2])."
        )
    positions = () if at is None else tuple(checked_positions(at, f"The axis of {name!r}").tolist())
    return Column(name, "output", axis=axis, positions=positions)


def _results(records: Records, X: Any, y: Any, n: int) -> list[Any]:
    """Return the outputs' cells of each of n runs."""
    columns, given = [records.columns[j] for j in records.having("output")], labels.aligned(y, X, "y")
    if records.curves:
        rows = given if isinstance(given, list | tuple | Mapping) else np.atleast_1d(np.asarray(given))
        rows = [given] if n == 1 and (isinstance(rows, Mapping) or len(rows) != 1) else rows
        if len(rows) != n or isinstance(rows, Mapping):
            raise InputError(f"y needs one row, with all the outputs, for each of the {n} rows of X.")
        found = (zip(columns, returned.read(columns, row), strict=True) for row in rows)
        return [[c.curve(*y) if isinstance(y, tuple) else y for c, y in row] for row in found]
    Y = np.atleast_1d(checks.floats(labels.columns_by_name(given, records.named("output"), "y"), "y"))
    if Y.shape not in [(n, len(columns))] + [(n,)] * (len(columns) == 1):
        raise InputError(
            f"y has shape {Y.shape}, but needs shape ({n}, {len(columns)}): one row for each row of X, and "
            "one column for each output."
        )
    return Y.reshape(n, -1).tolist()


def in_memory(records: Records) -> "Study":
    study = Study.__new__(Study)
    study.store, study.fits = Store(records), Fits()
    return study


@public
class Study:
    """A simulator's runs, pending and failed ones too, with a model of each output.

    `Study(path)` opens a study file. Every change is then saved at once, and other programs' changes show at
    once. `create` and `from_table` make a study in memory, which `save` gives a file. A copy of a study in
    memory is independent of it, and a copy of one with a file opens the same file.

    Args:
        path: The study file.

    The attributes `store` and `fits` are internal.

    Example:
        >>> study = guiapp.Study.create({"speed": "1:5", "gear": "low,high"}, "noise")
        >>> X = study.suggest(10)
        >>> study.record(X, [speed + (gear == "high") for speed, gear in X])
        >>> study.predict([[3, "high"]]).mean.round(2)
        array([4.])
    """

    def __init__(self, path: Place) -> None:
        self.store, self.fits = Store(checked_path(path)), Fits()

    def __reduce__(self) -> tuple:
        """Locks cannot be copied, and models are refitted when they are needed."""
        return (Study, (self.store.path,)) if self.store.path else (in_memory, (replace(self.store.records),))

    @classmethod
    @public
    def create(
        cls,
        inputs: Mapping[str, Any] | Space,
        outputs: str | Sequence[str] | None = None,
        *,
        where: Iterable[str] = (),
        curves: Mapping[str, Any] | None = None,
    ) -> "Study":
        """Start a study without runs.

        Args:
            inputs: A `Space`, or what that takes: each name with a `(low, high)` pair or a text.
            outputs: The name of the output, or several names; by default the `curves`, or else "y".
            where: Linear rules between the inputs, such as "a + b <= 1".
            curves: For each output that is a curve, its axis and positions: `{"volts": ("time", t)}`. If the
                steps differ between runs, give only the axis; a result is then (positions, values).

        Returns:
            A study in memory.
        """
        space = inputs if isinstance(inputs, Space) else Space(inputs)
        named = zip(space.names, space.inputs, strict=True)
        columns = [Column(name, **settings_of(each)) for name, each in named]
        stated = {name: _curve(name, axis) for name, axis in _mapping(curves).items()}
        default = [] if stated else ["y"]
        names = default if outputs is None else _names(outputs)
        names += [name for name in stated if name not in names]
        columns += [stated.get(name, Column(name, "output")) for name in names]
        return in_memory(Records(tuple(columns), {}).with_rules(space.where + rule_texts(where)).checked())

    @classmethod
    @public
    def from_table(
        cls,
        path: Place,
        *,
        outputs: str | Sequence[str] = (),
        ignore: str | Sequence[str] = (),
        inputs: str | Sequence[str] = (),
        sheet: str | None = None,
        encoding: str | None = None,
        keep: Sequence[int] = (),
        curves: Mapping[str, str] | None = None,
    ) -> "Study":
        """Start a study from a table with one row for each run. `notes` then says how it was read.

        Args:
            path: A text or xlsx file.
            outputs: The columns of results; by default the last, and any that follow from those before them.
            ignore: Columns to leave out.
            inputs: Columns that are inputs, whatever they look like.
            sheet: The name of a workbook's sheet; by default the one that looks most like runs.
            encoding: A text file's encoding, such as "cp1251"; by default it is detected.
            keep: The numbers of rows that count, though they look like summaries or failed runs.
            curves: For a long table, with a row for each run and position: each curve's column and that of
                its axis, as `{"volts": "time"}`. Columns such as temp_1850, temp_1851, … need no option.

        Returns:
            A study in memory. A table that leaves real doubt is refused, with the choice that settles it.
        """
        for name, value in (("sheet", sheet), ("encoding", encoding)):
            if not isinstance(value, str | None):
                raise InputError(f"{name} is {value!r:.60}. Give its name, or None.")
        if isinstance(inputs, Mapping):
            raise InputError("inputs is a mapping. Give only the names here, and each kind to set_input.")
        rows = [checks.whole(row, "keep") for row in np.ravel(keep).tolist()]
        choices = Choices(
            _names(outputs),
            _names(ignore),
            _names(inputs),
            sheet=sheet,
            encoding=encoding,
            kept=rows,
            curves={k: _curve(k, axis).axis for k, axis in _mapping(curves).items()},
        )
        file = checked_path(path)
        return in_memory(read_records([(read_file(file), file.name)], choices))

    @public
    def save(self, path: Place) -> None:
        """Write a new file at `path`, and keep this study there from now on. No file is ever replaced."""
        self.store.save(checked_path(path))

    @property
    def inputs(self) -> tuple[str, ...]:
        """The inputs' names."""
        return tuple(self.store.records.named("input"))

    @property
    def outputs(self) -> tuple[str, ...]:
        """The outputs' names."""
        return tuple(self.store.records.named("output"))

    @property
    def space(self) -> Space:
        """The inputs and their rules."""
        return self.store.records.space

    @property
    def bounds(self) -> Array:
        """The (d, 2) ranges of the inputs."""
        return self.space.bounds

    @property
    def X(self) -> Any:
        """The (n, d) inputs of all runs: an object array if a category has levels of text."""
        return self.store.records.X

    @property
    def Y(self) -> Array:
        """Their (n, k) outputs, with NaN where there is none. A curve takes a column for each position."""
        records = self.store.records
        parts = [
            np.where(np.isnan(y), np.nan, records.table_of(name)) if name in records.curves else y
            for name, y in zip(records.named("output"), records.Y.T[..., None], strict=True)
        ]
        return checks.frozen(np.hstack(parts))

    @property
    def status(self) -> tuple[str, ...]:
        """For each run: pending, done, failed or excluded."""
        return tuple(self.store.records.status.tolist())

    @property
    def errors(self) -> tuple[str, ...]:
        """For each run: why it failed, if that is known, and else an empty string."""
        return tuple(self.store.records.errors.values())

    @property
    def notes(self) -> tuple[str, ...]:
        """How its table was read."""
        return self.store.records.notes

    @public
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
        """Change a column's role or range. Arguments that are `None` stay as they are.

        Args:
            name: The column.
            role: "input", "output", "ignored", "noise" or "gradient". An input of words is a category.
            bounds, log, whole: An input's (low, high), and whether it is log-scaled or a whole number.
            of, along: The output whose noise variance or gradient it is, and the input of a gradient.
        """
        changes: dict[str, Any] = {"role": role, "log": log, "whole": whole, "of": of, "along": along}
        changes = {key: value for key, value in changes.items() if value is not None}
        changes |= {key: checks.flag(changes[key], key) for key in ("log", "whole") if key in changes}
        if bounds is not None:
            low, high = checks.box(bounds, "bounds", 1)[0].tolist()
            changes |= {"low": low, "high": high, "levels": (), "scatter": "", "costs": ()}
            if low < high and math.ceil(low) >= math.floor(high):  # it cannot vary in whole steps
                changes.setdefault("whole", False)
        self.store.change(lambda now: now.with_column(name, **changes))

    @public
    def set_input(self, name: str, text: str) -> None:
        """Make a column an input, and say which values it takes.

        Args:
            name: The column, whatever its role has been.
            text: As `Space` takes it, such as "1:6:whole" or "steel,alu,Ti"; or a `(low, high)` pair.
        """
        self.store.change(lambda now: now.with_input(name, parsing.resolve(text, repr(name))))

    @public
    def set_rules(self, where: Iterable[str]) -> None:
        """Replace the rules between the inputs by `where`, as `Space` takes it. Runs on record stay."""
        self.store.change(lambda now: now.with_rules(where))

    @public
    def set_goal(self, goal: Goal | None) -> None:
        """Say what the runs are for. The study keeps it, and `suggest`, `run` and `answer` follow it.

        Args:
            goal: An `Optimize`, a `Match`, a `Chance` or an `Average`. `None` is to predict well everywhere.
        """
        stored = None if goal is None else goals.checked(goal)
        self.store.change(lambda now: goals.with_goal(now, stored))

    @public
    @one_blas_thread
    def answer(self, goal: Goal | None = None) -> Any:
        """Say what the runs so far tell about a goal. The models are validated first.

        Args:
            goal: One to answer in place of the study's own, which stays.

        Returns:
            A `summary` in plain words, `warnings`, and the fields that the goal's own help lists.
        """
        records = self.store.records
        task = answers.task_for(records, None if goal is None else goals.checked(goal))
        return answers.answer(records, self.fits, task)

    @public
    def report(self, path: Place) -> None:
        """Write a report: one HTML file that opens offline and prints well.

        It has the verdict on each output, the answer to the goal, the checks, the effects and the runs. It
        also holds a copy of the study, so that its reader can reproduce it.

        Args:
            path: The file to write, such as "report.html". An earlier HTML file there is replaced.
        """
        from guiapp.study.report import document  # it loads Bokeh's palettes, which a script seldom needs

        document.save(document.destination(checked_path(path)), document.html(self.store.records, self.fits))

    @public
    def exclude(self, run: int, excluded: bool = True) -> None:
        """Keep a run out of the models, or bring it back. It stays on record, with the status "excluded".

        Args:
            run: Its number, from 1, as the verdict and the Study page give it.
            excluded: False brings it back. For a run that failed by a code such as -999, or by its table's
                status, False makes its results count.
        """
        number, flag = checks.whole(run, "run"), checks.flag(excluded, "excluded")
        self.store.change(lambda now: now.excluding(number, flag))

    @public
    def model(self, output: str | None = None) -> Model:
        """Fit the finished runs, with the default fit.

        Args:
            output: Its name, if there are several; or a figure of a curve, such as "max(volts)".

        Returns:
            A `Model` in the study's own units and space.
        """
        return self.fits.of(self.store.records, output).model

    @public
    def predict(self, X: ArrayLike, output: str | None = None) -> Prediction:
        """Predict an `output` at (m, d) points `X`: short for `model(output).predict(X)`."""
        return self.model(output).predict(X)

    @public
    @one_blas_thread
    def suggest(
        self,
        n: int = 1,
        *,
        criterion: str = "auto",
        level: float | None = None,
        repeats: bool = False,
        seed: int = 0,
    ) -> Array:
        """Choose the next runs, which are then pending. Until there is a model, they fill the space.

        Once the runs show noise, a run is repeated where that helps most.

        Args:
            n: The number of runs.
            criterion, level: As in `guiapp.suggest`, with equal weight for each output. "auto" follows the
                study's goal, if it has one.
            repeats: Whether to choose only repeats of finished runs, which must be noisy.
            seed: Decides the candidates.

        Returns:
            The (n, d) runs.
        """
        records, again = self.store.records, checks.flag(repeats, "repeats")
        method = Method.checked(criterion, level)
        X = np.array(list(proposals.propose(records, self.fits, n, seed, again, method)))
        self.store.change(lambda now: now.planning(X))
        return X

    @public
    def record(self, X: ArrayLike, y: ArrayLike) -> None:
        """Enter results. They go to the pending runs that they match, even if rounded, or else are new runs.

        Args:
            X: The (n, d) inputs. A data frame is read by its column names.
            y: The (n,) or (n, k) outputs, with NaN for a failure. A frame is matched to X by its index.
                A curve takes a column for each position, in their order.
        """

        def runs(now: Records) -> list[Run]:
            points, outputs = now.space.read(X, "X"), now.having("output")
            made = []
            for x, cells in zip(now.space.write(points), _results(now, X, y, len(points)), strict=True):
                row = list(now.blank(x, False).cells)
                for j, cell in zip(outputs, cells, strict=True):
                    row[j] = cell if cell is not None and np.isfinite(float(cell)) else None
                made.append(Run(tuple(row)))
            return made

        self.store.change(lambda now: results.entered(now, runs(now), overlap=False)[0])

    @public
    def run(
        self,
        f: Callable[..., ArrayLike],
        runs: int,
        *,
        criterion: str = "auto",
        level: float | None = None,
        workers: int = 1,
        executor: Executor | None = None,
        target: float | None = None,
        retry: bool = False,
        seed: int = 0,
    ) -> None:
        """Run a simulator at the suggested points, and save each result as it arrives.

        Args:
            f: Gets one (1, d) point and returns its outputs. An exception is a failed run. If it has a
                parameter named `seed`, that gets a whole number of the run's own, which the study keeps.
            runs: Stop when the study holds so many runs, done or failed. With a fidelity, a cheap run counts
                by its cost.
            criterion, level: As in `suggest`.
            workers: The runs that are under way at once.
            executor: A `concurrent.futures.Executor` that makes the runs; by default threads do.
            target: Stop sooner, once each output's validated RMSE is at most this share of its range,
                and the runs leave no part of the space unknown.
            retry: Whether the failed runs are made again.
            seed: Decides the first design, the candidates and the runs' seeds.
        """
        records = self.store.records
        simulator = Function(f, [records.columns[j] for j in records.having("output") if records.curves])
        checks.function(partial(f, seed=0) if simulator.takes_seed else f, "f", "X")
        if executor is not None and not isinstance(executor, Executor):
            raise InputError(f"executor is {executor!r}. Give a concurrent.futures.Executor, or None.")
        budget = driver.Budget.checked(runs, workers, target, seed, Method.checked(criterion, level))
        with self.store.driving():
            if checks.flag(retry, "retry"):
                self.store.change(lambda now: now.retrying(now.numbers("failed")))
            driver.Driver(self.store, simulator, budget, lambda *_: None).run(driver.Workers(executor))
