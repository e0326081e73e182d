"""The plots of an output that is a curve."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np

from guiapp.core.analysis.along_curves import CurveSensitivity
from guiapp.core.checks import Array, Index
from guiapp.core.models.model import Model
from guiapp.core.space.labels import unique
from guiapp.core.space.parsing import spans_decades
from guiapp.core.space.space import Space
from guiapp.core.trust.validation import Validation
from guiapp.core.wording import shortened
from guiapp.graphics import theme
from guiapp.graphics.analysis import effects
from guiapp.graphics.analysis.look import GUIDE, drawn, panel

MAX_POINTS, MAX_CURVES = 500, 60  # that are drawn
QUIET = 1e-4  # of the largest variance along a curve; shares of less would only show rounding


def drawn_positions(at: Array) -> Index:
    return np.linspace(0, len(at) - 1, min(len(at), MAX_POINTS)).astype(int)


def _panel(layers: Sequence[Any], at: Array, title: str, axis: str, y: str, **options: Any) -> Any:
    def finish(plot: Any) -> None:
        plot.state.min_border_right = 18  # for half of the last tick's label

    return panel(layers, title, axis, y, finish, logx=spans_decades(at), xlim=(at[0], at[-1]), **options)


def runs(at: Array, Y: Array, axis: str, output: str) -> Any:
    """If they are many, runs that are spread evenly from the lowest to the highest."""
    k, order = drawn_positions(at), Y.mean(1).argsort()
    shown = Y[order[np.linspace(0, len(Y) - 1, min(len(Y), MAX_CURVES)).astype(int)]][:, k]
    gaps = np.full((len(shown), 1), np.nan)  # between one curve and the next
    lines = hv.Curve((np.c_[np.tile(at[k], (len(shown), 1)), gaps].ravel(), np.c_[shown, gaps].ravel()))
    title = (
        "The runs' curves" if len(shown) == len(Y) else f"The curves of {len(shown)} of the {len(Y):,} runs"
    )
    return _panel(
        [drawn(lines, color=theme.ACCENT, alpha=0.35, line_width=1)], at, title, axis, output, padding=0.05
    )


def _band(at: Array, mean: Array, low: Array, high: Array) -> list[Any]:
    k = drawn_positions(at)
    band = hv.Area((at[k], low[k], high[k]), "position", ["low", "high"], label="95% band")
    line = hv.Curve((at[k], mean[k]), "position", "prediction", label="Prediction")
    return [
        drawn(band, color=theme.ACCENT, alpha=0.2, line_color=None),
        drawn(line, color=theme.ACCENT, tools=["hover"]),
    ]


def predicted(model: Model, point: Array, position: float, axis: str, output: str) -> Any:
    p = model.predict(model.space.write(point[None]))
    layers = [
        *_band(model.at, p.mean[0], *np.concatenate(p.interval())),
        drawn(hv.VLine(position), color=theme.VERMILION, line_width=1),
    ]
    return _panel(layers, model.at, "The curve at the lines", axis, output, padding=0.05)


def check(model: Model, known: Validation, numbers: Sequence[int], axis: str, output: str) -> list[Any]:
    """The runs, a typical and the worst prediction, and the errors along the curve.

    Until the validation is done, they are those of leave-one-out.
    """
    at, k = model.at, drawn_positions(model.at)
    left = known if known.progress == 1 else model.validator.judging(model.leave_one_out())
    y, p = left.real.y, left.real.predicted
    order = np.mean((y - p.mean) ** 2, axis=1).argsort()

    def one(i: int, title: str) -> Any:
        own = p.at_rows(np.array([i]))
        run = hv.Curve((at[k], y[i, k]), "position", "prediction", label="The run")
        layers = [
            *_band(at, p.mean[i], *np.concatenate(own.run_interval())),
            drawn(run, color=theme.INK, line_dash="dashed", line_width=1.5),
        ]
        return _panel(
            layers,
            at,
            f"{title}: run {numbers[left.rows[i]]}, predicted without it",
            axis,
            output,
            padding=0.05,
        )

    def size(errors: Array, label: str) -> Any:
        return hv.Curve(
            (at[k], np.sqrt(np.mean(errors[:, k] ** 2, axis=0))), "position", "error", label=label
        )

    errors = [
        drawn(size(y - p.mean, "Actual"), color=theme.ACCENT, tools=["hover"]),
        drawn(size(p.run_sd, "As the model states it"), **GUIDE),
    ]
    return [
        runs(at, y, axis, output),
        _panel(errors, at, "The typical miss along the curve", axis, "RMSE", ylim=(0, None), padding=0.05),
        one(order[len(order) // 2], "Typical"),
        one(order[-1], "Worst"),
    ]


def shares(space: Space, found: CurveSensitivity, at: Array, axis: str, output: str) -> list[Any]:
    """Which inputs matter over the whole curve, and which matter when."""
    inputs, names = (
        effects.ranked(space, found)[: effects.MAX_SHOWN],
        unique(shortened(each, 24) for each in space.names),
    )
    k, variance = drawn_positions(at), found.variance_along
    totals = np.where((variance > QUIET * variance.max())[:, None], 100 * found.total_along, np.nan)
    lines = [
        drawn(
            hv.Curve((at[k], totals[k, j]), "position", "share", label=names[j]),
            color=theme.SERIES[i % len(theme.SERIES)],
            line_dash="solid" if i < len(theme.SERIES) else "dashed",
            hover_tooltips=[(axis, "@position"), (f"{names[j]} (%)", "@share")],
        )
        for i, j in enumerate(inputs)
    ]
    spread = drawn(
        hv.Curve((at[k], np.sqrt(variance[k])), "position", "sd"), color=theme.ACCENT, tools=["hover"]
    )
    return [
        effects.share_bars(names, found, inputs),
        _panel(lines, at, "Which inputs matter when, with interactions", axis, effects.SHARE, ylim=(0, 103)),
        _panel(
            [spread],
            at,
            "How much the inputs move the curve",
            axis,
            f"sd of {output}",
            ylim=(0, None),
            padding=0.05,
        ),
    ]
