"""HoloViews plots as Bokeh figures, for a page of the app or a report."""

from collections.abc import Sequence
from typing import Any

import holoviews as hv
from bokeh.document import Document
from holoviews.plotting.bokeh import BokehRenderer

from guiapp.graphics import charts

_RENDERER = BokehRenderer.instance(theme=None)  # its theme would restyle the visitor's other pages too


def bokeh_figure(panel: Any) -> Any:
    """Render a panel that will not change."""
    return charts.for_page(_RENDERER.get_plot(panel, Document()).state)


def structure(panels: Sequence[Any]) -> tuple:
    """The panels' kinds of layer. Only panels of the same structure can replace those of a `Rendered`."""
    return tuple(tuple((type(layer), layer.label) for layer in panel) for panel in panels)


class Rendered:
    """Each panel is rendered once. Later ones go down a pipe, which changes the figure in place."""

    def __init__(self, panels: Sequence[Any]) -> None:
        self._pipes = [hv.streams.Pipe(panel) for panel in panels]
        maps = [hv.DynamicMap(lambda data: data, streams=[pipe]) for pipe in self._pipes]
        self._plots = [_RENDERER.get_plot(each.opts(backend="bokeh", responsive=True)) for each in maps]
        self.figures = [charts.for_page(plot.state) for plot in self._plots]

    def show(self, panels: Sequence[Any]) -> None:
        for pipe, panel in zip(self._pipes, panels, strict=True):
            pipe.send(panel)
