"""What the analysis plots share."""

from collections.abc import Callable, Sequence
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np

from guiapp.core.checks import Array, Index
from guiapp.core.space.inputs import Input
from guiapp.graphics import axes, charts, theme
from guiapp.graphics.heatmap import ColourScale, Heatmap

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
    """One plot, in the look of the app's others. `finish` gets the plot that HoloViews has rendered."""

    def hook(plot: Any, _: Any) -> None:
        figure = plot.state
        if "styled" not in figure.tags:
            figure.tags = ["styled"]
            charts.styled(figure)
        figure.title.text_font_size = charts.TITLE  # HoloViews sets these again at each update
        if figure.legend:
            charts.legend(figure, click_policy="none")
        charts.name_axes(figure, x, y)  # as plain text, for HoloViews would let a name be read as TeX
        charts.format_hovers(figure)
        if finish:
            finish(plot)

    return drawn(
        hv.Overlay(layers), title=title, xlabel=x, ylabel=y, hooks=[hook], **{"show_grid": True, **options}
    )


def along(name: str, each: Input, layers: Sequence[Any], title: str, y: str, **options: Any) -> Any:
    """A panel with an input on its horizontal axis."""
    marks = None if each.log else lambda plot: axes.mark(plot.state.below[0], each)
    return panel(layers, title, name, y, marks, logx=each.log, **options)


def surface(values: Array, x: tuple[str, Input], y: tuple[str, Input], title: str, value: str) -> Any:
    """Of signed (rows, columns) values on the `axes.pixels` of two inputs.

    HoloViews holds the values, for a user to read or compose, and a `Heatmap` draws them.
    """
    box = np.array([axes.position(each, axes.span(each)) for _, each in (x, y)])
    across, up = np.linspace(box[:, 0], box[:, 1], axes.SIDE).T
    image = drawn(hv.Image((across, up, values), ["x", "y"], "value", rtol=1e-3), visible=False)

    def finish(plot: Any) -> None:
        if "heatmap" not in plot.handles:
            plot.handles["heatmap"] = Heatmap(plot.state, theme.SIGNED)
        plot.handles["heatmap"].show(values, box, ColourScale.signed(values))
        axes.label(plot.state, x, y, value)

    return panel([image], title, x[0], y[0], finish, show_grid=False)
