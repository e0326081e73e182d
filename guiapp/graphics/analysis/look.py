"""What the analysis plots share."""

from collections.abc import Callable, Sequence
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np

from guiapp.core.checks import Array, Index
from guiapp.core.space.inputs import Input
from guiapp.graphics import axes, charts, theme

MAX_DOTS = 3000
GUIDE = {"color": theme.MUTED, "line_dash": "dashed", "line_width": 1}


def thinned(index: Index) -> Index:
    return index[:: 1 + len(index) // MAX_DOTS]


def drawn(element: Any, **options: Any) -> Any:
    return element.opts(backend="bokeh", framewise=True, **options)


def panel(
    layers: Sequence[Any],
    title: str,
    x: str,
    y: str,
    finish: Callable[[Any], None] | None = None,
    **options: Any,
) -> Any:
    """One plot, in the look of the app's others. `finish` gets its Bokeh figure."""

    def hook(plot: Any, _: Any) -> None:
        figure = plot.state
        if "styled" not in figure.tags:
            figure.tags = ["styled"]
            charts.styled(figure)
        figure.title.text_font_size = charts.TITLE  # HoloViews sets these again at each update
        if figure.legend:
            charts.legend(figure, "above", click_policy="none")
        charts.name_axes(figure, x, y)  # as plain text, for HoloViews would let a name be read as TeX
        charts.format_hovers(figure)
        if finish:
            finish(figure)

    return drawn(
        hv.Overlay(layers), title=title, xlabel=x, ylabel=y, hooks=[hook], **{"show_grid": True, **options}
    )


def along(name: str, each: Input, layers: Sequence[Any], title: str, y: str, **options: Any) -> Any:
    """A panel with an input on its horizontal axis."""
    marks = None if each.log else lambda figure: axes.mark(figure.below[0], each)
    return panel(layers, title, name, y, marks, logx=each.log, **options)


def surface(
    values: Array, x: tuple[str, Input], y: tuple[str, Input], title: str, value: str, **options: Any
) -> Any:
    """Of (rows, columns) values on the `axes.pixels` of two inputs."""
    across, up = (
        np.interp(np.linspace(0, 1, axes.SIDE), [0, 1], axes.position(each, axes.span(each)))
        for _, each in (x, y)
    )
    image = drawn(
        hv.Image((across, up, values), ["x", "y"], "value", rtol=1e-3),
        colorbar=True,
        clabel="",
        colorbar_opts=charts.BAR,
        **options,
    )

    def finish(figure: Any) -> None:
        if "square" not in figure.css_classes:
            figure.css_classes = ["square"]
            figure.right[0].formatter = charts.ticks()
            charts.hover(figure, figure.renderers, {charts.X: "$x", charts.Y: "$y", charts.VALUE: "@image"})
        axes.label(figure, x, y, value)

    return panel([image], title, x[0], y[0], finish, show_grid=False)
