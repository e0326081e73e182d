"""The plots of a simulated plan."""

from typing import Any

import numpy as np
from bokeh import models

from guiapp.core.models.prediction import Z95
from guiapp.graphics import charts, theme
from guiapp.graphics.charts import RUN
from guiapp.graphics.heatmap import ColourScale, Heatmap, map_chart
from guiapp.graphics.marks import Band
from guiapp.graphics.numbers import number
from guiapp.ui.pages.allocate.plots import SQUARE, line_chart, show_window
from guiapp.ui.pages.allocate.trial import TrialErrors, TrialFrame


class Board:
    """A simulated plan's plots. `top` fills the upper row's six cells; its first plot shows the window."""

    def __init__(self, top: list[Any]) -> None:
        self._data = charts.source("budget", *TrialErrors._fields)
        self._runs = charts.source("x", "y", "time", "size")
        self._window = models.BoxAnnotation(fill_color=theme.ORANGE, fill_alpha=0.08, line_color=theme.ORANGE)
        top[0].add_layout(self._window)
        data: dict[str, Any] = {"source": self._data}
        average = charts.chart("The window's average in this run", "budget T", "average", x_axis_type="log")
        self._average = Band(average, "Estimate", "Truth")
        error = charts.chart(
            "Its error as the budget grows", "budget T", "RMSE", x_axis_type="log", y_axis_type="log"
        )
        for column, label, colour, dash in (
            ("actual", "Actual", theme.ACCENT, "solid"),
            ("claimed", "Promised", theme.VERMILION, "dashed"),
            ("best", "With v(x) known", theme.INK, "dotted"),
        ):
            line = error.line(
                "budget", column, color=colour, line_dash=dash, line_width=2, legend_label=label, **data
            )
        error.scatter("budget", "simulated", color=theme.ACCENT, size=7, legend_label="Simulated", **data)
        tips = {name: f"@{name}" for name in ("budget", *TrialErrors._fields[1:])}
        charts.hover(error, [line], tips, mode="vline")
        for plot in (average, error):
            charts.legend(plot)
        self.layout = charts.grid(top, [average] * 3 + [error] * 3)

    def _mark_runs(self, plot: Any) -> None:
        style: dict[str, Any] = RUN | {"size": "size", "line_width": 0.8}
        charts.hover(plot, [plot.scatter("x", "y", source=self._runs, **style)], {"time": "@time"})

    def show(self, frame: TrialFrame) -> None:
        budgets, X, box = sorted(frame.outcomes), frame.model.X, frame.settings.box
        table = np.array([frame.outcomes[b] for b in budgets])
        columns = dict(zip(TrialErrors._fields, table.T, strict=True))
        estimate, half = columns["estimate"], Z95 * columns["claimed"]
        truth = [frame.average] * len(budgets)
        self._average.show(budgets, estimate, estimate - half, estimate + half, truth)
        charts.fill(self._data, budget=budgets, **columns)
        up = X[:, 1] if len(box) > 1 else frame.model.y
        size = 2 + 14 * np.sqrt(frame.times / frame.times.sum())
        charts.fill(self._runs, x=X[:, 0], y=up, time=frame.times, size=size)
        show_window(self._window, box)


class TrialOnLine(Board):
    def __init__(self) -> None:
        plot = self._plot = line_chart("", "f(x)")
        super().__init__([plot] * 6)
        self._band = Band(plot, "Estimate", "Truth")
        # Leave the runs out of the axis range: one with almost no time is so noisy that it can lie far off.
        plot.y_range.renderers = list(plot.renderers)
        self._mark_runs(plot)
        charts.legend(plot)

    def show(self, frame: TrialFrame) -> None:
        super().show(frame)
        self._plot.title.text = (
            f"The function after a budget of {number(frame.settings.budget)}; larger dots had more time"
        )
        self._band.predict(frame.pixels[:, 0], frame.prediction, frame.truth)


class TrialOnSquare(Board):
    def __init__(self) -> None:
        truth = map_chart("True function, and the window", "x1", "x2")
        titles = "Estimate, and the runs", "Half-width of its 95% band"
        mean, band = (map_chart(title, "x1", "x2", like=truth) for title in titles)
        super().__init__([truth, truth, mean, mean, band, band])
        self._values = [Heatmap(plot, theme.VALUES) for plot in (truth, mean)]
        self._band = Heatmap(band, theme.SPREADS, "half-width")
        self._window.update(fill_alpha=0, line_color=theme.VERMILION, line_alpha=1, line_width=2)
        self._mark_runs(mean)

    def show(self, frame: TrialFrame) -> None:
        super().show(frame)
        shape = (frame.settings.size,) * 2
        for heatmap, values in zip(self._values, (frame.truth, frame.prediction.mean), strict=True):
            heatmap.show(values.reshape(shape), SQUARE, ColourScale.of(frame.truth))
        self._band.show(Z95 * frame.prediction.sd.reshape(shape), SQUARE)
