"""The profiler: each output along each input, through one point that the visitor moves."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn
from bokeh import models
from bokeh.events import Pan

from guiapp.core.checks import Array
from guiapp.core.space.inputs import Input
from guiapp.graphics import axes, charts, theme
from guiapp.graphics.analysis.effects import varying
from guiapp.graphics.analysis.slices import is_dotted
from guiapp.graphics.heatmap import Heatmap, map_chart
from guiapp.graphics.marks import Band, RunBand
from guiapp.graphics.numbers import quantity
from guiapp.study import findings
from guiapp.ui.frame.sheet import Sheet, field
from guiapp.ui.pages.study.frames import StudyFrame
from guiapp.ui.pages.study.profiles import CurveAtPoint, Profile, position_key

_ON_A_PHONE = (
    "@media (max-width: 760px) { :host { flex: none !important; width: 100%; height: auto !important } }"
)


def _steady_range(y: Array, mean: Array) -> tuple[float, float]:
    """The runs set the scale, so that it holds still during a drag; it grows in steps if it must."""
    step = float(np.ptp(y) or abs(y[0]) or 1) / 4
    below, above = (
        np.ceil(max(0, excess) / step - 0.4) + 0.4 for excess in (y.min() - mean.min(), mean.max() - y.max())
    )
    return y.min() - below * step, y.max() + above * step


def _field(name: str, each: Input, x: float) -> dict[str, Any]:
    if each.levels:
        options = [[str(k), level] for k, level in enumerate(each.levels)]
        return field("select", name, str(int(x)), f"Value of {name}", options=options)
    return field("text", name, axes.shown(each, x).replace(",", ""), f"Value of {name}")


class Profiler:
    """A row of slices for each output, or several for a single one. `logs` marks log-scaled inputs.

    Unless `curve_is_log` is `None`, a curve stands above them, in place of the surface beside them.
    """

    def __init__(
        self,
        logs: tuple[bool, ...],
        outputs: int,
        noisy: bool,
        curve_is_log: bool | None,
        moved: Callable[[str, float], None],
        typed: Callable[..., None],
    ) -> None:
        self._moved, self._names, self._drawing = moved, list[str](), False
        self._key: tuple = ()
        self._noisy = noisy
        self._moving: Any = None  # the line that the visitor moved last
        self._heard = deque[float](maxlen=200)  # the latest places to which the browser has moved a line
        self._ranges, d = [models.Range1d() for _ in range(outputs)], len(logs)
        in_one_row = outputs > 1 or (curve_is_log is not None and d <= 6)
        columns = d if in_one_row else 1 + sum(d > most for most in (2, 4, 9))
        keyed = self._ranges[-1], (d - 1) // columns * columns  # the slice at the lower left has the legend
        self._slices = [
            [self._slice(k, log, up, (up, k) == keyed) for k, log in enumerate(logs)] for up in self._ranges
        ]
        self._surface = Heatmap(map_chart(""), theme.VALUES, "prediction")
        self._here = charts.source("x", "y")
        self._surface.plot.scatter("x", "y", source=self._here, **(charts.RUN | {"size": 10}))
        cells = [plot for row in self._slices for plot, *_ in row]
        # The surface takes the cells that are left over, or else stands at the side.
        spare, self._curve = -len(cells) % columns, None
        side = [self._surface.plot] * (d > 1 and not spare) * (1 if columns < 3 else 2)
        if curve_is_log is None:
            cells += [self._surface.plot] * spare
        else:
            self._curve = self._slice(d, curve_is_log, models.Range1d(), False)
            self._curve[0].xaxis.ticker.update(**({} if curve_is_log else {"desired_num_ticks": 8}))
            cells, side = [self._curve[0]] * columns + cells + cells[-1:] * spare, []
        plots = charts.grid(*(cells[i : i + columns] + side for i in range(0, len(cells), columns)))
        self._fields = Sheet(typed, sizing_mode="stretch_width", margin=0, styles={"flex": "none"})
        self._fields.css_classes = ["sheet", "point"]
        self.layout = pn.Column(
            self._fields,
            pn.pane.Bokeh(plots, margin=0, sizing_mode="stretch_both"),
            stylesheets=[_ON_A_PHONE],
        )

    def _slice(self, k: int, log: bool, up: Any, keyed: bool) -> tuple[Any, Band, Any, RunBand | None]:
        options = {"x_range": models.Range1d(1, 2), "y_range": up, "x_axis_type": "log" if log else "linear"}
        plot = charts.chart(
            "", **options, min_border_left=30, min_border_right=22
        )  # for half of a tick label
        plot.xaxis.ticker.update(**({} if log else {"desired_num_ticks": 3}))
        span = models.Span(
            location=1, dimension="height", editable=True, line_color=theme.VERMILION, line_width=2
        )
        plot.add_layout(span)
        plot.toolbar.active_drag = None  # a drag anywhere takes the line along
        plot.js_on_event(Pan, models.CustomJS(args={"span": span}, code="span.location = cb_obj.x"))
        span.on_change("location", lambda attr, old, new: self._hear(k, span, float(new)))
        charts.on_tap(plot, lambda position, _: span.update(location=float(position[0])))
        runs = RunBand(plot, keyed) if self._noisy else None
        band = Band(plot, keyed=keyed)
        if keyed:
            charts.legend(plot)
        return plot, band, span, runs

    def _hear(self, k: int, span: Any, location: float) -> None:
        if not self._drawing:
            self._heard.append(location)
            self._moving = span
            self._moved(self._names[k], location)

    def _show_curve(self, curve: CurveAtPoint, heading: str, is_new: bool) -> None:
        assert self._curve is not None
        (plot, band, span, _), x = self._curve, curve.columns["x"]
        self._names.append(position_key(curve.axis))
        band.show(**curve.columns, texts=())
        charts.set_range(plot.x_range, x[0], x[-1])
        charts.set_range(plot.y_range, *_steady_range(curve.y.ravel(), curve.columns["mean"]))
        charts.name_axes(plot, curve.axis, heading)
        charts.set_text(
            plot.title, "text", f"The curve at the lines. The slices are at {curve.axis} = {curve.position:g}"
        )
        if is_new or span is not self._moving:
            span.location = curve.position

    def show(self, frame: StudyFrame) -> None:
        assert isinstance(frame.content, Profile)
        records, space, (inputs, point, rows, surface, curve) = (
            frame.records,
            frame.records.space,
            frame.content,
        )
        self._names, headings = [space.names[j] for j in inputs], findings.input_headings(records)
        key, self._drawing = (frame.settings.study, *self._names), True
        for (name, (slices, y, _)), up, row in zip(rows.items(), self._ranges, self._slices, strict=True):
            charts.set_range(up, *_steady_range(y, slices.prediction.mean))
            for k, (j, columns, (plot, band, span, runs)) in enumerate(
                zip(inputs, slices.lines, row, strict=True)
            ):
                each = space.narrowed[j]
                texts = [axes.shown(each, x) for x in columns["x"]] if is_dotted(each, columns["x"]) else []
                band.show(**columns, texts=texts)
                if runs is not None:
                    runs.show(slices.runs[k] if slices.runs else {}, bool(texts))
                charts.set_range(plot.x_range, *axes.span(each))
                charts.name_axes(
                    plot, headings[j], findings.heading(records, name) * (not k or len(rows) == 1)
                )
                value = quantity(axes.shown(each, point[j]), records.units.get(space.names[j], ""))
                charts.set_text(plot.title, "text", f"{space.names[j]} = {value}")
                if not each.log:
                    axes.mark(plot.xaxis[0], each)
                if key != self._key or span is not self._moving or point[j] not in self._heard:
                    span.location = float(point[j])  # unless it is in mid-drag
        if curve is not None:
            self._show_curve(curve, findings.heading(records, curve.output), key != self._key)
        self._drawing, self._key = False, key
        cells = [
            cell
            for j in varying(space)
            for cell in (headings[j], _field(space.names[j], space.narrowed[j], point[j]))
        ]
        self._fields.present(
            "Prediction at the lines",
            [],
            [],
            above=cells,
            notes=[f"{name}: {row.reading}" for name, row in rows.items()],
        )
        if surface is not None:
            first, second = ((headings[j], space.narrowed[j]) for j in frame.pair)
            box = np.array([axes.position(each, axes.span(each)) for _, each in (first, second)])
            self._surface.show(surface, box)
            charts.set_text(
                self._surface.plot.title, "text", f"Prediction of {next(iter(rows))} through the point"
            )
            axes.label(self._surface.plot, first, second)
            across, up = (axes.position(space.inputs[j], point[[j]]) for j in frame.pair)
            charts.fill(self._here, x=across, y=up)
