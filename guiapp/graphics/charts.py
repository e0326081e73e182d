"""Bokeh plots that are built once and then only given new data."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
from bokeh import models
from bokeh.events import DoubleTap, Tap
from bokeh.plotting import figure

from guiapp import resources
from guiapp.core.checks import Array
from guiapp.core.space.inputs import Input
from guiapp.graphics import axes, theme
from guiapp.graphics.inline import inline

X, Y, VALUE = "{x}", "{y}", "{value}"  # as labels of a hover, they stand for what `name_axes` is given
_OURS = "labelled hover"  # its tags hold its labels as they were given
Clicked = Callable[[Array, bool], None]
REACH = 9  # pixels within which a click hits a run
TITLE, LABEL_GAP = "13px", 3
TICK_LABELS = {"major_label_text_font_size": "11px", "major_label_text_color": theme.MUTED}


def script(name: str, call: str) -> str:
    """The code of a Bokeh callback: a function from assets/callbacks/, and then the lines that call it."""
    return resources.text(f"callbacks/{name}.js").replace("export ", "") + call


def ticks() -> models.CustomJSTickFormatter:
    return models.CustomJSTickFormatter(code=script("tick", "return label(tick, ticks)"))


def chart(title: str, x: str = "", y: str = "", **options: Any) -> Any:
    """An empty plot."""
    # Fixed borders keep the frame still when tick labels change their width.
    borders = {"min_border_left": 54, "min_border_right": 16, "min_border_bottom": 40}
    plot = figure(title=title, tools=[], x_axis_label=x, y_axis_label=y, **borders | options)
    return for_page(styled(plot))


def styled(plot: Any) -> Any:
    plot.outline_line_color = theme.FAINT
    plot.title.update(text_font_size=TITLE, text_color=theme.INK)
    for grid, axis in zip(plot.grid, plot.axis, strict=False):
        grid.update(grid_line_color=theme.GRID, axis=style_axis(axis, axis.axis_label))
    return plot


def for_page(plot: Any) -> Any:
    """Dragging pans it, Ctrl and the wheel zoom it; the page has one button to undo both."""
    wheel = models.WheelZoomTool(modifiers={"ctrl": True})
    plot.tools = [models.PanTool(), wheel, *(t for t in plot.tools if isinstance(t, models.HoverTool))]
    plot.toolbar.update(active_scroll=wheel, active_drag="auto")
    plot.update(border_fill_color=None, toolbar_location=None, sizing_mode="stretch_both")
    return plot


def style_axis(axis: Any, label: Any) -> Any:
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
        **TICK_LABELS,
    )
    if not isinstance(axis, models.CategoricalAxis):
        axis.update(formatter=ticks(), major_label_policy=models.NoOverlap(min_distance=LABEL_GAP))
        axis.ticker.desired_num_ticks = 5
    if isinstance(axis, models.LogAxis):
        axis.ticker = models.CustomJSTicker(major_code=script("decades", "return decades(cb_data)"))
    return axis


def source(*columns: str) -> models.ColumnDataSource:
    return models.ColumnDataSource({name: [] for name in columns}, syncable=False)


def fill(target: models.ColumnDataSource, **columns: Any) -> None:
    """Replace the data; with no columns, empty it."""
    if columns or any(map(len, target.data.values())):
        target.data = {name: inline(columns.get(name, [])) for name in columns or target.data}


def fill_rows(target: models.ColumnDataSource, rows: Iterable[Sequence[Any]]) -> None:
    """Each row has a value for each column, in their order."""
    fill(target, **dict(zip(target.data, map(list, zip(*rows, strict=True)), strict=False)))


def _formatters(plot: Any, columns: Iterable[str]) -> dict[str, Any]:
    code = script("hover", "return hover(value, plot)")
    return dict.fromkeys(columns, models.CustomJSHover(args={"plot": plot}, code=code))


def format_hovers(plot: Any) -> None:
    """Give the hovers that another library has made the digits of those that `hover` makes."""
    for tool in plot.tools:
        if isinstance(tool, models.HoverTool) and tool.name != _OURS and isinstance(tool.tooltips, list):
            tips = [(label, column.removesuffix("{custom}")) for label, column in tool.tooltips]
            if tool.formatters.keys() != (columns := {column for _, column in tips}):
                tool.formatters = _formatters(plot, columns)
            tool.tooltips = [(label, f"{column}{{custom}}") for label, column in tips]


def hover(plot: Any, renderers: Sequence[Any], tips: Mapping[str, str], **options: Any) -> None:
    """Show values under the pointer. `tips` maps labels to columns, which Bokeh shows as plain text."""
    tool = models.HoverTool(
        renderers=list(renderers),
        formatters=_formatters(plot, tips.values()),
        name=_OURS,
        tags=list(map(list, tips.items())),
        **options,
    )
    plot.add_tools(tool)
    across, up = (getattr(axis.axis_label, "text", axis.axis_label) for axis in (plot.below[0], plot.left[0]))
    _label_hover(tool, {X: across or "x", Y: up or "y", VALUE: "value"})


def _label_hover(tool: Any, names: Mapping[str, Any]) -> None:
    tips = [(names.get(label, label), f"{column}{{custom}}") for label, column in tool.tags]
    if tips != tool.tooltips:  # Bokeh is slow to check a new value, even an equal one
        tool.tooltips = tips


def name_axes(plot: Any, x: str, y: str, value: str = "value") -> None:
    """Name what a plot shows, on its axes and its hovers."""
    set_text(plot.below[0], "axis_label", x)
    set_text(plot.left[0], "axis_label", y)
    for tool in plot.tools:
        if tool.name == _OURS:
            _label_hover(tool, {X: x, Y: y, VALUE: value})


def mark(axis: Any, fixed: axes.Ticks) -> None:
    """Give a plain axis these ticks, or with none its usual ones. Their labels are plain text."""
    tags = [repr(fixed)] if fixed else []
    if axis.tags == tags:
        return
    axis.update(tags=tags, ticker=models.BasicTicker(desired_num_ticks=5), formatter=ticks())
    if fixed:
        places, texts = map(list, zip(*fixed, strict=True))
        code = 'return texts[places.indexOf(tick)] ?? ""'
        axis.ticker = models.FixedTicker(ticks=places)
        axis.formatter = models.CustomJSTickFormatter(args={"places": places, "texts": texts}, code=code)


def name_inputs(plot: Any, x: tuple[str, Input], y: tuple[str, Input]) -> None:
    """Name and mark the axes of a plot that shows the `axes.position` of two inputs."""
    name_axes(plot, axes.heading(*x), axes.heading(*y))
    mark(plot.below[0], axes.ticks(x[1]))
    mark(plot.left[0], axes.ticks(y[1]))


def key(plot: Any, marks: Mapping[str, Mapping[str, Any]]) -> None:
    """Legend entries, label -> the look of a marker, that stay whatever the data."""
    for label, look in marks.items():
        plot.scatter([np.nan], [np.nan], legend_label=label, **look)


_ROWS = ".bk-grid { row-gap: 0 !important }"  # of a legend that wraps
# Bokeh draws a legend's marker at 0.4 of its box. So the box is large, and its margin gives the room back.
LARGE_MARKS: dict[str, Any] = {
    "glyph_width": 28,
    "glyph_height": 28,
    "stylesheets": [_ROWS, ".bk-glyph { margin: -7px }"],
}


def legend(plot: Any, **options: Any) -> None:
    """Put the legend in a row below the plot. There it hides no data, and the titles of a row stay level."""
    if (found := plot.legend[0]) not in plot.below:
        plot.add_layout(found, "below")
    look = {
        "label_text_font_size": "11px",
        "glyph_height": 14,
        "glyph_width": 18,
        "spacing": 8,
        "stylesheets": [_ROWS],
    }
    found.update(
        location="top_left",
        orientation="horizontal",
        label_text_color=theme.INK,
        background_fill_color=None,
        border_line_color=None,
        label_height=12,
        label_standoff=3,
        padding=0,
        margin=0,
        **look | options,
    )


class TableChart:
    """A small table among the plots. Its cells are text, whatever they hold."""

    def __init__(self) -> None:
        self.layout = models.Div(
            sizing_mode="stretch_both",
            stylesheets=[resources.text("tables.css")],
            margin=(2, 8),
            disable_math=True,
            css_classes=["ledger"],
        )

    def show(
        self,
        title: str,
        header: Sequence[str],
        rows: Mapping[str, Sequence[str]],
        colours: Mapping[str, str],
        notes: Sequence[str] = (),
    ) -> None:
        """Each row starts with its name, after a dot if `colours` has one for it."""
        lines = ["".join(f"<th>{escape(cell)}</th>" if cell else "<td></td>" for cell in header)]
        for name, cells in rows.items():
            dot = f'<i style="background: {colours.get(name, "none")}"></i>' if colours else ""
            figures = "".join(f"<td>{escape(cell)}</td>" for cell in cells)
            lines.append(f"<td>{dot}{escape(name)}</td>{figures}")
        self.layout.text = (
            f'<section tabindex="0" aria-label="{escape(title)}">'  # so that the keyboard can scroll it
            f"<table><caption>{escape(title)}</caption><tr>{'</tr><tr>'.join(lines)}</tr></table>"
            + "".join(f"<p>{escape(note)}</p>" for note in notes)
            + "</section>"
        )


def set_text(part: Any, field: str, text: str) -> None:
    """Give an axis or a title a visitor's words. Bokeh would read a bare string between $$ as TeX."""
    if getattr(getattr(part, field), "text", None) != text:
        setattr(part, field, models.PlainText(text))


def _thin(plots: Sequence[Any]) -> None:
    """Drop the models that these plots never use, and share those that are alike.

    Bokeh walks through all of a page's models for every message, whether it comes or goes.
    """
    every, union, none, labels = models.AllIndices(), models.UnionRenderers(), models.Selection(), ticks()
    spacing = models.NoOverlap(min_distance=LABEL_GAP)
    for plot in plots:
        for renderer in plot.renderers:
            renderer.update(selection_glyph=None, nonselection_glyph=None, muted_glyph=None)
            renderer.view.filter = every
            renderer.data_source.set_from_json("selected", none)
            renderer.data_source.selection_policy = union
        for scale in (*plot.below, *plot.left, *plot.right):
            if getattr(getattr(scale, "formatter", None), "code", "") == labels.code:
                scale.update(formatter=labels, major_label_policy=spacing)


def grid(*rows: Sequence[Any]) -> models.GridBox:
    """Plots in rows of equal cells, which they fill. One that stands in several cells spans them.

    Give the plots all their marks first, since this drops the models that those never use.
    """
    cells = np.array([[plot.id for plot in row] for row in rows])
    children = []
    for plot in dict.fromkeys(plot for row in rows for plot in row):
        places = np.argwhere(cells == plot.id)
        spans = np.ptp(places, axis=0) + 1
        children.append((plot, *places.min(0).tolist(), *spans.tolist()))
    _thin([plot for plot, *_ in children if isinstance(plot, models.Plot)])
    cell = "minmax(0, 1fr)"
    return models.GridBox(
        children=children,
        rows=[cell] * len(rows),
        cols=[cell] * len(rows[0]),
        spacing=4,
        sizing_mode="stretch_both",
        stylesheets=[resources.text("grid.css")],
    )


def set_range(axis_range: Any, low: float, high: float) -> None:
    """Give an axis new limits. If they are the old ones, the user's zoom stays."""
    low, high = float(low), float(high)
    if (axis_range.reset_start, axis_range.reset_end) != (low, high):
        axis_range.update(start=low, end=high, reset_start=low, reset_end=high)


def show_box(plot: Any, box: Array, margin: float | tuple[float, float] = 0.02) -> None:
    """Fit the axes to one or two ranges, with room for markers on their edges."""
    ranges = plot.x_range, plot.y_range
    for axis_range, (low, high), room in zip(ranges, box, np.resize(margin, 2), strict=False):
        set_range(axis_range, low - room * (high - low), high + room * (high - low))


def on_tap(plot: Any, clicked: Callable[[Array, Array], None]) -> None:
    """Call `clicked` with the position of each click in the frame, and how far `REACH` is along each axis."""
    last = np.full(2, np.inf)

    def tapped(event: Any) -> None:
        spans = np.array([[r.start, r.end] for r in (plot.x_range, plot.y_range)], dtype=float)
        position = np.array([event.x, event.y], dtype=float)
        reach = REACH * np.ptp(spans, axis=1) / [plot.inner_width, plot.inner_height]
        # Bokeh calls any two quick clicks a double one. Only two at one place count as one here.
        doubled = isinstance(event, DoubleTap) and np.all(np.abs(position - last) <= reach)
        last[:] = position
        if not doubled and np.all(np.abs(position - position.clip(*spans.T)) <= 1e-6 * reach):
            clicked(position, reach)

    for kind in (Tap, DoubleTap):
        plot.on_event(kind, tapped)
    plot.tags = [*plot.tags, "tappable"]  # for assets/scripts/pointer.js, by which the keyboard taps too


def on_click(plot: Any, dots: Any, clicked: Clicked, draggable: bool = False) -> None:
    """Call `clicked(position, on_a_run)` for each click. On one of the `dots`, the position is that run's.

    The page hears of a drag in `Page.drag`.
    """
    dots.tags = ["draggable"] if draggable else []
    is_log = isinstance(plot.y_scale, models.LogScale)

    def tapped(position: Array, reach: Array) -> None:
        places = np.column_stack([dots.data_source.data[field] for field in (dots.glyph.x, dots.glyph.y)])
        misses = (places - position) / reach
        if is_log:
            decades = np.log10(plot.y_range.end / plot.y_range.start)
            misses[:, 1] = np.log10(places[:, 1] / position[1]) / decades * plot.inner_height / REACH
        distances = np.hypot(*misses.T)
        on_a_run = bool(distances.min(initial=np.inf) <= 1)
        clicked(places[distances.argmin()] if on_a_run else position, on_a_run)

    on_tap(plot, tapped)


RUN = {"size": 7, "fill_color": "white", "line_color": "black", "line_width": 1.2}
NEXT = {"marker": "star", "size": 19, "fill_color": "#00e5ff", "line_color": "black"}
