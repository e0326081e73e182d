"""The output against each input: as predicted through one point, and as the runs gave it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np

from guiapp.core.checks import Array
from guiapp.core.models.model import Model
from guiapp.core.models.prediction import Prediction
from guiapp.core.space.inputs import Input
from guiapp.graphics import axes, theme
from guiapp.graphics.analysis.look import along, drawn, thinned
from guiapp.graphics.marks import RUNS_LABEL, RUNS_LOOK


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


def _run_band(each: Input, x: Array, low: Array, high: Array) -> Any:
    if is_dotted(each, x):
        return drawn(hv.Segments((x, low, x, high), label=RUNS_LABEL), line_width=14, **RUNS_LOOK)
    return drawn(
        hv.Area((x, low, high), "input", ["low", "high"], label=RUNS_LABEL), line_color=None, **RUNS_LOOK
    )


def profiler(
    model: Model, inputs: list[int], output: str, headings: Sequence[str], position: float | None = None
) -> list[Any]:
    space, found = model.space, []
    point = space.centre()
    slices = Slices.through(model, point, inputs, position)
    p = slices.prediction
    ends = [*p.interval(), *(p.run_interval() if model.is_noisy else ())]
    for j, (x, mean, lower, upper, *of_runs) in zip(inputs, slices.split(p.mean, *ends), strict=True):
        each = space.narrowed[j]
        if is_dotted(each, x):
            band = drawn(
                hv.Segments((x, lower, x, upper), label="95% interval"),
                color=theme.ACCENT,
                alpha=0.35,
                line_width=6,
            )
            curve = drawn(
                hv.Scatter((x, mean), "input", "prediction"), color=theme.ACCENT, size=8, tools=["hover"]
            )
        else:
            band = drawn(
                hv.Area((x, lower, upper), "input", ["low", "high"], label="95% band"),
                color=theme.ACCENT,
                alpha=0.2,
                line_color=None,
            )
            curve = drawn(hv.Curve((x, mean), "input", "prediction"), color=theme.ACCENT, tools=["hover"])
        here = drawn(hv.VLine(point[j]), color=theme.VERMILION, line_width=1)
        found.append(
            along(
                headings[j],
                each,
                [*([_run_band(each, x, *of_runs)] if of_runs else []), band, curve, here],
                "With the others at their lines",
                output,
                ylim=_limits(np.min(ends), np.max(ends)),
                xlim=tuple(axes.span(each)),
            )
        )
    return found


def runs(model: Model, inputs: list[int], output: str, headings: Sequence[str]) -> list[Any]:
    space, rows = model.space, thinned(np.flatnonzero(model.space.is_real(model.points)))
    found = []
    for j in inputs:
        dots = hv.Scatter((model.points[rows, j], model.y[rows], rows + 1), "input", ["output", "run"])
        layers = [drawn(dots, color=theme.ACCENT, size=6, alpha=0.8, line_color=None, tools=["hover"])]
        found.append(along(headings[j], space.inputs[j], layers, "The runs", output, padding=0.08))
    return found
