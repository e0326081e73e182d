"""What the profiler shows: each output along each input, through the point where its lines are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.models.model import Model
from guiapp.core.space.space import Space
from guiapp.graphics import axes
from guiapp.graphics.analysis.curves import drawn_positions
from guiapp.graphics.analysis.slices import Slices, predicted, telling_position
from guiapp.graphics.numbers import number, quantity
from guiapp.study.fits import OutputFit
from guiapp.study.records import Records

Moves = Sequence[tuple[str, float]]  # of the profiler's lines, in order


class ProfileRow(NamedTuple):
    slices: Slices
    y: Array  # of the runs
    reading: str  # the prediction at the lines, with its interval


class CurveAtPoint(NamedTuple):
    """A curve at the profiler's lines. Its slices are those at one position, which has a line too."""

    output: str
    axis: str
    position: float
    columns: dict[str, Array]  # x, mean, low and high
    y: Array  # of the runs


class Profile(NamedTuple):
    inputs: list[int]
    point: Array  # (d,)
    rows: dict[str, ProfileRow]  # by output, the chosen one first
    surface: Array | None  # of the chosen output
    curve: CurveAtPoint | None  # of the first output that is one, in place of the surface

    @property
    def slices(self) -> Slices:
        return next(iter(self.rows.values())).slices


def _moved(space: Space, moved: Moves) -> Array:
    """The centre, after the moves in their order. Each goes as far as the rules let it."""
    point, moves = space.centre(), [(space.names.index(k), x) for k, x in moved if k in space.names]
    wanted = point.copy()
    for j, value in moves[:-1]:
        wanted[j] = value
    if space.allows(wanted[None])[0]:  # the earlier moves fit together, as those on show do
        point, moves = wanted, moves[-1:]
    for j, value in moves:
        each, line = space.inputs[j], space.line(point, j, axes.values(space.narrowed[j]))
        nearest = line[np.abs(line[:, j] - value).argmin()]
        exact = space.varied(point, [j], each.snap(np.array([[value]])))
        point = exact[0] if space.allows(exact)[0] else nearest
    return point


def _surface(model: Model, point: Array, pair: list[int]) -> Array:
    """The prediction in two inputs; NaN where a rule is broken, unless the rules leave only a line."""
    space = model.space
    grid = np.meshgrid(*(axes.pixels(space.narrowed[j], axes.SIDE) for j in pair))
    pixels = space.varied(point, pair, np.column_stack([each.ravel() for each in grid]))
    allowed, inside = space.allows(pixels), np.clip(pixels, *space.bounds.T)
    mean = model.emulator.mean(space.encode(inside))
    return np.where(allowed if allowed.mean() > 0.03 else True, mean, np.nan).reshape(axes.SIDE, -1)


def _curve(records: Records, fit: OutputFit, point: Array, moved: Moves) -> CurveAtPoint:
    model, axis = fit.model, records.curves[fit.training.output].axis
    wanted = dict(moved).get(position_key(axis), telling_position(model))
    p, k = model.predict(model.space.write(point[None])), drawn_positions(model.at)
    columns = dict(
        zip(("mean", "low", "high"), (each[0, k] for each in (p.mean, *p.interval())), strict=True)
    )
    nearest = float(model.at[np.abs(model.at - wanted).argmin()])
    return CurveAtPoint(fit.training.output, axis, nearest, {"x": model.at[k], **columns}, model.y)


def position_key(axis: str) -> str:
    """The name of a curve's line among those of the inputs."""
    return f"@{axis}"


def _row(fit: OutputFit, point: Array, inputs: list[int], position: float | None) -> ProfileRow:
    model, there = fit.model, predicted(fit.model, point[None], position)
    low, high = (end.item() for end in there.interval())
    # The ends of the interval differ in their digits, down to a millionth of the output's range.
    scale = float(np.clip(100 * (high - low), np.ptp(model.y) / 1000, np.ptp(model.y)))
    value, start, end = (number(each, 4, scale) for each in (there.mean[0], low, high))
    reading = f"{quantity(value, fit.training.unit)} (95% interval {start} to {end})"
    if model.is_noisy:
        start, end = (number(each.item(), 3, 10 * there.run_sd.item()) for each in there.run_interval())
        reading = f"{reading[:-1]}; single runs {start} to {end})"
    y = model.y if position is None else model.y[:, np.searchsorted(model.at, position)]
    return ProfileRow(
        Slices.through(model, point, inputs, position), y[model.space.is_real(model.points)], reading
    )


def profile_of(
    records: Records, fits: Sequence[OutputFit], inputs: list[int], moved: Moves, pair: list[int]
) -> Profile:
    point = _moved(fits[0].model.space, moved)
    curves = {fit: _curve(records, fit, point, moved) for fit in fits if fit.model.curves}
    positions = {fit: each.position for fit, each in curves.items()}
    profiles = {
        fit.training.output + (f"@{positions[fit]:g}" if fit in curves else ""): _row(
            fit, point, inputs, positions.get(fit)
        )
        for fit in fits
    }
    surface = _surface(fits[0].model, point, pair) if len(pair) == 2 and not curves else None
    return Profile(inputs, point, profiles, surface, next(iter(curves.values()), None))
