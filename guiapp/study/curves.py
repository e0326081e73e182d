"""A study's curves: which of them are whole, the positions at which they are emulated, and their figures."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from guiapp.core.checks import Array, InputError, frozen
from guiapp.core.gp.runs import checked_positions
from guiapp.core.space.labels import find
from guiapp.study import failure_codes
from guiapp.study.entries import Column, Curve

SLACK = 1e-4  # of the axis: an end that was printed with few digits still counts as reached
_NUMBER = r"[-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FIGURE = r"(?<![^\W\d])(max|min|area)\s*\(\s*({0})\s*\)|(?<![^\W\d])({0})\s*@\s*({1})"


def _ends(column: Column, curves: Sequence[Curve]) -> Array:
    """The (n, 4) first two and last two positions."""
    return np.array([(*(at := each.positions or column.positions)[:2], *at[-2:]) for each in curves]).reshape(
        -1, 4
    )


def faults(column: Column, curves: Sequence[Curve]) -> list[str]:
    """Say of each curve why it cannot count, if so: it has a hole or a failure code, or is too short.

    Without stated positions, the axis is what most runs span, and a run may fall short of it by one step.
    """
    if not curves:
        return []
    first, second, previous, last = _ends(column, curves).T
    start, end = np.quantile(first, 0.5, method="lower"), np.quantile(last, 0.5, method="higher")
    start, end = (column.positions[0], column.positions[-1]) if column.positions else (start, end)
    steps = 0 if column.positions else np.array([second - first, last - previous])
    late, early = np.array([first - start, end - last]) > steps + SLACK * (end - start)

    extremes = np.array([(each.array.min(), each.array.max()) for each in curves])
    coded = np.hstack([failure_codes.coded(y[:, None], np.zeros(len(y), dtype=bool)) for y in extremes.T])

    def fault(i: int) -> str:
        if coded[i].any():
            return f"{column.name} holds {extremes[i, coded[i]][0]:g}, which is taken for a failure code."
        if early[i] or late[i]:
            verb, own, wanted = ("stops", last[i], end) if early[i] else ("starts", first[i], start)
            return f"{column.name} {verb} at {column.axis} = {own:g}, and not at {wanted:g}."
        hole = curves[i].hole
        return "" if hole is None else f"{column.name} has no value at {column.axis} = {hole:g}."

    return list(map(fault, range(len(curves))))


def common_positions(column: Column, curves: Sequence[Curve]) -> Array:
    """The stated positions, or else as many as the longest curve has; only as far as all the curves go."""
    at, own = np.array(column.positions), {each.positions or column.positions for each in curves}
    if not own or (len(own) == 1 and (not column.positions or column.positions in own)):
        return frozen(own.pop() if own else at)
    start, end = max(each[0] for each in own), min(each[-1] for each in own)
    if column.positions:
        at = at[(start - SLACK * np.ptp(at) <= at) & (at <= end + SLACK * np.ptp(at))]
    elif start < end:
        pooled = np.concatenate(list(own))
        at = np.unique(
            np.quantile(pooled[(start <= pooled) & (pooled <= end)], np.linspace(0, 1, max(map(len, own))))
        )
    if len(at) < 2:
        raise InputError(
            f"The runs' curves of {column.name!r} share no part of their axis. Exclude the odd ones."
        )
    return frozen(at)


def resampled(column: Column, curve: Curve, at: Array) -> Array:
    """The curve at these positions, with NaN beyond its ends. Between its own it never overshoots."""
    own = np.array(curve.positions or column.positions)
    if np.array_equal(own, at):
        return curve.array
    inside = np.abs(at - at.clip(own[0], own[-1])) <= SLACK * np.ptp(at)
    return np.where(inside, PchipInterpolator(own, curve.array)(at.clip(own[0], own[-1])), np.nan)


def split(columns: Sequence[Column], numbers: Array) -> list[float | Curve | None] | None:
    """One run's numbers as a cell for each column, or `None` if they are too many or too few.

    A curve takes one number for each position. A lone curve without positions takes its own, and then its
    values.
    """
    if len(columns) == 1 and columns[0].axis and not columns[0].positions:
        if len(numbers) % 2 or len(numbers) < 4:
            return None
        at, values = np.split(numbers, 2)
        return [columns[0].curve(checked_positions(at, columns[0].axis), values)]
    widths = [len(column.positions) if column.axis else 1 for column in columns]
    if sum(widths) != len(numbers) or not all(widths):
        return None
    parts = zip(columns, np.split(numbers, np.cumsum(widths)[:-1]), strict=True)
    return [each.curve(np.array(each.positions), y) if each.axis else float(y[0]) for each, y in parts]


def shape_wanted(columns: Sequence[Column]) -> str:
    """What `split` takes, in words."""

    def part(column: Column) -> str:
        if column.positions:
            return f"{column.name} at {len(column.positions):,} positions"
        return (
            f"{column.name} as its positions and its values, if it is alone" if column.axis else column.name
        )

    return ", ".join(map(part, columns))


class CurveFigure(NamedTuple):
    """A number that is read off a curve, such as max(volts) or volts@1.5."""

    curve: str
    kind: str  # max, min, area or @
    position: float = 0.0

    def require_within(self, axis: str, at: Array) -> None:
        if (
            self.kind == "@"
            and len(at)
            and abs(self.position - np.clip(self.position, at[0], at[-1])) > 1e-9 * np.ptp(at)
        ):
            raise InputError(
                f"{self.curve}@{self.position:g} lies beyond the curve, whose {axis} runs from {at[0]:g} to "
                f"{at[-1]:g}. Choose a position there."
            )

    def of(self, at: Array, Y: Array) -> Array:
        """From (n, k) curves to (n,) numbers."""
        if self.kind == "@":
            near = slice(max(0, (k := int(np.searchsorted(at, self.position))) - 2), k + 2)
            return np.asarray(PchipInterpolator(at[near], Y[:, near], axis=1)(self.position))
        return np.asarray(np.trapezoid(Y, at) if self.kind == "area" else getattr(Y, self.kind)(1))


def figures_in(text: str, curves: Sequence[str]) -> Iterator[tuple[str, CurveFigure]]:
    """Yield the figures of these curves in a text, each with the way in which it is written."""
    names = "|".join(map(re.escape, sorted(curves, key=len, reverse=True))) or "$^"
    for match in re.finditer(_FIGURE.format(names, _NUMBER), text, re.IGNORECASE):
        if (j := find(match[2] or match[3], curves)) is not None:
            position = float(match[4].replace("−", "-")) if match[4] else 0.0
            yield match[0], CurveFigure(curves[j], (match[1] or "@").lower(), position)
