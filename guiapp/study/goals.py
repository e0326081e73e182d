"""The goals as users state them.

A study keeps its goal as a `StoredGoal`. The names in it are looked up each time that it is used.
"""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from guiapp.core.checks import InputError
from guiapp.core.goals import figures
from guiapp.core.goals.average import AverageTask
from guiapp.core.goals.chance.task import ChanceTask
from guiapp.core.goals.limits import parse_event, parse_limits
from guiapp.core.goals.optimum.aims import Aims
from guiapp.core.goals.optimum.task import OptimumTask
from guiapp.core.goals.task import Task
from guiapp.core.signatures import public
from guiapp.study import measurements
from guiapp.study.entries import StoredGoal
from guiapp.study.records import Records

MAX_AIMS, MAX_LIMITS = 2, 100


def _texts(values: str | Iterable[str] | None, name: str, example: str) -> tuple[str, ...]:
    """Return one text, several or `None` as a tuple of stripped texts."""
    if values is None:
        return ()
    several = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping)
    texts = list(values) if several else [values]
    for text in texts:
        if not (isinstance(text, str) and text.strip()):
            raise InputError(f"{name} holds {text!r:.60}. Give text such as {example!r}, or a list of texts.")
    return tuple(str(text).strip() for text in texts)


class Goal:
    """What all goals share."""

    stored: StoredGoal

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Goal) and self.stored == other.stored

    def __hash__(self) -> int:
        return hash(self.stored)

    def __repr__(self) -> str:
        return as_python(self.stored)


@public
class Optimize(Goal):
    """The goal of finding the best setting. Inputs that scatter are averaged over, and not chosen.

    Args:
        minimize, maximize: The names of one or two outputs in all. Two give a trade-off. A name stands for
            the mean over the noise and the scatter, and "p95(wait)" for a percentile over both. A curve has
            the figures "max(volts)", "min(volts)", "area(volts)" and "volts@1.5", here and in every goal.
        limits: On any outputs or percentiles, such as "mass <= 3" or "p99(stress) <= 250". They are parsed,
            and never evaluated as code.

    `Study.answer` then gives these, besides `summary` and `warnings`. A run is a dict from names to values.

        best       the best run made within the limits, or `None`; with two aims, a compromise
        predicted  the emulator's optimum, with each input that scatters at its mean
        front      the runs within the limits that no other beats in every aim

    Example:
        >>> study = guiapp.Study.create({"x": (0, 4)}, ["cost", "size"])
        >>> study.set_goal(guiapp.Optimize(minimize="cost", limits="size <= 2"))
        >>> study.run(lambda X: np.c_[(X - 3) ** 2, X], 12)
        >>> round(study.answer().best["x"], 2)
        2.0
    """

    def __init__(
        self,
        minimize: str | Sequence[str] = (),
        maximize: str | Sequence[str] = (),
        limits: str | Sequence[str] = (),
    ) -> None:
        low, high = _texts(minimize, "minimize", "cost"), _texts(maximize, "maximize", "strength")
        self.stored = StoredGoal("optimize", low, high, _texts(limits, "limits", "stress <= 250"))
        _require_aims(self.stored)


@public
class Match(Goal):
    """The goal of finding the inputs at which the simulator gives what was measured: calibration.

    The range or the scatter of each unknown input is its prior. The errors are taken as independent and
    normal. If the measurements show a smooth discrepancy between reality and the simulator, over the inputs
    that were set or along a curve, the answer allows for it.

    Args:
        measured: For each output its value and standard deviation, as in `{"period": (2.31, 0.05)}`. Or a
            data frame, or the path of a table, with one row for each experiment. Its columns are the inputs
            that were set, the outputs, and `NAME sd` for each output. The other inputs are the unknown ones.
            For a curve, each row is one position, and its axis is a column too.

    `Study.answer` then gives these, besides `summary` and `warnings`.

        samples      for each unknown input, an array of 1,000 or more draws from the posterior
        best         the most probable setting, as a dict from names to values
        plausible    false if no setting comes near the measurements without a discrepancy
        discrepancy  for each output that shows one, its root mean square at the measurements
        predict(X, output=None)  a `Prediction` of reality. X has the inputs that were set, by name or in
            order, and for a curve its axis; without that, each prediction is a whole curve.

    Example:
        >>> study = guiapp.Study.create({"length": (0.5, 3)}, "period")
        >>> study.set_goal(guiapp.Match({"period": (2.31, 0.05)}))
        >>> study.run(lambda X: 2 * np.pi * np.sqrt(X / 9.81), 10)
        >>> study.answer().samples["length"].mean().round(1)
        np.float64(1.3)
    """

    def __init__(self, measured: Mapping[str, Any] | str | os.PathLike[str] | Any) -> None:
        self.stored = measurements.stored(measured)


@public
class Chance(Goal):
    """The goal of knowing how likely the outputs are to pass limits. Inputs without a scatter are uniform.

    Args:
        event: Such as "stress > 250", "1 < gap < 2" or "stress > 250 or sag > 3". It takes `and`, `or` and
            brackets. It is parsed, and never evaluated as code. A noisy output's name stands for one run, and
            "mean(wait)" or "p95(wait)" for a figure over the noise.

    `Study.answer` then gives these, besides `summary` and `warnings`.

        probability  the chance, by the emulator's prediction
        interval     a 95% pair around it, which includes the emulator's uncertainty
        samples      an array of draws of the output; of the first that the event names

    Example:
        >>> study = guiapp.Study.create({"load": "normal:100:10"}, "stress")
        >>> study.set_goal(guiapp.Chance("stress > 240"))
        >>> study.run(lambda X: 2 * X, 10)
        >>> round(study.answer().probability, 3)  # two standard deviations
        0.023
    """

    def __init__(self, event: str) -> None:
        if not (isinstance(event, str) and event.strip()):
            raise InputError(f"The event is {event!r:.60}. Give it as one text, such as 'stress > 250'.")
        self.stored = StoredGoal("chance", limits=(event.strip(),))


@public
class Average(Goal):
    """The goal of knowing an output's mean: over the inputs' scatter, or evenly over their ranges.

    Args:
        output: Its name, or a percentile such as "p95(wait)".

    `Study.answer` then gives these, besides `summary` and `warnings`.

        estimate  the average
        interval  a 95% pair around it

    Example:
        >>> study = guiapp.Study.create({"load": "normal:3:1"}, "power")
        >>> study.set_goal(guiapp.Average("power"))
        >>> study.run(lambda X: X**2, 14)
        >>> round(study.answer().estimate, 1)  # 3² + 1²
        10.0
    """

    def __init__(self, output: str) -> None:
        if not (isinstance(output, str) and output.strip()):
            raise InputError(f"The output is {output!r:.60}. Give one name, such as 'wait'.")
        self.stored = StoredGoal("average", averaged=output.strip())


def _require_aims(goal: StoredGoal) -> None:
    aims = (*goal.minimize, *goal.maximize)
    if not aims:
        raise InputError("The goal has no aim. Name an output to minimize or to maximize.")
    if len(aims) > MAX_AIMS:
        raise InputError(
            f"The goal has {len(aims)} aims, and takes one or two. Turn the others into limits, such as "
            f"'{aims[-1][:60]} {'>=' if goal.maximize else '<='} 5'."
        )
    if len(goal.limits) > MAX_LIMITS:
        raise InputError(f"The goal has {len(goal.limits):,} limits, and takes up to {MAX_LIMITS}.")


def checked(goal: Goal) -> StoredGoal:
    if not isinstance(goal, Goal):
        raise InputError(
            f"goal is {goal!r:.60}. Give guiapp.Optimize, guiapp.Match, guiapp.Chance or guiapp.Average, or "
            "None."
        )
    return goal.stored


def _nameable(goal: StoredGoal, records: Records) -> dict[str, str]:
    """Return the units of the outputs that are numbers, and of the figures of curves in the goal, by name."""
    texts = (*goal.minimize, *goal.maximize, *goal.limits, goal.averaged)
    found = records.figures(*texts)
    numbers = [name for name in records.named("output") if name not in records.curves]
    for figure in found.values():
        figure.require_within(records.curves[figure.curve].axis, records.positions(figure.curve))
    rest = " ".join(texts)
    for name in sorted([*found, *numbers], key=len, reverse=True):
        rest = rest.replace(name, " ")
    for name in records.curves:
        if not (found or numbers) or re.search(rf"(?<!\w){re.escape(name)}(?!\w)", rest, re.IGNORECASE):
            raise InputError(
                f"{name!r} is a curve, so the goal needs a figure of it: max({name}), min({name}), "
                f"area({name}), or its value at a position, such as {name}@1.5."
            )
    return {name: records.unit_of(name) for name in (*numbers, *found)}


def task_of(goal: StoredGoal, records: Records) -> Task:
    """Return the goal's task, or raise an `InputError` if the goal does not suit the study as it is now."""
    if goal.kind == "match":
        return measurements.task_of(goal, records)
    space, units = records.space, _nameable(goal, records)
    outputs = list(units)
    if goal.kind == "average":
        return AverageTask(space, figures.named(goal.averaged, outputs))
    if goal.kind == "chance":
        event = parse_event(" ".join(goal.limits), outputs, units)
        if len(event.limits) > MAX_LIMITS:
            raise InputError(f"The event has {len(event.limits):,} limits, and takes up to {MAX_LIMITS}.")
        return ChanceTask(space, event)
    limits = parse_limits(goal.limits, outputs, units)
    _require_aims(goal)
    signs: dict[str, float] = {}
    for sign, names in ((1.0, goal.minimize), (-1.0, goal.maximize)):
        for name in (figures.named(each, outputs) for each in names):
            if name in signs:
                raise InputError(
                    f"The goal names {name!r} as an aim twice. Keep one, or choose another output."
                )
            signs[name] = sign
    if len(space.scattering) == len(space):
        raise InputError(
            "Every input scatters, so there is none to choose. Give one a range, or ask for a chance instead."
        )
    return OptimumTask(space, Aims(signs, limits))


def with_goal(records: Records, goal: StoredGoal | None) -> Records:
    if goal is not None:
        task_of(goal, records)
    return replace(records, goal=goal)


def as_python(goal: StoredGoal) -> str:
    """Return the Python call that creates this goal, as text."""
    if goal.kind == "chance":
        return f"Chance({' '.join(goal.limits)!r})"
    if goal.kind == "average":
        return f"Average({goal.averaged!r})"
    if goal.kind == "match":
        return f"Match({measurements.as_mapping(goal)!r})"
    given = {"minimize": goal.minimize, "maximize": goal.maximize, "limits": goal.limits}
    return f"Optimize({', '.join(f'{name}={list(texts)!r}' for name, texts in given.items() if texts)})"
