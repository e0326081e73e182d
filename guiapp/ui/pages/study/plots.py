"""The plots that check a model and show what it has learnt."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import panel as pn
from bokeh import models
from bokeh.events import Pan

from guiapp.core.checks import Array
from guiapp.core.trust.validation import Validation
from guiapp.core.wording import listed
from guiapp.graphics import axes, charts, theme
from guiapp.graphics.analysis import check, effects
from guiapp.graphics.analysis.rendered import Rendered, structure
from guiapp.graphics.analysis.slices import is_dotted
from guiapp.graphics.charts import RUN
from guiapp.graphics.numbers import quantity
from guiapp.study import findings
from guiapp.ui.pages.study.frames import Profile, StudyFrame


class AnalysisPlots:
    """Check, or the effects: what `guiapp.plot` gives. Check has a table beside its plots."""

    def __init__(self, edited: Callable[[int, str, str], None]) -> None:
        self._edited, self._panels = edited, list[Any]()
        self._structure: tuple = ()
        self._rendered: Rendered
        self._table, self.layout = charts.TableChart(), pn.pane.Bokeh(margin=0, sizing_mode="stretch_both")

    def _tapped(self, k: int, position: Array, reach: Array) -> None:
        """A click on a suspect excludes it, and one on an excluded run brings it back."""
        actions = {check.SUSPECT: "exclude", check.EXCLUDED: "restore"}
        marks = [
            (float(np.hypot(*((place - position) / reach))), int(run), actions[layer.label])
            for layer in self._panels[k]
            if layer.label in actions
            for place, run in zip(layer.array([0, 1]), layer["run"], strict=True)
        ]
        if marks and (nearest := min(marks))[0] <= 1:
            self._edited(*nearest[1:], "")

    def show(self, frame: StudyFrame) -> None:
        assert frame.fit is not None
        fit, content, records = frame.fit, frame.content, frame.records
        output, headings = findings.heading(records, fit.training.output), findings.input_headings(records)
        if isinstance(content, Validation):
            panels, side = (
                check.panels(content, fit.training.numbers, output, fit.left_out, frame.excluded),
                [self._table.layout],
            )
            said = " ".join([frame.sentence, *frame.notes])
            texts = [*(text for text in fit.model.warnings if text not in said), fit.model.summary]
            if overruled := records.overruled:
                named = f"run{'s' * (len(overruled) > 1)} {listed(overruled)}"
                texts.insert(0, f"The results of {named} are left out as failed. Data says why.")
            rows = {name: [value] for name, value in findings.validation_figures(fit, content).items()}
            self._table.show("Validation", [], rows, {}, texts)
        else:
            assert isinstance(content, effects.Effects)
            panels, side = effects.panels(content, output, headings), []
        self._panels = panels
        if self._structure == (wanted := (structure(panels), records.space, output, headings)):
            return self._rendered.show(panels)
        self._structure, self._rendered = wanted, Rendered(panels)
        figures = self._rendered.figures
        for k, plot in enumerate(figures):
            if any(layer.label in (check.SUSPECT, check.EXCLUDED) for layer in panels[k]):
                charts.on_tap(plot, partial(self._tapped, k))
        self.layout.object = charts.grid(*(figures[k : k + 2] + side for k in range(0, len(figures), 2)))


class Profiler:
    """One slice for each of `logs`, which says whether its axis is logarithmic."""

    def __init__(self, logs: tuple[bool, ...], moved: Callable[[str, float], None]) -> None:
        self._moved, self._names, self._drawing = moved, list[str](), False
        self._key: tuple = ()
        self._heard = deque[float](maxlen=200)  # the latest places to which the browser has moved a line
        self._range = models.Range1d()
        columns = min(len(logs), 2 if len(logs) <= 4 else 3 if len(logs) <= 9 else 4) if len(logs) != 2 else 1
        self._slices = [self._slice(k, log, len(logs) <= 9) for k, log in enumerate(logs)]
        cells = [plot for plot, *_ in self._slices]
        self._surface = charts.Heatmap(
            charts.box_chart("Prediction through the point"), theme.VALUES, "prediction"
        )
        self._here = charts.source("x", "y")
        self._surface.plot.scatter("x", "y", source=self._here, **(RUN | {"size": 10}))
        # The surface takes the cells that are left over, or else stands at the side.
        spare = -len(cells) % columns
        cells += [self._surface.plot] * spare
        side = [self._surface.plot] * (len(logs) > 1 and not spare) * (1 if columns < 3 else 2)
        self.layout = charts.grid(*(cells[i : i + columns] + side for i in range(0, len(cells), columns)))

    def _slice(self, k: int, log: bool, keyed: bool) -> tuple[Any, Any, Any, Any]:
        options = {
            "x_range": models.Range1d(1, 2),
            "y_range": self._range,
            "x_axis_type": "log" if log else "linear",
        }
        plot = charts.chart("", **options, min_border_right=28)  # room for half of a long tick label
        plot.xaxis.ticker.update(**({} if log else {"desired_num_ticks": 3}))
        data = charts.source("x", "mean", "low", "high")
        plot.varea("x", "low", "high", source=data, color=theme.ACCENT, alpha=0.2)
        line = plot.line("x", "mean", source=data, color=theme.ACCENT, line_width=2)
        marks = charts.source("x", "text", "mean", "low", "high")  # for a few values, with nothing between
        plot.segment("x", "low", "x", "high", source=marks, color=theme.ACCENT, alpha=0.35, line_width=6)
        dots = plot.scatter("x", "mean", source=marks, color=theme.ACCENT, size=8)
        for drawn, value in ((line, "@x"), (dots, "@text")):
            charts.hover(
                plot, [drawn], {charts.X: value, "prediction": "@mean", "from": "@low", "to": "@high"}
            )
        if keyed:
            charts.key(plot, {"95% interval": {"marker": "square", "color": theme.ACCENT, "alpha": 0.3}})
            charts.legend(plot, "above", **charts.LARGE_MARKS)
        span = models.Span(
            location=1, dimension="height", editable=True, line_color=theme.VERMILION, line_width=2
        )
        plot.add_layout(span)
        plot.toolbar.active_drag = None  # a drag anywhere takes the line along
        plot.js_on_event(Pan, models.CustomJS(args={"span": span}, code="span.location = cb_obj.x"))
        span.on_change("location", lambda attr, old, new: self._hear(k, float(new)))
        charts.on_tap(plot, lambda position, _: span.update(location=float(position[0])))
        return plot, data, marks, span

    def _hear(self, k: int, location: float) -> None:
        if not self._drawing:
            self._heard.append(location)
            self._moved(self._names[k], location)

    def show(self, frame: StudyFrame) -> None:
        assert isinstance(frame.content, Profile)
        assert frame.fit is not None
        space, (inputs, point, slices, surface) = frame.records.space, frame.content
        mean = slices.prediction.mean
        self._names = [space.names[j] for j in inputs]
        key, y = (frame.settings.study, *self._names), frame.fit.model.y
        # The runs set the scale, so that it holds still during a drag; it grows in steps if it must.
        step = float(np.ptp(y) or abs(y[0]) or 1) / 4
        below, above = (
            np.ceil(max(0, excess) / step - 0.4) + 0.4
            for excess in (y.min() - mean.min(), mean.max() - y.max())
        )
        charts.set_range(self._range, y.min() - below * step, y.max() + above * step)
        headings, units = findings.input_headings(frame.records), frame.records.units
        output = findings.heading(frame.records, frame.fit.training.output)
        self._drawing = True
        for k, (j, (plot, data, marks, span)) in enumerate(zip(inputs, self._slices, strict=True)):
            each, columns = space.narrowed[j], slices.lines[k]
            dotted = is_dotted(each, columns["x"])
            charts.fill(data, **({} if dotted else columns))
            charts.fill(
                marks, **(columns | {"text": [axes.shown(each, v) for v in columns["x"]]} if dotted else {})
            )
            charts.set_range(plot.x_range, *axes.span(each))
            charts.name_axes(plot, headings[j], output)
            value = quantity(axes.shown(each, point[j]), units.get(self._names[k], ""))
            charts.set_text(plot.title, "text", f"{self._names[k]} = {value}")
            if not each.log:
                axes.mark(plot.xaxis[0], each)
            if key != self._key or point[j] not in self._heard:  # else it may be in mid-drag
                span.location = float(point[j])
        self._drawing, self._key = False, key
        if surface is not None:
            first, second = ((headings[j], space.narrowed[j]) for j in frame.pair)
            box = np.array([axes.position(each, axes.span(each)) for _, each in (first, second)])
            self._surface.show(surface, box)
            axes.label(self._surface.plot, first, second)
            across, up = (axes.position(space.inputs[j], point[[j]]) for j in frame.pair)
            charts.fill(self._here, x=across, y=up)
