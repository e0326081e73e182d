"""The one heatmap: smooth, with contour lines, a colour bar and hover values.

The server sends a coarse grid. The browser enlarges it, and finds the lines.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from bokeh import models
from bokeh.colors import RGB
from bokeh.transform import transform

from guiapp.core.checks import Array
from guiapp.graphics import charts
from guiapp.graphics.inline import inline

LINES = 10  # at most, on the map of a function
_BAR = {
    "width": 9,
    "margin": 0,
    "padding": 4,
    "label_standoff": 4,
    "background_fill_color": None,
    "bar_line_color": None,
    "major_tick_line_color": None,
    **charts.TICK_LABELS,
}
# The smooth image also becomes a column of the browser's own data, for the hover to read.
_SMOOTH = 'const images = xs.map(smooth); data.set("smooth", images); return images'
_CONTOURS = """const first = (column) => data.get(column)[0], box = ["x", "y", "dw", "dh"].map(first)
return smooth.v_compute(xs).map((image) => contours(image, first("levels"), box)[axis])"""


class ColourScale(NamedTuple):
    """The values at the ends of a colour bar, and those that get a contour line."""

    low: float
    high: float
    levels: Sequence[float] = ()

    @classmethod
    def even(cls, low: float, high: float) -> "ColourScale":
        return cls(low, high, np.linspace(low, high, 8)[1:-1].tolist())

    @classmethod
    def signed(cls, values: Array) -> "ColourScale":
        largest = float(np.nanmax(np.abs(values)))
        return cls.even(-largest, largest)

    @classmethod
    def of(cls, values: Array) -> "ColourScale":
        """For a function. Its lines are spaced half by value and half by area, to show shallow valleys."""
        ordered = np.sort(values[np.isfinite(values)], axis=None)
        low, span = ordered[0], np.ptp(ordered) or np.inf
        ranks = (np.linspace(0, 1, len(ordered)) + (ordered - low) / span) / 2
        levels, last = [], low
        for level in np.interp((np.arange(LINES) + 0.5) / LINES, ranks, ordered).tolist():
            if level - last > span / 200:  # on a plain they would crowd, and trace its every ripple
                levels.append(last := level)
        return cls(low, ordered[-1], levels)


def map_chart(title: str, x: str = "", y: str = "", like: Any = None) -> Any:
    """A chart for `show_box`, with room for a colour bar. It pans and zooms together with `like`."""
    x_range, y_range = (models.Range1d(), models.Range1d()) if like is None else (like.x_range, like.y_range)
    plot = charts.chart(title, x, y, x_range=x_range, y_range=y_range, min_border_right=54)
    plot.center, plot.outline_line_color = [], None  # no grid lines
    return plot


class Heatmap:
    """Values on a grid that includes the edges of a box."""

    def __init__(
        self, plot: Any, palette: Sequence[str], label: str = charts.VALUE, log: bool = False
    ) -> None:
        self.plot, self._drawn = plot, tuple[Any, ...]()
        mapper = models.LogColorMapper if log else models.LinearColorMapper
        self.mapper = mapper(low=1, high=2, nan_color="#00000000")
        data = self._data = charts.source("image", "levels", "x", "y", "dw", "dh")
        smooth = models.CustomJSTransform(args={"data": data}, v_func=charts.script("smooth", _SMOOTH))
        image = plot.add_glyph(data, models.Image(image=transform("image", smooth), color_mapper=self.mapper))
        contours = charts.script("contours", _CONTOURS)
        xs, ys = (
            models.CustomJSTransform(args={"data": data, "smooth": smooth, "axis": axis}, v_func=contours)
            for axis in (0, 1)
        )
        self._lines = models.MultiLine(xs=transform("image", xs), ys=transform("image", ys), line_width=0.8)
        plot.add_glyph(data, self._lines)
        self.paint(palette)
        ticker = models.LogTicker(mantissas=[1]) if log else models.BasicTicker(desired_num_ticks=4)
        self.bar = models.ColorBar(color_mapper=self.mapper, formatter=charts.ticks(), ticker=ticker, **_BAR)
        plot.add_layout(self.bar, "right")
        charts.hover(plot, [image], {charts.X: "$x", charts.Y: "$y", label: "@smooth"})

    def paint(self, palette: Sequence[str]) -> None:
        """Take another palette. The lines are white on a dark one, and black on a light one."""
        is_light = RGB.from_hex_string(palette[len(palette) // 3]).brightness > 0.6
        self.mapper.palette = palette
        self._lines.update(line_color="black" if is_light else "white", line_alpha=0.35 if is_light else 0.55)

    def show(self, values: Array, box: Array, scale: ColourScale | None = None) -> None:
        """`values` is (rows, columns), with the first input along each row."""
        scale = ColourScale.of(values) if scale is None else scale
        # A map that is on show already, as a true function mostly is, need not be sent and drawn again.
        before, self._drawn = self._drawn, (box.tobytes(), scale, values.shape, values.tobytes())
        if self._drawn == before:
            return
        low, high = float(scale.low), float(scale.high)
        if high - low <= 1e-10 * abs(high):
            low, high, scale = low - (abs(low) or 1) * 0.05, high + (abs(high) or 1) * 0.05, ColourScale(0, 0)
        # Seven digits halve the message, and are enough unless the values share their first three.
        is_plain = high - low > 1e-3 * abs(high) and 1e-30 < high - low < 1e30
        image = inline(values.astype(np.float32 if is_plain else float))
        if self._drawn[:2] == before[:2]:
            return self._data.data.update(image=[image])  # which sends this column alone
        self.mapper.update(low=low, high=high)
        charts.show_box(self.plot, box)
        (x, y), (dw, dh) = box[:, 0].tolist(), np.ptp(box, axis=1).tolist()
        charts.fill(self._data, image=[image], levels=[list(scale.levels)], x=[x], y=[y], dw=[dw], dh=[dh])
