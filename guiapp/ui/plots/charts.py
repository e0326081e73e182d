"""Bokeh plots that are built once and then only given new data."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
from bokeh import models
from bokeh.events import Tap
from bokeh.plotting import figure

from guiapp.core.checks import Array
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.ui.plots import theme

REACH = 8  # pixels within which a click hits a run
_TICK = """
const size = Math.abs(tick)
if (size < 1e-300) return "0"
const sizes = ticks.map(Math.abs).filter((each) => each > 1e-300)
const short = size >= 1e4 && Math.max(...sizes) >= 1e6 || size < 1e-3 && Math.min(...sizes) <= 1e-4
const text = short ? Number(tick.toPrecision(3)).toExponential() : `${Number(tick.toPrecision(6))}`
return text.replace("e+", "e").replace(/^-/, "−")
"""
# Bokeh's own ticker turns linear on a short log axis, and leaves its lower end bare.
_LOG_TICKS = """
const {start, end} = cb_data, decades = Math.log10(end / start), ticks = []
if (!(decades > 0 && decades < 300)) return ticks
const leads = decades < 0.8 ? [1, 1.5, 2, 3, 4, 5, 6, 8] : decades < 2.2 ? [1, 2, 5] : [1]
const stride = Math.ceil(decades / 7)
for (let k = stride * Math.floor(Math.log10(start) / stride); 10 ** k <= end; k += stride)
  ticks.push(...leads.map((lead) => Number(`${lead}e${k}`)).filter((t) => start <= t && t <= end))
return ticks.length > 1 ? ticks : [0.25, 0.75].map((s) => Number((start * (end / start) ** s).toPrecision(3)))
"""
_SMALL = {"major_label_text_font_size": "11px", "major_label_text_color": theme.MUTED}


def ticks() -> models.CustomJSTickFormatter:
    return models.CustomJSTickFormatter(code=_TICK)


def chart(title: str, x: str = "", y: str = "", **options: Any) -> Any:
    """An empty plot. Dragging pans it, Ctrl and the wheel zoom it; the page has one button to undo both."""
    wheel = models.WheelZoomTool(modifiers={"ctrl": True})
    plot: Any = figure(
        title=title,
        tools=[models.PanTool(), wheel],
        active_scroll=wheel,
        toolbar_location=None,
        sizing_mode="stretch_both",
        outline_line_color=theme.FAINT,
        # Fixed borders keep the frame still when tick labels change their width.
        **{"min_border_left": 54, "min_border_right": 16, "min_border_bottom": 40, **options},
    )
    plot.title.update(text_font_size="13px", text_color=theme.INK)
    plot.grid.grid_line_color = "#eef1f3"
    plot.xgrid.axis, plot.ygrid.axis = style_axis(plot.xaxis[0], x), style_axis(plot.yaxis[0], y)
    return plot


def style_axis(axis: Any, label: str) -> Any:
    axis.update(
        axis_label=label,
        axis_label_text_font_style="normal",
        axis_label_text_font_size="12px",
        axis_label_text_color=theme.INK,
        axis_label_standoff=3,
        axis_line_color=None,
        major_tick_line_color=None,
        major_tick_out=0,
        minor_tick_out=0,
        minor_tick_line_color=None,
        **_SMALL,
    )
    if not isinstance(axis, models.CategoricalAxis):
        axis.formatter = ticks()
        axis.ticker.desired_num_ticks = 5
    if isinstance(axis, models.LogAxis):
        axis.ticker = models.CustomJSTicker(major_code=_LOG_TICKS)
    return axis


def source(*columns: str) -> models.ColumnDataSource:
    return models.ColumnDataSource({name: [] for name in columns}, syncable=False)


def fill(target: models.ColumnDataSource, **columns: Any) -> None:
    """Replace the data; with no columns, empty it."""
    target.data = columns or {name: [] for name in target.data}


def hover(plot: Any, renderers: Sequence[Any], tips: Mapping[str, str], **options: Any) -> None:
    """Show values under the pointer. `tips` maps labels to columns, which Bokeh shows as plain text."""
    number = models.CustomJSHover(
        code='return typeof value == "number" ? `${Number(value.toPrecision(4))}` : value'
    )
    plot.add_tools(
        models.HoverTool(
            renderers=list(renderers),
            tooltips=[(label, f"{column}{{custom}}") for label, column in tips.items()],
            formatters=dict.fromkeys(tips.values(), number),
            **options,
        )
    )


def swatches(plot: Any, colours: Mapping[str, str]) -> None:
    """Legend entries, label -> colour, that stay whatever the data."""
    for label, colour in colours.items():
        plot.scatter([np.nan], [np.nan], marker="square", size=8, color=colour, legend_label=label)


def legend(plot: Any, location: str = "top_right", **options: Any) -> None:
    """Style the legend. The location "above" is a row over the frame, where it hides no data."""
    if location == "above":
        plot.add_layout(plot.legend[0], "above")
        location, options = "top_left", {"orientation": "horizontal", "spacing": 8, "padding": 0, "margin": 2}
    plot.legend.update(
        location=location,
        label_text_font_size="11px",
        label_text_color=theme.INK,
        background_fill_alpha=0.8,
        border_line_color=None,
        glyph_height=12,
        label_height=12,
        **{"spacing": 2, "padding": 4, "margin": 4, **options},
    )


class Table:
    """A small table among the plots. Its cells are text, whatever they hold."""

    def __init__(self) -> None:
        self.layout = models.Div(
            sizing_mode="stretch_both", stylesheets=[theme.text("text.css")], margin=(2, 8)
        )
        self.layout.css_classes = ["ledger"]

    def show(
        self,
        title: str,
        header: Sequence[str],
        rows: Mapping[str, Sequence[str]],
        colours: Mapping[str, str],
        notes: Sequence[str] = (),
    ) -> None:
        """Each row starts with its name, after a dot if `colours` has one for it."""
        lines = ["".join(f"<th>{escape(cell)}</th>" for cell in header)]
        for name, cells in rows.items():
            dot = f'<i style="background: {colours.get(name, "none")}"></i>'
            lines.append(
                f"<td>{dot}{escape(name)}</td>" + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
            )
        self.layout.text = (
            f"<table><caption>{escape(title)}</caption><tr>{'</tr><tr>'.join(lines)}</tr></table>"
            + "".join(f"<p>{escape(note)}</p>" for note in notes)
        )


def name_axis(axis: Any, text: str) -> None:
    """Name an axis with a visitor's words. Bokeh would read a bare string between $$ as TeX."""
    if getattr(axis.axis_label, "text", None) != text:
        axis.axis_label = models.PlainText(text)


def grid(*rows: Sequence[Any]) -> models.GridBox:
    """Plots in rows of equal cells. One that stands in several cells spans them."""
    cells = np.array([[plot.id for plot in row] for row in rows])
    children = []
    for plot in dict.fromkeys(plot for row in rows for plot in row):
        places = np.argwhere(cells == plot.id)
        children.append((plot, *places.min(0).tolist(), *(np.ptp(places, axis=0) + 1).tolist()))
    cell = "minmax(0, 1fr)"
    return models.GridBox(
        children=children,
        rows=[cell] * len(rows),
        cols=[cell] * len(rows[0]),
        spacing=4,
        sizing_mode="stretch_width",
    )


def set_range(axis_range: Any, low: float, high: float) -> None:
    """Give an axis new limits. If they are the old ones, the user's zoom stays."""
    low, high = float(low), float(high)
    if (axis_range.reset_start, axis_range.reset_end) != (low, high):
        axis_range.update(start=low, end=high, reset_start=low, reset_end=high)


def show_box(plot: Any, box: Array, margin: float = 0.02) -> None:
    """Fit the axes to one or two ranges, with room for markers on their edges."""
    for axis_range, (low, high) in zip((plot.x_range, plot.y_range), box, strict=False):
        set_range(axis_range, low - margin * (high - low), high + margin * (high - low))


def box_chart(title: str, x: str = "", y: str = "", like: Any = None) -> Any:
    """A chart for `show_box`, with room for a colour bar. It pans and zooms together with `like`."""
    x_range, y_range = (models.Range1d(), models.Range1d()) if like is None else (like.x_range, like.y_range)
    plot = chart(title, x, y, x_range=x_range, y_range=y_range, min_border_right=62)
    plot.grid.visible = False
    plot.outline_line_color = None
    return plot


class Heatmap:
    """Values on a grid that includes the edges of a box, with a colour bar and hover values."""

    def __init__(self, plot: Any, palette: Sequence[str], label: str) -> None:
        self.plot = plot
        self.mapper = models.LinearColorMapper(palette=palette, low=0, high=1, nan_color="#00000000")
        self._data = source("image", "x", "y", "dw", "dh")
        self.image = plot.image("image", "x", "y", "dw", "dh", source=self._data, color_mapper=self.mapper)
        self.bar = models.ColorBar(
            color_mapper=self.mapper,
            width=9,
            margin=0,
            background_fill_color=None,
            padding=4,
            label_standoff=4,
            formatter=ticks(),
            ticker=models.BasicTicker(desired_num_ticks=4),
            major_tick_line_color=None,
            **_SMALL,
        )
        plot.add_layout(self.bar, "right")
        hover(plot, [self.image], {"across": "$x", "up": "$y", label: "@image"})

    def show(self, values: Array, box: Array, limits: Iterable[float] | None = None) -> None:
        """`values` is (rows, columns), with the first input along each row."""
        low, high = map(float, (np.nanmin(values), np.nanmax(values)) if limits is None else limits)
        if high - low <= 1e-6 * abs(high):
            low, high = low - (abs(low) or 1) * 0.05, high + (abs(high) or 1) * 0.05
        self.mapper.update(low=low, high=high)
        size = box[:, 1] - box[:, 0]
        cell = size / (np.array(values.shape[::-1]) - 1)
        (x, y), (dw, dh) = box[:, 0] - cell / 2, size + cell
        fill(self._data, image=[values.astype(np.float32)], x=[x], y=[y], dw=[dw], dh=[dh])
        show_box(self.plot, box)


def on_tap(plot: Any, clicked: Callable[[Array, Array], None]) -> None:
    """Call `clicked` with the position of each click in the frame, and how far `REACH` is along each axis."""

    def tapped(event: Any) -> None:
        spans = np.array([[r.start, r.end] for r in (plot.x_range, plot.y_range)], dtype=float)
        position = np.array([event.x, event.y], dtype=float)
        if np.all((spans[:, 0] <= position) & (position <= spans[:, 1])):
            clicked(position, REACH * np.ptp(spans, axis=1) / [plot.inner_width, plot.inner_height])

    plot.on_event(Tap, tapped)


RUN = {"size": 7, "fill_color": "white", "line_color": "black", "line_width": 1.2}
NEXT = {"marker": "star", "size": 19, "fill_color": "#00e5ff", "line_color": "black"}


class ScoreMap:
    def __init__(self, plot: Any, dot: int = 5) -> None:
        self.plot, self._heatmap = plot, Heatmap(plot, theme.SCORES, "score")
        self._candidates, self._next = source("x", "y", "score"), source("x", "y")
        colours = {"field": "score", "transform": self._heatmap.mapper}
        outline = {"line_color": "white", "line_alpha": 0.5, "line_width": 0.7}
        dots = plot.scatter("x", "y", source=self._candidates, size=dot, fill_color=colours, **outline)
        hover(plot, [dots], {"candidate's score": "@score"}, attachment="above")
        plot.scatter("x", "y", source=self._next, **NEXT).level = "annotation"

    def show(self, criterion: str, pixels: Array, box: Array, candidates: Array, scores: Array) -> None:
        """`candidates` is (m, 2), on the plotted axes."""
        label = CRITERIA[criterion].label
        top = 0.99
        if criterion == "mi":  # it spans many decades, and has a pole at every candidate
            top = 0.8
            pixels, scores, label = np.log10(pixels), np.log10(scores), f"log₁₀ {label}"
        low, high = np.quantile(np.r_[pixels.ravel(), scores], [0.01, top])
        self._heatmap.show(pixels, box, (low, max(high, scores.max())))
        self.plot.title.text = f"{label} score and next run ★"
        fill(self._candidates, x=candidates[:, 0], y=candidates[:, 1], score=scores)
        x, y = candidates[[scores.argmax()]].T
        fill(self._next, x=x, y=y)
