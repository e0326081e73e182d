"""A study's curves: which of them are whole, the positions at which they are emulated, and their figures."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from guiapp.core.checks import Array, InputError, frozen
from guiapp.core.space.labels import find
from guiapp.study import failure_codes
from guiapp.study.entries import Column, Curve

SLACK = 1e-4  # of the axis: an end that was printed with few digits still counts as reached
FINER, MAX_FINER = 4, 2000  # positions for each of the longest run's, if steps differ; and in all
_NUMBER = r"[-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FIGURE = r"(?<![^\W\d])(max|min|area)\s*\(\s*({0})\s*\)|(?<![^\W\d])({0})\s*@\s*({1})"


def _ends(column: Column, curves: Sequence[Curve]) -> Array:
    """The (n, 4) first two and last two positions."""
    own = (each.positions or column.positions for each in curves)
    return np.array([(*at[:2], *at[-2:]) for at in own]).reshape(-1, 4)


def _codes(curves: Sequence[Curve]) -> list[float | None]:
    """Return the failure code in each curve, if any. What most curves hold is none."""
    extremes = np.array([each.extremes for each in curves])
    coded = failure_codes.coded(extremes.reshape(-1, 1)).reshape(extremes.shape)
    if coded.any(1).mean() > 0.5:
        return [None] * len(curves)
    return [float(row[own][0]) if own.any() else None for row, own in zip(extremes, coded, strict=True)]


def faults(column: Column, curves: Sequence[Curve]) -> list[str]:
    """Say of each curve why it cannot count, if so: it has a hole or a failure code, or is too short.

    Without stated positions, a curve is too short if most others agree on an end, which it misses by over a
    step. If they agree on none, as with flights that end on the ground, each has an extent of its own.
    """
    if not curves:
        return []
    first, second, previous, last = _ends(column, curves).T
    own, found = np.array([first, last]), [""] * len(curves)
    if column.positions:
        wanted, step = np.take(column.positions, [0, -1]), np.zeros(own.shape)
    else:
        wanted, step = np.median(own, axis=1), np.array([second - first, last - previous])
    slack = SLACK * np.ptp(wanted) + step
    gaps = (own - wanted[:, None]) * [[1], [-1]]
    is_agreed = bool(column.positions) | ((np.abs(gaps) <= slack).mean(1, keepdims=True) > 0.5)
    for end, i in np.argwhere((gaps > slack) & is_agreed).tolist():
        verb = "stops" if end else "starts"
        found[i] = f"{verb} at {column.axis} = {own[end, i]:g}, and not at {wanted[end]:g}"
    for i, (curve, code) in enumerate(zip(curves, _codes(curves), strict=True)):
        if code is not None:
            found[i] = f"holds {code:g}, which is taken for a failure code"
        elif curve.hole is not None:
            found[i] = f"has no value at {column.axis} = {curve.hole:g}"
    return [text and f"{column.name} {text}." for text in found]


def shortening(column: Column, curves: Mapping[int, Curve], at: Array) -> Iterator[str]:
    """Yield a note if some run keeps the positions `at` from reaching as far as most others do."""
    ends, steps = _ends(column, list(curves.values()))[:, [0, -1]], np.diff(at)[[0, -1]]
    if (gaps := np.abs(np.median(ends, axis=0) - at[[0, -1]]) - steps).max() > 0:
        number = list(curves)[ends[:, 0].argmax() if gaps[0] > gaps[1] else ends[:, 1].argmin()]
        span = f"{column.axis} from {at[0]:g} to {at[-1]:g}"
        yield f"{column.name} is emulated only for {span}, as far as run {number} goes."


def common_positions(column: Column, curves: Sequence[Curve]) -> Array:
    """The stated positions, or else enough for every curve's steps; only as far as all the curves go."""
    at, own = np.array(column.positions), {each.positions or column.positions for each in curves}
    if not own or (len(own) == 1 and (not column.positions or column.positions in own)):
        return frozen(own.pop() if own else at)
    start, end = max(each[0] for each in own), min(each[-1] for each in own)
    if column.positions:
        at = at[(start - SLACK * np.ptp(at) <= at) & (at <= end + SLACK * np.ptp(at))]
    elif start < end:
        pooled, longest = np.concatenate(list(own)), max(map(len, own))
        count = max(longest, min(FINER * longest, MAX_FINER))
        at = np.unique(np.quantile(pooled[(start <= pooled) & (pooled <= end)], np.linspace(0, 1, count)))
    if len(at) < 2:
        raise InputError(
            f"The runs' curves of {column.name!r} share no part of their axis. Exclude the odd ones."
        )
    return frozen(at)


def resampled(column: Column, curve: Curve, at: Array, slack: float = 0.0) -> Array:
    """The curve at these positions, with NaN beyond its ends. Between its own it never overshoots."""
    own = np.array(curve.positions or column.positions)
    if np.array_equal(own, at):
        return curve.array
    inside = np.abs(at - at.clip(own[0], own[-1])) <= max(slack, SLACK * np.ptp(at))
    with np.errstate(over="ignore"):  # where slopes are all but zero
        return np.where(inside, PchipInterpolator(own, curve.array)(at.clip(own[0], own[-1])), np.nan)


class CurveFigure(NamedTuple):
    """A number that is read off a curve, such as max(volts) or volts@1.5."""

    curve: str
    kind: str  # max, min, area or @
    position: float = 0.0

    def require_within(self, axis: str, at: Array) -> None:
        if self.kind != "@" or not len(at):
            return
        if abs(self.position - np.clip(self.position, at[0], at[-1])) > 1e-9 * np.ptp(at):
            raise InputError(
                f"{self.curve}@{self.position:g} lies beyond the curve, whose {axis} runs from {at[0]:g} to "
                f"{at[-1]:g}. Choose a position there."
            )

    def of(self, column: Column, curve: Curve) -> float:
        """Read it off a run's own steps, as far as any stated positions go."""
        at = np.array(curve.positions or column.positions)
        if self.kind == "@":
            k = int(np.searchsorted(at, self.position))
            near = slice(max(0, k - 2), k + 2)
            part = Curve(curve.values[near], tuple(at[near])) if len(at[near]) > 1 else curve
            return float(resampled(column, part, np.array([self.position]), SLACK * np.ptp(at))[0])
        at = np.unique(at.clip(column.positions[0], column.positions[-1])) if column.positions else at
        y = resampled(column, curve, at)
        return float(np.trapezoid(y, at) if self.kind == "area" else getattr(y, self.kind)())


def figures_in(text: str, curves: Sequence[str]) -> Iterator[tuple[str, CurveFigure]]:
    """Yield the figures of these curves in a text, each with the way in which it is written."""
    names = "|".join(map(re.escape, sorted(curves, key=len, reverse=True))) or "$^"
    for match in re.finditer(_FIGURE.format(names, _NUMBER), text, re.IGNORECASE):
        if (j := find(match[2] or match[3], curves)) is not None:
            position = float(match[4].replace("−", "-")) if match[4] else 0.0
            yield match[0], CurveFigure(curves[j], (match[1] or "@").lower(), position)
