"""The output against each input: as predicted through one point, and as the runs gave it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.models.model import Model
from guiapp.core.models.prediction import Prediction
from guiapp.core.space.inputs import Input
from guiapp.graphics import axes, theme
from guiapp.graphics.analysis.drawing import (
    RUNS_LABEL,
    RUNS_LOOK,
    Axis,
    Drawing,
    Layer,
    band,
    between,
    layer,
    thinned,
    with_tips,
)


def telling_position(model: Model) -> float:
    """Where a model's curves differ most."""
    return float(model.at[model.y.var(0).argmax()])


def predicted(model: Model, points: Array, position: float | None) -> Prediction:
    """Of a number, or of a curve at one position."""
    if model.curves is None:
        return model.predict(model.space.write(points))
    return Prediction.joined(
        [model.curves.predict(model.space.encode(points), np.array([position]))], np.ravel
    )


class Slices(NamedTuple):
    """Through one point, each along one input, as far as the rules allow."""

    points: Array  # of them all
    prediction: Prediction
    x: list[Array]  # for each input, its own values

    @classmethod
    def through(
        cls, model: Model, point: Array, inputs: list[int], position: float | None = None
    ) -> "Slices":
        lines = [model.space.line(point, j, axes.values(model.space.narrowed[j])) for j in inputs]
        x, points = [line[:, j] for j, line in zip(inputs, lines, strict=True)], np.concatenate(lines)
        return cls(points, predicted(model, points, position), x)

    def split(self, *series: Array) -> list[Array]:
        """For each input, its values above a row for each of the series, which cover all `points`."""
        table = np.array([np.concatenate(self.x), *series])
        return np.split(table, np.cumsum(list(map(len, self.x)))[:-1], axis=1)


def surface(model: Model, point: Array, pair: list[int]) -> Array:
    """The prediction in two inputs; NaN where a rule is broken, unless the rules leave only a line."""
    space = model.space
    grid = np.meshgrid(*(axes.pixels(space.narrowed[j], axes.SIDE) for j in pair))
    pixels = space.varied(point, pair, np.column_stack([each.ravel() for each in grid]))
    allowed, inside = space.allows(pixels), np.clip(pixels, *space.bounds.T)
    mean = model.emulator.mean(space.encode(inside))
    return np.where(allowed if allowed.mean() > 0.03 else True, mean, np.nan).reshape(axes.SIDE, -1)


def is_dotted(each: Input, x: Array) -> bool:
    """Whether its values are so few that nothing should be drawn between them."""
    return bool(each.levels) or each.count <= axes.MAX_MARKS or len(x) == 1


def _limits(low: float, high: float) -> tuple[float, float]:
    room = 0.05 * (high - low or abs(high) or 1)
    return low - room, high + room


def line_at(x: float) -> Layer:
    return layer("VLines", {"x": [x]}, color=theme.VERMILION, line_width=1)


def profiler(
    model: Model, inputs: list[int], output: str, headings: Sequence[str], position: float | None = None
) -> Iterator[Drawing]:
    slices = Slices.through(model, point := model.space.centre(), inputs, position)
    p = slices.prediction
    ends = [*p.interval(), *(p.run_interval() if model.is_noisy else ())]
    up = Axis(output, _limits(np.min(ends), np.max(ends)))
    for j, (x, mean, low, high, *of_runs) in zip(inputs, slices.split(p.mean, *ends), strict=True):
        each = model.space.narrowed[j]
        layers = [*band(x, mean, low, high, is_dotted(each, x)), line_at(point[j])]
        if of_runs and is_dotted(each, x):
            layers.insert(0, between(x, of_runs[0], of_runs[1], RUNS_LABEL, line_width=14, **RUNS_LOOK))
        elif of_runs:
            layers.insert(
                0, layer("Area", {"input": x, "low": of_runs[0], "high": of_runs[1]}, RUNS_LABEL, **RUNS_LOOK)
            )
        across = Axis.of(headings[j], each, limits=tuple(axes.span(each)))
        yield Drawing("With the others at their lines", across, up, layers)


def runs(model: Model, inputs: list[int], output: str, headings: Sequence[str]) -> Iterator[Drawing]:
    rows = thinned(np.flatnonzero(model.space.is_real(model.points)))
    for j in inputs:
        columns = {"input": model.points[rows, j], "output": model.y[rows], "run": rows + 1}
        dots = with_tips("Scatter", columns, color=theme.ACCENT, size=6, alpha=0.8, line_color=None)
        yield Drawing("The runs", Axis.of(headings[j], model.space.inputs[j]), Axis(output), [dots])
