"""All that a study holds, as one immutable value."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.gp.runs import MAX_ROWS
from guiapp.core.space import parsing
from guiapp.core.space.inputs import Category, Input, Range, Scatter, written
from guiapp.core.space.labels import find, unique
from guiapp.core.space.rules import parse_rule
from guiapp.core.space.space import Space, rule_texts
from guiapp.study.reading import limits
from guiapp.study.reading.table import Cell

GOALS = ("optimize", "match", "chance")
ROLES = ("input", "output", "noise", "gradient", "ignored")
MAX_COLUMNS = {"input": 50, "output": 50}
MARKED = "The table marks it as failed"  # how the error text begins for a run that its table marks as failed
MIXTURE = "The runs are mixtures with {}, and suggested runs will be too."  # the note on a guessed rule
_BLOCK = 500  # runs that fit in a processor's cache


def require_count(role: str, count: int) -> None:
    if not 0 < count <= MAX_COLUMNS[role]:
        kind = limits.TooLarge if count else InputError
        raise kind(f"There would be {count} {role}s, and a study takes 1 to {MAX_COLUMNS[role]}.")


def count_distinct(X: Array) -> int:
    return len({x.tobytes() for x in X})


def _require_distinct(X: Array) -> None:
    if len(X) > MAX_ROWS and count_distinct(X) > MAX_ROWS:
        raise limits.TooLarge(
            f"There are more than {MAX_ROWS:,} distinct runs, which is the limit. Keep fewer."
        )


@dataclass(frozen=True)
class Column:
    name: str
    role: str = "input"
    low: float | None = None  # of an input that has a range; `None` follows the runs
    high: float | None = None
    log: bool = False
    whole: bool = False
    of: str | None = None  # the output whose noise variance or derivative this is
    along: str | None = None  # the input of a derivative
    levels: tuple[str, ...] = ()  # in place of a range: of a category, or ordered sizes
    scatter: str = ""  # in place of a range: the text of a distribution

    @cached_property
    def stated(self) -> Input | None:
        """The input that `levels` or `scatter` describes; `None` if the column has a range instead."""
        if self.levels:
            return parsing.from_levels(self.levels, repr(self.name))
        return parsing.parse(self.scatter, repr(self.name)) if self.scatter else None

    @property
    def category(self) -> Category | None:
        return self.stated if self.role == "input" and isinstance(self.stated, Category) else None


def settings_of(each: Input | None) -> dict[str, Any]:
    """Return the `Column` fields that describe an input. For `None`, the range is taken from the runs."""
    settings = {"low": None, "high": None, "log": False, "whole": False, "levels": (), "scatter": ""}
    if each is None or isinstance(each, Range):
        return settings | (asdict(each) if each else {})
    if isinstance(each, Scatter):
        return settings | {"scatter": each.text}
    return settings | {"levels": each.levels or tuple(map(written, each.values()))}


class Run(NamedTuple):
    cells: tuple[Cell, ...]
    waiting: bool = False  # if the run has no output: true for pending, false for failed
    error: str = ""  # why a driven run failed
    excluded: bool = False  # set aside by the user: it stays on record, but out of the models
    # How often a driver has started the run, not counting attempts that were stopped cleanly.
    attempts: int = 0


class StoredGoal(NamedTuple):
    """What a study's runs are for, as the file keeps it."""

    kind: str  # one of `GOALS`
    minimize: tuple[str, ...] = ()  # outputs
    maximize: tuple[str, ...] = ()
    limits: tuple[str, ...] = ()  # such as "stress <= 250"; for a chance, the one event
    columns: tuple[str, ...] = ()  # of the measurements to match: inputs that were set, outputs, "NAME sd"
    rows: tuple[tuple[Cell, ...], ...] = ()  # one for each experiment

    def check(self) -> None:
        checks.choice(self.kind, "goal", dict.fromkeys(GOALS))
        if not all(
            isinstance(text, str) for text in (*self.minimize, *self.maximize, *self.limits, *self.columns)
        ):
            raise InputError("The goal's names and limits must be text.")
        if any(
            len(row) != len(self.columns) or not all(isinstance(c, Cell) for c in row) for row in self.rows
        ):
            raise InputError("Each row of the goal's measurements needs one cell for each column.")


@dataclass(frozen=True, eq=False)
class Records:
    """A study's columns, runs, rules and goal.

    Runs are numbered from 1, and each keeps its number when others are removed.
    """

    columns: tuple[Column, ...]
    runs: dict[int, Run]
    title: str = "study"
    notes: tuple[str, ...] = ()  # how its tables were read
    rules: tuple[str, ...] = ()  # between the inputs
    goal: StoredGoal | None = None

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
    def results(self) -> list[int]:
        """The columns that a simulator fills: outputs, noise variances and gradients."""
        return [j for j, column in enumerate(self.columns) if column.role not in ("input", "ignored")]

    def index(self, name: str, role: str | None = None) -> int:
        names = self.names if role is None else self.named(role)
        if not isinstance(name, str) or (found := find(name, names)) is None:
            raise InputError(f"There is no {role or 'column'} {name!r}. Choose one of: {', '.join(names)}.")
        return self.names.index(names[found])

    @cached_property
    def _numbers(self) -> dict[int, Array]:
        """By index, the columns that are not ignored and hold only floats and empty cells (as NaN).

        The runs are converted in blocks, which is quickest.
        """
        rows = [run.cells for run in self.runs.values()]
        found = {j: np.empty(len(rows)) for j, column in enumerate(self.columns) if column.role != "ignored"}
        for start in range(0, len(rows), _BLOCK):
            block = rows[start : start + _BLOCK]
            for j in list(found):
                cells = [row[j] for row in block]
                if set(map(type, cells)) <= {float, type(None)}:
                    found[j][start : start + _BLOCK] = cells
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

    @cached_property
    def Y(self) -> Array:
        return self.values(self.having("output"))

    @cached_property
    def status(self) -> Any:
        """The (n,) status of each run: pending, done, failed or excluded."""
        waiting = np.array([run.waiting for run in self.runs.values()], dtype=bool)
        excluded = np.array([run.excluded for run in self.runs.values()], dtype=bool)
        return np.select(
            [excluded, ~np.isnan(self.Y).all(1), waiting], ["excluded", "done", "pending"], "failed"
        )

    @cached_property
    def _counted(self) -> Any:
        return self.status != "excluded"

    def _range(self, column: Column, x: Array) -> Range:
        """Return an input's range. An unstated end comes from the runs, but never passes the other end."""
        counted = x[self._counted] if self._counted.any() else x
        seen = [counted.min(), counted.max()] if len(counted) else []
        if not seen and None in (column.low, column.high):
            raise InputError(f"{column.name!r} has no runs to take its range from. State the range.")
        low = (
            column.low
            if column.low is not None
            else min(*seen, math.inf if column.high is None else column.high)
        )
        high = column.high if column.high is not None else max(*seen, low)
        return Range(float(low), float(high), column.log, column.whole).checked(repr(column.name), flat=True)

    @cached_property
    def space(self) -> Space:
        inputs = [c.stated or self._range(c, x) for c, x in zip(self.inputs, self.points.T, strict=True)]
        return Space.of(inputs, self.named("input"), self.rules)

    def unruly_run(self) -> str:
        """Return a sentence that names a pending run that breaks a rule, or "" if there is none."""
        if (broken := self.space.broken_rule(self.points[self.status == "pending"])) is None:
            return ""
        return f"Run {self.numbers('pending')[broken[0]]} is pending, but breaks the rule {broken[1]!r}."

    def adding(self, runs: Iterable[Run]) -> "Records":
        return replace(self, runs=self.runs | dict(enumerate(runs, max(self.runs, default=0) + 1)))

    def blank(self, x: Iterable[float | str], waiting: bool) -> Run:
        """Return a run with the inputs `x`, a row of `X`, and no outputs."""
        given = {
            j: v if isinstance(v, str) else float(v) for j, v in zip(self.having("input"), x, strict=True)
        }
        return Run(tuple(given.get(j) for j in range(len(self.columns))), waiting)

    def with_run(self, number: int, **changes: Any) -> "Records":
        return replace(self, runs=self.runs | {number: self.runs[number]._replace(**changes)})

    def retrying(self, numbers: Iterable[int]) -> "Records":
        """Return a copy in which these failed runs are pending again."""
        fresh = {k: self.runs[k]._replace(waiting=True, error="", attempts=0) for k in numbers}
        return replace(self, runs=self.runs | fresh)

    def numbers(self, status: str) -> list[int]:
        return np.array(list(self.runs), dtype=int)[self.status == status].tolist()

    def excluding(self, number: int, excluded: bool) -> "Records":
        if number not in self.runs:
            known = (
                f"from {min(self.runs)} to {max(self.runs)}" if self.runs else "from 1, and there is none yet"
            )
            raise InputError(f"There is no run {number}. The runs are numbered {known}.")
        return self.with_run(number, excluded=excluded)

    def with_input(self, name: str, each: Input | None) -> "Records":
        """Return a copy with this column as the input `each`. `None` takes it from the runs' values."""
        return self.with_column(name, role="input", **settings_of(each))

    def with_rules(self, where: str | Iterable[str]) -> "Records":
        return replace(self, rules=rule_texts(where))

    def without_guessed_rules(self, is_void: Callable[[str], bool]) -> "Records":
        """Return a copy without the guessed rules for which `is_void` is true.

        A rule counts as guessed from the runs if a note says so. Rules that a user stated stay.
        """
        said = " ".join(self.notes)
        return self.with_rules(
            rule for rule in self.rules if not (MIXTURE.format(rule) in said and is_void(rule))
        )

    def _involves(self, rule: str, name: str) -> bool:
        inputs = self.named("input")
        return name in inputs and any(
            each.coefficients[inputs.index(name)] for each in parse_rule(rule, inputs)
        )

    def planning(self, X: Iterable[Iterable[float | str]]) -> "Records":
        """Return a copy with a pending run added for each row of `X`."""
        return self.adding(self.blank(x, True) for x in X)

    def with_column(self, name: str, **changes: Any) -> "Records":
        """Return a copy with these fields of one column changed.

        A noise or gradient column becomes ignored if its output or input loses that role. If no output is
        left, an empty one is added.
        """
        j, columns = self.index(name), list(self.columns)
        if "role" in changes:
            changes = {"of": None, "along": None, **changes}
        columns[j] = replace(columns[j], **changes)
        cells = [run.cells[j] for run in self.runs.values()]
        if (
            columns[j].role == "input"
            and columns[j].stated is None
            and changes.get("low") is None
            and parsing.are_words(cells)
        ):
            columns[j] = replace(columns[j], **settings_of(parsing.from_cells(cells, repr(columns[j].name))))
        roles = {column.name: column.role for column in columns}
        for k, column in enumerate(columns):
            if k != j and (
                (column.of and roles[column.of] != "output")
                or (column.along and roles[column.along] != "input")
            ):
                columns[k] = replace(column, role="ignored", of=None, along=None)
        changed = replace(self, columns=tuple(columns))
        if columns[j].role != "input":  # drop any guessed rule that names this column
            changed = changed.without_guessed_rules(lambda rule: self._involves(rule, self.names[j]))
        # A run that its table marks as failed is excluded if it has a value here, since that is no result.
        if columns[j].role == "output":
            marked = {k: run for k, run in self.runs.items() if run.error.startswith(MARKED)}
            spoilt = {k: run._replace(excluded=True) for k, run in marked.items() if run.cells[j] is not None}
            changed = replace(changed, runs=self.runs | spoilt)
        return changed.with_an_output()

    def with_columns(self, added: Sequence[Column]) -> "Records":
        """Return a copy with these columns added, with empty cells."""
        empty = (None,) * len(added)
        runs = {number: run._replace(cells=run.cells + empty) for number, run in self.runs.items()}
        return replace(self, columns=(*self.columns, *added), runs=runs) if added else self

    def with_outputs(self, names: Sequence[str]) -> "Records":
        """Return a copy with these outputs in place of the present result columns, which must be empty."""
        kept = [j for j in range(len(self.columns)) if j not in self.results]
        runs = {k: run._replace(cells=tuple(run.cells[j] for j in kept)) for k, run in self.runs.items()}
        bare = replace(self, columns=tuple(self.columns[j] for j in kept), runs=runs)
        return bare.with_columns([Column(name, "output") for name in names])

    @property
    def has_results(self) -> bool:
        return not np.isnan(self.values(self.results)).all()

    def with_an_output(self) -> "Records":
        if self.having("output"):
            return self
        runs = {number: run._replace(waiting=True, error="") for number, run in self.runs.items()}
        return replace(self, runs=runs).with_columns([Column(unique([*self.names, "y"])[-1], "output")])

    def checked(self) -> "Records":
        """Return these records, or raise an `InputError` if they are no valid study.

        Every change and every file that is read passes through this check.
        """
        if len(set(self.names)) < len(self.names):
            raise InputError(f"The names {', '.join(self.names)} repeat. Give each column its own.")
        for role in MAX_COLUMNS:
            require_count(role, len(self.having(role)))
        if len(self.runs) > limits.MAX_ROWS:
            raise InputError(f"There would be {len(self.runs):,} runs, and the limit is {limits.MAX_ROWS:,}.")
        for j, column in enumerate(self.columns):
            self._check_settings(column)
            self._check_cells(j, column)
        _require_distinct(self.points)
        if self.goal is not None:
            self.goal.check()
        self.space  # noqa: B018  (making it checks the ranges and the rules)
        return self

    def _check_settings(self, column: Column) -> None:
        name = column.name
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"The name {name!r} is not a line of text.")
        checks.choice(column.role, "role", dict.fromkeys(ROLES))
        log, _ = checks.flag(column.log, "log"), checks.flag(column.whole, "whole")
        for end in (column.low, column.high):
            if end is not None and checks.number(end, f"An end of the range of {name!r}") <= 0 and log:
                raise InputError(
                    f"{name!r} is log-scaled, so its range cannot reach {end:g}. Keep it above zero."
                )
        if column.stated is not None and (log or column.whole):
            raise InputError(
                f"{name!r} is {column.stated.text}, and only a range can be log-scaled or whole. Give it one."
            )
        if column.low is not None and column.high is not None:
            checks.ordered(column.low, column.high, f"The range of {name!r}", flat=True)
        for link, role, needed in (
            (column.of, "output", column.role in ("noise", "gradient")),
            (column.along, "input", column.role == "gradient"),
        ):
            if link not in (self.named(role) if needed else [None]):
                raise InputError(
                    f"{name!r} has the role {column.role}, and cannot belong to the {role} {link!r}."
                )
        if column.of and sum((c.of, c.along) == (column.of, column.along) for c in self.columns) > 1:
            raise InputError(f"Another column has the same role as {name!r}. Change that one first.")

    def _check_cells(self, j: int, column: Column) -> None:
        is_input = column.role == "input"
        log = column.log or (column.stated is not None and column.stated.log)
        if column.role == "ignored" or column.category:
            return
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
            else:
                fault = (
                    f"is {cell:g}, and a variance cannot be negative"
                    if cell < 0 and column.role == "noise"
                    else ""
                )
            if fault:
                raise InputError(f"In run {number}, {column.name!r} {fault}.")
