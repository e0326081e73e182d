"""All that a study holds, as one immutable value."""

import math
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from operator import attrgetter
from typing import Any

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError, Mask
from guiapp.core.gp.runs import MAX_ROWS
from guiapp.core.space import parsing
from guiapp.core.space.inputs import Input, Range
from guiapp.core.space.labels import find, unique
from guiapp.core.space.rules import parse_rule
from guiapp.core.space.space import Space, rule_texts
from guiapp.study import curves, failure_codes
from guiapp.study.curves import CurveFigure
from guiapp.study.entries import Cell, Column, Curve, Reply, Run, Source, StoredGoal, settings_of
from guiapp.study.reading import limits

MAX_COLUMNS = {"input": 50, "output": 50}
_BLOCK = 500  # runs that fit in a processor's cache


def require_count(role: str, size: int) -> None:
    if not 0 < size <= MAX_COLUMNS[role]:
        kind = limits.TooLarge if size else InputError
        raise kind(f"There would be {size} {role}s, and a study takes 1 to {MAX_COLUMNS[role]}.")


def count_distinct(X: Array) -> int:
    return len({x.tobytes() for x in X})


def require_distinct(X: Array) -> None:
    if len(X) > MAX_ROWS and count_distinct(X) > MAX_ROWS:
        raise limits.TooLarge(
            f"There are more than {MAX_ROWS:,} distinct runs, which is the limit. Keep fewer or, if the rows "
            "are points of curves, name their axis."
        )


@dataclass(frozen=True, eq=False)
class Records:
    """A study's columns, runs, rules and goal.

    Runs are numbered from 1. Each keeps its number when others are removed, and no number is used twice.
    """

    columns: tuple[Column, ...]
    runs: dict[int, Run]
    title: str = "study"
    notes: tuple[str, ...] = ()  # how its tables were read
    rules: tuple[str, ...] = ()  # between the inputs
    goal: StoredGoal | None = None
    guessed: tuple[str, ...] = ()  # rules that the runs showed; each holds while its columns are inputs
    last_number: int = 0  # the highest that a removed run had
    source: Source = field(default_factory=Source)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def having(self, role: str) -> list[int]:
        return [j for j, column in enumerate(self.columns) if column.role == role]

    def named(self, role: str) -> list[str]:
        return [self.columns[j].name for j in self.having(role)]

    @property
    def inputs(self) -> list[Column]:
        return [self.columns[j] for j in self.having("input")]

    @property
    def used(self) -> list[int]:
        """The columns that are not ignored."""
        return [j for j, column in enumerate(self.columns) if column.role != "ignored"]

    @property
    def results(self) -> list[int]:
        """The columns that a simulator fills: outputs, noise variances and gradients."""
        return [j for j, column in enumerate(self.columns) if column.role not in ("input", "ignored")]

    @property
    def curves(self) -> dict[str, Column]:
        """The outputs that are curves, by name."""
        return {column.name: column for column in self.columns if column.axis and column.role == "output"}

    @property
    def units(self) -> dict[str, str]:
        """By name, the units of the columns that have one."""
        return {column.name: column.unit for column in self.columns if column.unit}

    @property
    def next_number(self) -> int:
        return max(self.last_number, max(self.runs, default=0)) + 1

    def index(self, name: str, role: str | None = None) -> int:
        names = self.names if role is None else self.named(role)
        if not isinstance(name, str) or (found := find(name, names)) is None:
            raise InputError(f"There is no {role or 'column'} {name!r}. Choose one of: {', '.join(names)}.")
        return self.names.index(names[found])

    @cached_property
    def _numbers(self) -> dict[int, Array]:
        """By index, the columns that are not ignored and hold only floats, curves and empty cells (as NaN).

        The runs are converted in blocks, which is quickest.
        """
        rows = [run.cells for run in self.runs.values()]
        found = {j: np.empty(len(rows)) for j in self.used}
        for start in range(0, len(rows), _BLOCK):
            block = list(zip(*rows[start : start + _BLOCK], strict=True))
            for j in list(found):
                if set(map(type, block[j])) <= {float, Curve, type(None)}:
                    found[j][start : start + _BLOCK] = np.fromiter(block[j], float, len(block[j]))
                else:
                    del found[j]
        return found

    def values(self, columns: Sequence[int]) -> Array:
        """(n, len(columns)) numbers, with NaN for the empty cells."""
        cells = [
            self._numbers[j] if j in self._numbers else [run.cells[j] for run in self.runs.values()]
            for j in columns
        ]
        return checks.frozen(np.array(cells, dtype=float).reshape(len(columns), len(self.runs)).T.copy())

    @cached_property
    def points(self) -> Array:
        """The (n, d) inputs as numbers, with each category's level given by its position."""
        numbers = list(self.runs)

        def column(j: int) -> Array:
            if (category := self.columns[j].category) is None:
                return self.values([j])[:, 0]
            cells = (run.cells[j] for run in self.runs.values())
            return category.positions(cells, lambda i: f"In run {numbers[i]}, {self.columns[j].name!r}")

        return checks.frozen(np.column_stack([column(j) for j in self.having("input")]))

    @cached_property
    def X(self) -> Any:
        """The (n, d) inputs as users see them, with each category's level given by its name."""
        return self.space.shown(self.points)

    @property
    def seed_column(self) -> int | None:
        """The ignored column in which a table has given seeds, if there is one."""
        j = find("seed", self.names)
        return j if j is not None and self.columns[j].role == "ignored" else None

    @cached_property
    def seeds(self) -> dict[int, int | None]:
        """By number: the seed that each run got, or else the one that its table gave it."""
        j = self.seed_column

        def given(cell: Cell) -> int | None:
            text = cell if isinstance(cell, str) else f"{cell:.17g}" if cell is not None else ""
            return int(text) if text.isascii() and text.isdigit() and len(text) < 40 else None

        return {
            k: given(run.cells[j]) if run.seed is None and j is not None else run.seed
            for k, run in self.runs.items()
        }

    def _where(self, field: str, value: object) -> Mask:
        """Return which runs have this value in a field."""
        return np.array(list(map(attrgetter(field), self.runs.values())), dtype=object) == value

    @cached_property
    def _void(self) -> Mask:
        """Which runs are marked as failed, or have a faulty curve."""
        return self._where("marked", "failed") | np.isin(list(self.runs), list(self._broken))

    @cached_property
    def _given(self) -> Array:
        """The (n, k) outputs, with NaN for those runs."""
        return np.where(self._void[:, None], np.nan, self.values(self.having("output")))

    def cells_of(self, curve: str, rows: Mask | None = None) -> dict[int, Curve]:
        """By number, the curves that some runs, or all, have in a column."""
        j = self.index(curve)
        runs = self.runs.items() if rows is None else compress(self.runs.items(), rows)
        return {k: cell for k, run in runs if isinstance(cell := run.cells[j], Curve)}

    @cached_property
    def _broken(self) -> dict[int, str]:
        """By number: what is wrong with a run's curve, unless the user has made it count."""
        found: dict[int, str] = {}
        for name, column in self.curves.items():
            own = self.cells_of(name, self._counted)
            faults = curves.faults(column, list(own.values()))
            found |= {k: text for k, text in zip(own, faults, strict=True) if text}
        return {k: text for k, text in found.items() if not self.runs[k].marked}

    def positions(self, curve: str) -> Array:
        """The (k,) positions at which a curve is emulated."""
        done = self.cells_of(curve, self.status == "done")
        return curves.common_positions(self.columns[self.index(curve)], list(done.values()))

    def table_of(self, curve: str) -> Array:
        """The (n, k) values at those; NaN where a run has none."""
        column, at = self.columns[self.index(curve)], self.positions(curve)
        own = self.cells_of(curve) if len(at) else {}
        rows = [curves.resampled(column, own[k], at) if k in own else np.nan * at for k in self.runs]
        return np.reshape(rows, (len(self.runs), len(at)))

    def figures(self, *texts: str) -> dict[str, CurveFigure]:
        """Return the figures of curves in the texts, by how each is written. A column's own name wins."""
        found = dict(each for text in texts for each in curves.figures_in(text, list(self.curves)))
        return {text: figure for text, figure in found.items() if find(text, self.named("output")) is None}

    def output(self, name: str) -> str:
        """Return the name of an output as the study has it, or that of a curve's figure."""
        is_figure = isinstance(name, str) and name in self.figures(name)
        return name if is_figure else self.names[self.index(name, "output")]

    def numbers_of(self, output: str) -> Array:
        """The (n,) values of an output or of a curve's figure, with NaN where a run has none."""
        if (figure := self.figures(output).get(output)) is None:
            return self.values([self.index(output, "output")])[:, 0]
        column, own = self.curves[figure.curve], self.cells_of(figure.curve)
        figure.require_within(column.axis, self.positions(figure.curve))
        return np.array([figure.of(column, own[k]) if k in own else np.nan for k in self.runs])

    def unit_of(self, name: str) -> str:
        """That of a column, or of a curve's figure but its area."""
        figure = self.figures(name).get(name)
        return self.units.get(figure.curve if figure and figure.kind != "area" else name, "")

    @cached_property
    def coded(self) -> Mask:
        """Which of the (n, k) outputs are failure codes. Each new result may change that for the others."""
        counted = np.where(self._counted[:, None], self._given, np.nan)
        return failure_codes.coded(counted, self._where("marked", "done"))

    @cached_property
    def Y(self) -> Array:
        """The (n, k) outputs, with NaN where there is none or the run has failed."""
        return checks.frozen(np.where(self.coded.any(1, keepdims=True), np.nan, self._given))

    @cached_property
    def status(self) -> Any:
        """The (n,) status of each run: pending, done, failed or excluded."""
        waiting = self._where("waiting", True) & ~self._void & ~self.coded.any(1)
        done = ~np.isnan(self.Y).all(1)
        return np.select([~self._counted, done, waiting], ["excluded", "done", "pending"], "failed")

    @cached_property
    def errors(self) -> dict[int, str]:
        """By number: why each run failed, or an empty text."""
        errors = {number: run.error for number, run in self.runs.items()}
        numbers, names = list(errors), self.named("output")
        for i, j in np.argwhere(self.coded)[::-1]:
            errors[numbers[i]] = f"{names[j]} is {self._given[i, j]:g}, which is taken for a failure code."
        return errors | self._broken

    @cached_property
    def _counted(self) -> Mask:
        return self._where("excluded", False)

    def _range(self, column: Column, x: Array) -> Range:
        """Return an input's range. An unstated end comes from the runs, but never passes the other end."""
        counted = x[self._counted] if self._counted.any() else x
        seen = [counted.min(), counted.max()] if len(counted) else []
        if not seen and None in (column.low, column.high):
            raise InputError(f"{column.name!r} has no runs to take its range from. State the range.")
        low, high = column.low, column.high
        if low is None:
            low = min(*seen, math.inf if high is None else high)
        if high is None:
            high = max(*seen, low)
        return Range(float(low), float(high), column.log, column.whole).checked(repr(column.name))

    @cached_property
    def space(self) -> Space:
        inputs = [c.stated or self._range(c, x) for c, x in zip(self.inputs, self.points.T, strict=True)]
        return Space.of(inputs, self.named("input"), self.rules)

    def unruly_run(self) -> str:
        """Return a sentence that names a pending run that breaks a rule, or "" if there is none."""
        if (broken := self.space.broken_rule(self.points[self.status == "pending"])) is None:
            return ""
        return f"Run {self.numbers('pending')[broken[0]]} is pending, but breaks the rule {broken[1]!r}."

    def noting(self, note: str) -> "Records":
        return replace(self, notes=(*self.notes, note))

    def adding(self, runs: Iterable[Run]) -> "Records":
        return replace(self, runs=self.runs | dict(enumerate(runs, self.next_number)))

    def blank(self, x: Iterable[float | str], waiting: bool) -> Run:
        """Return a run with the inputs `x`, a row of `X`, and no outputs."""
        cells = (each if isinstance(each, str) else float(each) for each in x)
        given = dict(zip(self.having("input"), cells, strict=True))
        return Run(tuple(given.get(j) for j in range(len(self.columns))), waiting)

    def with_run(self, number: int, **changes: Any) -> "Records":
        return replace(self, runs=self.runs | {number: self.runs[number]._replace(**changes)})

    def retrying(self, numbers: Iterable[int]) -> "Records":
        """Return a copy in which these failed runs are pending again."""
        results, runs = set(self.results), dict(self.runs)
        for k in numbers:
            cells = tuple(None if j in results else cell for j, cell in enumerate(runs[k].cells))
            runs[k] = Run(cells, waiting=True, seed=runs[k].seed)
        return replace(self, runs=runs)

    def numbers(self, status: str) -> list[int]:
        return np.array(list(self.runs), dtype=int)[self.status == status].tolist()

    def excluding(self, number: int, excluded: bool) -> "Records":
        if number not in self.runs:
            known = f"{min(self.runs)} to {max(self.runs)}" if self.runs else "1, and there is none yet"
            raise InputError(f"There is no run {number}. The runs are numbered from {known}.")
        if not (excluded or self.runs[number].excluded) and number in self.overruled:
            return self.with_run(number, marked="done", error="")
        return self.with_run(number, excluded=excluded)

    @cached_property
    def overruled(self) -> list[int]:
        """The numbers of the failed runs that have results. `excluding(number, False)` makes those count."""
        has_results = ~np.isnan(self.values(self.having("output"))).all(1)
        return list(compress(self.runs, has_results & (self.status == "failed")))

    def with_input(self, name: str, each: Input | None) -> "Records":
        """Return a copy with this column as the input `each`. `None` takes it from the runs' values."""
        return self.with_column(name, role="input", **settings_of(each))

    def with_rules(self, where: str | Iterable[str]) -> "Records":
        """Return a copy with these rules. A guessed rule that is left out is gone for good."""
        rules = rule_texts(where)
        guessed = tuple(rule for rule in self.guessed if rule in rules or rule not in self.rules)
        return replace(self, rules=rules, guessed=guessed)

    def _can_keep(self, rule: str) -> bool:
        try:
            return bool(parse_rule(rule, self.named("input")))
        except InputError:
            return False

    def planning(self, X: Iterable[Iterable[float | str]]) -> "Records":
        """Return a copy with a pending run added for each row of `X`."""
        return self.adding(self.blank(x, True) for x in X)

    def with_column(self, name: str, **changes: Any) -> "Records":
        """Return a copy with these fields of one column changed.

        What depends on the column's role rests while it has another, so a change and back changes nothing.
        """
        j, columns = self.index(name), list(self.columns)
        if "role" in changes:
            changes = {"of": None, "along": None, **changes}
        columns[j] = replace(columns[j], **changes)
        cells = [run.cells[j] for run in self.runs.values()]
        follows_runs = columns[j].role == "input" and columns[j].stated is None and changes.get("low") is None
        if follows_runs and parsing.are_words(cells):
            columns[j] = replace(columns[j], **settings_of(parsing.from_cells(cells, repr(columns[j].name))))
        roles = {column.name: column.role for column in columns}
        for k, column in enumerate(columns):
            if k != j and column.of:
                holds = roles[column.of] == "output" and roles.get(column.along or "", "input") == "input"
                role = "gradient" if column.along else "noise"
                columns[k] = replace(column, role=role if holds else "ignored")
        changed = replace(self, columns=tuple(columns))
        if not changed.having("output"):  # the runs that are done then await another
            done = {k: self.runs[k]._replace(waiting=True) for k in self.numbers("done")}
            changed = replace(changed, runs=self.runs | done)
        rules = (r for r in (*self.rules, *self.guessed) if r not in self.guessed or changed._can_keep(r))
        questions = self.source.questions
        if "role" in changes:
            questions = tuple(each for each in questions if columns[j].name not in each.columns)
        source = self.source._replace(questions=questions)
        return replace(changed, rules=tuple(dict.fromkeys(rules)), source=source).with_an_output()

    def replying(self, reply: Reply) -> "Records":
        """Return a copy in which the open question that offers this reply is settled by it."""
        left = tuple(each for each in self.source.questions if reply not in each.replies)
        records = replace(self, runs={k: run for k, run in self.runs.items() if k not in reply.dropped})
        for number in records.runs.keys() & reply.failed:
            records = records.with_run(number, marked="failed", error="Its remark tells of a failure.")
        for role, names in (("output", reply.outputs), ("input", reply.inputs), ("ignored", reply.ignored)):
            for name in names:
                records = records.with_column(name, role=role)
        return replace(records, source=self.source._replace(questions=left))

    def with_columns(self, added: Sequence[Column]) -> "Records":
        """Return a copy with these columns added, with empty cells."""
        empty = (None,) * len(added)
        runs = {number: run._replace(cells=run.cells + empty) for number, run in self.runs.items()}
        return replace(self, columns=(*self.columns, *added), runs=runs) if added else self

    def with_outputs(self, outputs: Sequence[Column]) -> "Records":
        """Return a copy with these outputs in place of the present result columns, which must be empty."""
        linked = (j for j, column in enumerate(self.columns) if column.of)
        return self.without_columns({*self.results, *linked}).with_columns(outputs)

    def without_columns(self, places: Container[int]) -> "Records":
        kept = [j for j in range(len(self.columns)) if j not in places]
        runs = {k: run._replace(cells=tuple(run.cells[j] for j in kept)) for k, run in self.runs.items()}
        return replace(self, columns=tuple(self.columns[j] for j in kept), runs=runs)

    @property
    def has_results(self) -> bool:
        return not np.isnan(self.values(self.results)).all()

    def with_an_output(self) -> "Records":
        """Return a copy with an empty placeholder for an output, if and only if it has no other."""
        outputs, owners = self.having("output"), {column.of for column in self.columns}
        if not outputs:
            added = Column(unique([*self.names, "y"])[-1], "output", placeholder=True)
            return self.with_columns([added])
        spare = (j for j in outputs if self.columns[j].placeholder and self.names[j] not in owners)
        unused = [j for j in spare if all(run.cells[j] is None for run in self.runs.values())]
        return self.without_columns(unused) if unused and unused != outputs else self

    def checked(self) -> "Records":
        """Return these records, or raise an `InputError` if they are no valid study.

        Every change and every file that is read passes through this check.
        """
        if len(set(self.names)) < len(self.names):
            raise InputError(f"The names {', '.join(self.names)} repeat. Give each column its own.")
        for role in MAX_COLUMNS:
            require_count(role, len(self.having(role)))
        if len(self.runs) > limits.MAX_RUNS:
            raise InputError(f"There would be {len(self.runs):,} runs, and the limit is {limits.MAX_RUNS:,}.")
        for j, column in enumerate(self.columns):
            column.check()
            self._check_links(column)
            if column.axis:
                self._check_curves(j, column)
            elif column.role != "ignored" and not column.category:
                self._check_numbers(j, column)
        require_distinct(self.points)
        if self.goal is not None:
            self.goal.check()
        self.space  # noqa: B018  (making it checks the ranges and the rules)
        return self

    def _check_links(self, column: Column) -> None:
        name, rests = column.name, column.role == "ignored"
        for link, role, needed in (
            (column.of, "output", column.role in ("noise", "gradient")),
            (column.along, "input", column.role == "gradient"),
        ):
            if link not in (self.named(role) if needed else [None, *self.names * rests]):
                raise InputError(
                    f"{name!r} has the role {column.role}, and cannot belong to the {role} {link!r}."
                )
        if column.of in self.curves and not rests:
            raise InputError(f"{column.of!r} is a curve, which takes no noise variance or gradient.")
        if column.of and sum((c.of, c.along) == (column.of, column.along) for c in self.columns) > 1:
            raise InputError(f"Another column has the same role as {name!r}. Change that one first.")

    def _check_curves(self, j: int, column: Column) -> None:
        for number, run in self.runs.items():
            cell = run.cells[j]
            if cell is not None and not (isinstance(cell, Curve) and cell.suits(column.positions)):
                fault = f"is {cell!s:.60}, which is no curve of it"
                raise InputError(f"In run {number}, {column.name!r} {fault}.")

    def _check_numbers(self, j: int, column: Column) -> None:
        is_input = column.role == "input"
        log = column.log or (column.stated is not None and column.stated.log)
        suspects: Iterable[int] = self.runs
        if (x := self._numbers.get(j)) is not None:  # then only a few need a closer look
            odd = ~(np.abs(x) <= checks.MAX_MAGNITUDE) | ((x <= 0) & (log or column.role == "noise"))
            suspects = compress(self.runs, odd.tolist()) if odd.any() else ()
        for number in suspects:
            cell = self.runs[number].cells[j]
            if cell is None:
                fault = "is empty, and an input needs a number" if is_input else ""
            elif not (isinstance(cell, float) and abs(cell) <= checks.MAX_MAGNITUDE):
                fault = f"is {cell!r:.60}, which is not a number"
            elif cell <= 0 and is_input and log:
                fault = f"is {cell:g}, which has no logarithm"
            elif cell < 0 and column.role == "noise":
                fault = f"is {cell:g}, and a variance cannot be negative"
            else:
                continue
            if fault:
                raise InputError(f"In run {number}, {column.name!r} {fault}.")
