"""The plots of an output that is a curve."""

from collections.abc import Sequence

import numpy as np

from guiapp.core.analysis.along_curves import CurveSensitivity
from guiapp.core.checks import Array, Index
from guiapp.core.models.model import Model
from guiapp.core.space import geometry
from guiapp.core.space.labels import unique
from guiapp.core.space.parsing import spans_decades
from guiapp.core.space.space import Space
from guiapp.core.trust.validation import Validation
from guiapp.core.wording import shortened
from guiapp.graphics import theme
from guiapp.graphics.analysis import effects
from guiapp.graphics.analysis.drawing import GUIDE, Axis, Drawing, Layer, band, layer, with_tips
from guiapp.graphics.analysis.slices import line_at

MAX_POINTS, MAX_CURVES = 500, 60  # that are drawn
QUIET = 1e-4  # of the largest variance along a curve; shares of less would only show rounding


def drawn_positions(at: Array) -> Index:
    return geometry.evenly(len(at), MAX_POINTS)


def _along(axis: str, at: Array) -> Axis:
    return Axis(axis, (at[0], at[-1]), spans_decades(at))


def runs(at: Array, Y: Array, axis: str, output: str) -> Drawing:
    """If they are many, runs that are spread evenly from the lowest to the highest."""
    k, order = drawn_positions(at), Y.mean(1).argsort()
    shown = Y[order[geometry.evenly(len(Y), MAX_CURVES)]][:, k]
    gaps = np.full((len(shown), 1), np.nan)  # between one curve and the next
    columns = {"x": np.c_[np.tile(at[k], (len(shown), 1)), gaps].ravel(), "y": np.c_[shown, gaps].ravel()}
    title = (
        "The runs' curves" if len(shown) == len(Y) else f"The curves of {len(shown)} of the {len(Y):,} runs"
    )
    lines = layer("Curve", columns, color=theme.ACCENT, alpha=0.35, line_width=1)
    return Drawing(title, _along(axis, at), Axis(output), [lines])


def _band(at: Array, mean: Array, ends: tuple[Array, Array]) -> list[Layer]:
    k = drawn_positions(at)
    return band(at[k], mean[0, k], ends[0][0, k], ends[1][0, k], label="Prediction", along="position")


def predicted(model: Model, point: Array, position: float, axis: str, output: str) -> Drawing:
    p = model.predict(model.space.write(point[None]))
    layers = [*_band(model.at, p.mean, p.interval()), line_at(position)]
    return Drawing("The curve at the lines", _along(axis, model.at), Axis(output), layers)


def check(model: Model, known: Validation, numbers: Sequence[int], axis: str, output: str) -> list[Drawing]:
    """The runs, a typical and the worst prediction, and the errors along the curve.

    Until the validation is done, they are those of leave-one-out.
    """
    at, k = model.at, drawn_positions(model.at)
    left = known if known.progress == 1 else model.validator.judging(model.leave_one_out())
    y, p = left.real.y, left.real.predicted
    order = np.mean((y - p.mean) ** 2, axis=1).argsort()

    def one(i: int, title: str) -> Drawing:
        own, columns = p.at_rows(np.array([i])), {"position": at[k], "prediction": y[i, k]}
        run = layer("Curve", columns, "The run", color=theme.INK, line_dash="dashed", line_width=1.5)
        title = f"{title}: run {numbers[left.rows[i]]}, predicted without it"
        return Drawing(title, _along(axis, at), Axis(output), [*_band(at, own.mean, own.run_interval()), run])

    def size(errors: Array) -> dict[str, Array]:
        return {"position": at[k], "error": np.sqrt(np.mean(errors[:, k] ** 2, axis=0))}

    errors = [
        with_tips("Curve", size(y - p.mean), "Actual", color=theme.ACCENT),
        layer("Curve", size(p.run_sd), "As the model states it", **GUIDE),
    ]
    return [
        runs(at, y, axis, output),
        Drawing("The typical miss along the curve", _along(axis, at), Axis("RMSE", (0, None)), errors),
        one(order[len(order) // 2], "Typical"),
        one(order[-1], "Worst"),
    ]


def shares(space: Space, found: CurveSensitivity, at: Array, axis: str, output: str) -> list[Drawing]:
    """Which inputs matter over the whole curve, and which matter when."""
    inputs, k = effects.ranked(space, found)[: effects.MAX_SHOWN], drawn_positions(at)
    names, variance, x = (
        unique(shortened(each, 24) for each in space.names),
        found.variance_along,
        _along(axis, at),
    )
    totals = np.where((variance > QUIET * variance.max())[:, None], 100 * found.total_along, np.nan)

    def line(i: int, j: int) -> Layer:
        columns, tips = (
            {"position": at[k], "share": totals[k, j]},
            {axis: "position", f"{names[j]} (%)": "share"},
        )
        return layer("Curve", columns, names[j], tips, **effects.series_look(i))

    spread = with_tips("Curve", {"position": at[k], "sd": np.sqrt(variance[k])}, color=theme.ACCENT)
    lines = [line(i, j) for i, j in enumerate(inputs)]
    return [
        effects.share_bars(names, found, inputs),
        Drawing("Which inputs matter when, with interactions", x, Axis(effects.SHARE, (0, 103)), lines),
        Drawing("How much the inputs move the curve", x, Axis(f"sd of {output}", (0, None)), [spread]),
    ]
