"""Drawings as HoloViews plots, and those as Bokeh figures for a page of the app."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import Whisker
from holoviews.plotting.bokeh import BokehRenderer

from guiapp.graphics import charts, theme
from guiapp.graphics.analysis.drawing import Drawing, Layer, in_order
from guiapp.graphics.heatmap import ColourScale, Heatmap

_RENDERER = BokehRenderer.instance(theme=None)  # its theme would restyle the visitor's other pages too
_KEYS = {"Segments": 4, "Rectangles": 4, "Labels": 2, "VSpans": 2}  # key dimensions, where they are not one
_LOOKS: dict[str, dict[str, Any]] = {
    **{kind: {"line_color": None} for kind in ("Area", "Rectangles", "VSpans")},
    "Bars": {"line_color": None, "bar_width": 0.7},
    "ErrorBars": {"lower_head": None, "upper_head": None},
    "Labels": {"text_font_size": "11px", "text_baseline": "bottom"},
}


def _element(layer: Layer) -> Any:
    if layer.kind == "Image":
        # It holds the values, for a user to read or compose, and a `Heatmap` draws them.
        image = hv.Image(tuple(layer.columns.values()), ["x", "y"], "value", rtol=1e-3)
        return image.opts(backend="bokeh", framewise=True, visible=False)
    names, keys = list(layer.columns), _KEYS.get(layer.kind, 1)
    element = getattr(hv, layer.kind)(dict(layer.columns), names[:keys], names[keys:], label=layer.label)
    tips = (
        {"hover_tooltips": [(label, f"@{name}") for label, name in layer.tips.items()]} if layer.tips else {}
    )
    shown = {"show_legend": True} if layer.label else {}
    return element.opts(
        backend="bokeh", framewise=True, **_LOOKS.get(layer.kind, {}), **layer.look, **tips, **shown
    )


def overlay(drawing: Drawing) -> Any:
    """One plot, in the look of the app's others."""
    x, y, layers = drawing.x, drawing.y, drawing.shown
    sideways, is_map = layers[0].kind == "Bars", layers[0].kind == "Image"
    across, up = (y, x) if sideways else (x, y)

    def hook(plot: Any, _: Any) -> None:
        figure = plot.state
        if "styled" not in figure.tags:
            figure.tags, figure.min_border_right = ["styled"], 18  # for half of the last tick's label
            charts.styled(figure)
        figure.title.text_font_size = charts.TITLE  # HoloViews sets these again at each update
        if figure.legend:
            are_dots = all(layer.kind == "Scatter" for layer in layers if layer.label)
            charts.legend(figure, click_policy="none", **charts.LARGE_MARKS if are_dots else {})
        charts.format_hovers(figure)
        for whisker in figure.select(Whisker):
            whisker.level = "annotation"  # or the bars would hide it
        if is_map:
            if "heatmap" not in plot.handles:
                plot.handles["heatmap"] = Heatmap(figure, theme.SIGNED)
            values = layers[0].columns["value"]
            plot.handles["heatmap"].show(values, np.array([x.limits, y.limits]), ColourScale.signed(values))
        charts.mark(figure.below[0], across.ticks)
        charts.mark(figure.left[0], up.ticks)
        charts.name_axes(figure, across.label, up.label, "effect")  # or HoloViews would read a name as TeX

    limits = {} if is_map else {"ylim": y.limits, "padding": 0.05} | ({} if sideways else {"xlim": x.limits})
    return hv.Overlay(list(map(_element, layers))).opts(
        backend="bokeh",
        framewise=True,
        title=drawing.title,
        xlabel=x.label,
        ylabel=y.label,
        logx=x.log,
        invert_axes=sideways,
        show_grid=not is_map,
        hooks=[hook],
        **limits,
    )


def _frame(drawing: Drawing) -> tuple:
    """What a figure cannot change once it is rendered."""
    return drawing.x, drawing.y, [(layer.kind, layer.label, layer.tips) for layer in drawing.shown]


class Rendered:
    """Drawings go down pipes, which change the figures in place. That is quicker than to render them anew."""

    def __init__(self) -> None:
        self.figures: list[Any] = []
        self._pipes: list[Any] = []
        self._frames: list[tuple] = []

    def show(self, cells: Sequence[Sequence[Drawing]], side: Sequence[Any] = ()) -> bool:
        """Lay them out in a grid, beside the Bokeh models `side`. Return whether `layout` is new."""
        drawings = in_order(cells)
        before, self._frames = self._frames, list(map(_frame, drawings))
        if self._frames == before:
            for pipe, drawing in zip(self._pipes, drawings, strict=True):
                pipe.send(overlay(drawing))
            return False
        self._pipes = [hv.streams.Pipe(overlay(drawing)) for drawing in drawings]
        maps = [hv.DynamicMap(lambda data: data, streams=[pipe]) for pipe in self._pipes]
        self._plots = [_RENDERER.get_plot(each.opts(backend="bokeh", responsive=True)) for each in maps]
        self.figures = [charts.for_page(plot.state) for plot in self._plots]
        figures = dict(zip(drawings, self.figures, strict=True))
        self.layout = charts.grid(*([*map(figures.get, row), *side] for row in cells))
        return True
