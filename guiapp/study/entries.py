"""The plain values that a study is made of.

These classes define the fields of the study file, so a new field needs a default, and any other change a
migration in formats.py. docs/studies.md describes the rest of the file.
"""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.gp.runs import MAX_POSITIONS, checked_positions
from guiapp.core.space import parsing
from guiapp.core.space.inputs import Category, Fidelity, Input, Range, Scatter, written

AXIS = "position"  # of a wide table's curve, unless the user names it
GOALS = ("optimize", "match", "chance", "average")
ROLES = ("input", "output", "noise", "gradient", "ignored")


@dataclass(frozen=True)
class Curve:
    """What one run gave for an output that is a curve."""

    values: tuple[float, ...]
    positions: tuple[float, ...] = ()  # unless they are those of its column
    hole: float | None = None  # the first position between its ends at which it had no value

    @cached_property
    def array(self) -> Array:
        return checks.finite(self.values, "A curve")

    @cached_property
    def extremes(self) -> Array:
        """Its two lowest and its two highest values."""
        values = np.unique(self.array)
        return values.take([0, 1, len(values) - 2, len(values) - 1], mode="clip")

    @cached_property
    def _digest(self) -> float:
        return float(np.average(self.array, weights=2 + np.sin(np.arange(len(self.values)) ** 2.0)))

    @cached_property
    def _rises(self) -> bool:
        return bool((np.diff(self.positions) > 0).all())

    def suits(self, positions: tuple[float, ...]) -> bool:
        """Whether it has a value for each of its own positions, or else of these."""
        return 1 < len(self.array) == len(self.positions or positions) <= MAX_POSITIONS and self._rises

    def __float__(self) -> float:
        """A mean with irregular weights, which tells it from other curves where a number is needed."""
        return self._digest

    def __str__(self) -> str:
        return f"{len(self.values):,} values, {self.extremes[0]:.3g} to {self.extremes[-1]:.3g}"


Value = float | str | None
Cell = Value | Curve


@dataclass(frozen=True)
class Column:
    name: str
    role: str = "input"  # one of `ROLES`
    low: float | None = None  # of an input that has a range; `None` follows the runs
    high: float | None = None
    log: bool = False
    whole: bool = False
    # The output whose noise variance or derivative this is, and the input of a derivative. The column is
    # ignored while either has another role.
    of: str | None = None
    along: str | None = None
    levels: tuple[str, ...] = ()  # in place of a range: of a category, or ordered sizes
    scatter: str = ""  # in place of a range: the text of a distribution
    unit: str = ""  # as the table or the simulator wrote it
    placeholder: bool = False  # an output that was added only because a study needs one
    costs: tuple[float, ...] = ()  # of a run at each level, if the levels are fidelities
    axis: str = ""  # the name of what runs along an output that is a curve
    positions: tuple[float, ...] = ()  # on that axis; without any, they follow the runs

    @cached_property
    def stated(self) -> Input | None:
        """The input that `levels` or `scatter` describes; `None` if the column has a range instead."""
        if self.costs:
            return parsing.from_costs(self.levels, self.costs, repr(self.name))
        if self.levels:
            return parsing.from_levels(self.levels, repr(self.name))
        return parsing.parse(self.scatter, repr(self.name)) if self.scatter else None

    @property
    def category(self) -> Category | None:
        return self.stated if self.role == "input" and isinstance(self.stated, Category) else None

    def curve(self, positions: Array, values: Array) -> Curve | None:
        """Return a run's cell, without the values that are no numbers. It is `None` if hardly any is."""
        known = np.flatnonzero(np.abs(values) <= checks.MAX_MAGNITUDE)
        if len(known) < 2:
            return None
        at = tuple(positions[known].tolist())
        holes = positions[known[:-1][np.diff(known) > 1] + 1].tolist()
        own = () if at == self.positions else at
        return Curve(tuple(values[known].tolist()), own, min(holes, default=None))

    def check(self) -> None:
        name = self.name
        if self.axis and self.role not in ("output", "ignored"):
            raise InputError(f"{name!r} is a curve, so it can only be an output, or be ignored.")
        if not self.axis.isprintable():
            raise InputError(f"The axis {self.axis!r} is not a line of text.")
        if self.positions:
            checked_positions(self.positions, f"The axis of {name!r}")
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"The name {name!r} is not a line of text.")
        checks.choice(self.role, "role", dict.fromkeys(ROLES))
        log, whole = checks.flag(self.log, "log"), checks.flag(self.whole, "whole")
        for end in (self.low, self.high):
            if end is not None and checks.number(end, f"An end of the range of {name!r}") <= 0 and log:
                raise InputError(
                    f"{name!r} is log-scaled, so its range cannot reach {end:g}. Keep it above zero."
                )
        if self.stated is not None and (log or whole):
            raise InputError(
                f"{name!r} is {self.stated.text}, and only a range can be log-scaled or whole. Give it one."
            )
        if self.low is not None and self.high is not None:
            checks.ordered(self.low, self.high, f"The range of {name!r}")


def settings_of(each: Input | None) -> dict[str, Any]:
    """Return the `Column` fields that describe an input. For `None`, the range is taken from the runs."""
    settings: dict[str, Any] = {"low": None, "high": None, "log": False, "whole": False, "levels": ()}
    settings |= {"scatter": "", "costs": each.costs if isinstance(each, Fidelity) else ()}
    if each is None or isinstance(each, Range):
        return settings | (asdict(each) if each else {})
    if isinstance(each, Scatter):
        return settings | {"scatter": each.text}
    return settings | {"levels": each.levels or tuple(map(written, each.values()))}


class Run(NamedTuple):
    cells: tuple[Cell, ...]  # one for each column
    waiting: bool = False  # if the run has no output: true for pending, false for failed
    error: str = ""  # why it failed
    excluded: bool = False  # set aside by the user: it stays on record, but out of the models
    # How often a driver has started the run, not counting attempts that were stopped cleanly.
    attempts: int = 0
    # "failed" if its results do not count, and "done" if they do although they look like a failure code.
    marked: str = ""
    started: bool = False  # by a driver that has yet to save its result; void once that driver has ended
    lost: bool = False  # whether its worker died during the last attempt
    seed: int | None = None  # that a random simulator got


class StoredGoal(NamedTuple):
    """What a study's runs are for, as the file keeps it."""

    kind: str  # one of `GOALS`
    minimize: tuple[str, ...] = ()  # outputs, or figures of them such as "p95(wait)"
    maximize: tuple[str, ...] = ()
    limits: tuple[str, ...] = ()  # such as "stress <= 250"; for a chance, the one event
    columns: tuple[str, ...] = ()  # of the measurements to match: inputs that were set, outputs, "NAME sd"
    rows: tuple[tuple[Value, ...], ...] = ()  # one for each experiment
    averaged: str = ""  # the output whose average is wanted

    def check(self) -> None:
        checks.choice(self.kind, "goal", dict.fromkeys(GOALS))
        texts = (*self.minimize, *self.maximize, *self.limits, *self.columns, self.averaged)
        if not all(isinstance(text, str) for text in texts):
            raise InputError("The goal's names and limits must be text.")
        for row in self.rows:
            if len(row) != len(self.columns) or not all(isinstance(cell, Value) for cell in row):
                raise InputError("Each row of the goal's measurements needs one cell for each column.")


class Reply(NamedTuple):
    """One way to settle a question, and what it changes."""

    label: str  # completes "If …", such as "it is an input"
    outputs: tuple[str, ...] = ()  # the columns that get each role
    inputs: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    dropped: tuple[int, ...] = ()  # the numbers of runs that are none
    failed: tuple[int, ...] = ()  # of those whose results are void
    kept: tuple[int, ...] = ()  # and of those that count as they are


class Question(NamedTuple):
    """What a table left in doubt. A study has no model while one is open."""

    text: str
    replies: tuple[Reply, ...]

    @property
    def columns(self) -> set[str]:
        return {name for reply in self.replies for name in (*reply.outputs, *reply.inputs, *reply.ignored)}


class Source(NamedTuple):
    """The table that a study began with."""

    title: str = ""  # the text above it
    sheet: str = ""
    encoding: str = ""  # unless it was Unicode
    confirmed: bool = True  # false until the visitor who uploaded it has checked how it was read
    questions: tuple[Question, ...] = ()
