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

    X: Any  # all their points, as `predict` takes them
    prediction: Prediction
    lines: list[dict[str, Array]]  # for each input: x, mean, low and high
    runs: list[dict[str, Array]]  # and, if the output is noisy, the x, low and high of its runs

    @classmethod
    def through(
        cls, model: Model, point: Array, inputs: list[int], position: float | None = None
    ) -> "Slices":
        space = model.space
        lines = [space.line(point, j, axes.values(space.narrowed[j])) for j in inputs]
        prediction, X = predicted(model, np.concatenate(lines), position), space.write(np.concatenate(lines))
        x = np.concatenate([line[:, j] for j, line in zip(inputs, lines, strict=True)])

        def by_line(ends: tuple[Array, Array], **more: Array) -> list[dict[str, Array]]:
            columns = {"x": x, **more, "low": ends[0], "high": ends[1]}
            rows = np.split(np.arange(len(x)), np.cumsum(list(map(len, lines)))[:-1])
            return [{name: values[own] for name, values in columns.items()} for own in rows]

        runs = by_line(prediction.run_interval()) if model.is_noisy else []
        return cls(X, prediction, by_line(prediction.interval(), mean=prediction.mean), runs)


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
    low, high = slices.prediction.run_interval() if slices.runs else slices.prediction.interval()
    for k, (j, line) in enumerate(zip(inputs, slices.lines, strict=True)):
        each, (x, mean, lower, upper) = space.narrowed[j], line.values()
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
                [*(_run_band(each, **own) for own in slices.runs[k : k + 1]), band, curve, here],
                "With the others at their lines",
                output,
                ylim=_limits(low.min(), high.max()),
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
