"""All that a study holds, as one immutable value."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.gp.runs import MAX_ROWS
from guiapp.core.space import geometry
from guiapp.study.reading import limits
from guiapp.study.reading.table import Cell, find, unique

ROLES = ("input", "output", "noise", "gradient", "ignored")
MAX_COLUMNS = {"input": 50, "output": 50}


def require_count(role: str, count: int) -> None:
    if not 0 < count <= MAX_COLUMNS[role]:
        kind = limits.TooLarge if count else InputError
        raise kind(f"There would be {count} {role}s, and a study takes 1 to {MAX_COLUMNS[role]}.")


def require_distinct(X: Array) -> None:
    if len(X) > MAX_ROWS and len({x.tobytes() for x in X}) > MAX_ROWS:
        raise limits.TooLarge(
            f"There are more than {MAX_ROWS:,} distinct runs, which is the limit. Keep fewer."
        )


@dataclass(frozen=True)
class Column:
    name: str
    role: str = "input"
    low: float | None = None  # of an input; `None` follows the runs
    high: float | None = None
    log: bool = False
    whole: bool = False
    of: str | None = None  # the output whose noise variance or derivative this is
    along: str | None = None  # the input of a derivative


class Run(NamedTuple):
    cells: tuple[Cell, ...]
    waiting: bool = False  # whether, as long as it has no output, it is pending rather than failed
    error: str = ""  # why a driven run failed


@dataclass(frozen=True, eq=False)
class Records:
    """Runs are never taken out, unless they are pending. The others keep their number, from 1, for good."""

    columns: tuple[Column, ...]
    runs: dict[int, Run]
    title: str = "study"
    notes: tuple[str, ...] = ()  # how its tables were read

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

    def index(self, name: str, role: str | None = None) -> int:
        names = self.names if role is None else self.named(role)
        if not isinstance(name, str) or (found := find(name, names)) is None:
            raise InputError(f"There is no {role or 'column'} {name!r}. Choose one of: {', '.join(names)}.")
        return self.names.index(names[found])

    def values(self, columns: Sequence[int]) -> Array:
        """(n, len(columns)) numbers, with NaN for the empty cells."""
        cells = [[run.cells[j] for j in columns] for run in self.runs.values()]
        return checks.frozen(np.reshape(np.array(cells, dtype=float), (len(cells), len(columns))))

    @cached_property
    def X(self) -> Array:
        return self.values(self.having("input"))

    @cached_property
    def Y(self) -> Array:
        return self.values(self.having("output"))

    @cached_property
    def status(self) -> Any:
        """(n,) pending, done or failed."""
        waiting = np.array([run.waiting for run in self.runs.values()], dtype=bool)
        return np.where(np.isnan(self.Y).all(1), np.where(waiting, "pending", "failed"), "done")

    @cached_property
    def bounds(self) -> Array:
        """An end that was not stated follows the runs, as far as the other end lets it."""
        stated = np.array([[column.low, column.high] for column in self.inputs], dtype=float)
        low, high = np.where(np.isnan(stated), geometry.extent(self.X) if self.runs else stated, stated).T
        return checks.frozen(np.c_[np.fmin(low, stated[:, 1]), np.fmax(high, stated[:, 0])])

    def warp(self, X: Array, what: str = "X") -> Array:
        """The inputs as the models see them: the natural logarithm of the log-scaled ones."""
        logs = np.array([column.log for column in self.inputs])
        checks.require((X > 0) | ~logs, X, what, "That input is log-scaled, so it must be above zero.")
        return np.log(X, out=np.array(X), where=logs)

    def unwarp(self, W: Array) -> Array:
        return np.exp(W, out=np.array(W), where=np.array([column.log for column in self.inputs]))

    @property
    def box(self) -> Array:
        """The bounds, warped."""
        return self.warp(self.bounds.T).T

    def adding(self, runs: Iterable[Run]) -> "Records":
        return replace(self, runs=self.runs | dict(enumerate(runs, max(self.runs, default=0) + 1)))

    def blank(self, x: Iterable[float], waiting: bool) -> Run:
        given = dict(zip(self.having("input"), map(float, x), strict=True))
        return Run(tuple(given.get(j) for j in range(len(self.columns))), waiting)

    def planning(self, X: Iterable[Array]) -> "Records":
        """With these runs pending."""
        return self.adding(self.blank(x, True) for x in X)

    def with_column(self, name: str, **changes: Any) -> "Records":
        """A column that depended on the changed one is ignored. Without an output, an empty one is added."""
        j, columns = self.index(name), list(self.columns)
        if "role" in changes:
            changes = {"of": None, "along": None, **changes}
        columns[j] = replace(columns[j], **changes)
        roles = {column.name: column.role for column in columns}
        for k, column in enumerate(columns):
            if k != j and (
                (column.of and roles[column.of] != "output")
                or (column.along and roles[column.along] != "input")
            ):
                columns[k] = replace(column, role="ignored", of=None, along=None)
        return replace(self, columns=tuple(columns)).with_an_output()

    def with_an_output(self) -> "Records":
        if self.having("output"):
            return self
        runs = {number: Run((*run.cells, None), True) for number, run in self.runs.items()}
        return replace(
            self, columns=(*self.columns, Column(unique([*self.names, "y"])[-1], "output")), runs=runs
        )

    def checked(self) -> "Records":
        """Itself, if it is fit to be a study. Every change and every file passes through here."""
        if len(set(self.names)) < len(self.names):
            raise InputError(f"The names {', '.join(self.names)} repeat. Give each column its own.")
        for role in MAX_COLUMNS:
            require_count(role, len(self.having(role)))
        if len(self.runs) > limits.MAX_ROWS:
            raise InputError(f"There would be {len(self.runs):,} runs, and the limit is {limits.MAX_ROWS:,}.")
        for j, column in enumerate(self.columns):
            self._check_settings(column)
            self._check_cells(j, column)
        require_distinct(self.X)
        for column, (low, high) in zip(self.inputs, self.bounds, strict=True):
            if not low <= high:
                raise InputError(f"{column.name!r} has no runs to take its range from. State the range.")
            if column.whole and math.ceil(low) > high:
                raise InputError(
                    f"{column.name!r} has no whole number from {low:g} to {high:g}. Widen its range."
                )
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
        for number, run in self.runs.items() if column.role != "ignored" else ():
            cell = run.cells[j]
            if cell is None:
                fault = "is empty, and an input needs a number" if is_input else ""
            elif not (isinstance(cell, float) and abs(cell) <= checks.MAX_MAGNITUDE):
                fault = f"is {cell!r:.60}, which is not a number"
            elif cell <= 0 and is_input and column.log:
                fault = f"is {cell:g}, which has no logarithm"
            else:
                fault = (
                    f"is {cell:g}, and a variance cannot be negative"
                    if cell < 0 and column.role == "noise"
                    else ""
                )
            if fault:
                raise InputError(f"In run {number}, {column.name!r} {fault}.")
