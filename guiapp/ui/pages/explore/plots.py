"""Explore's plots: lines for one input, heatmaps for more, and the attempts side by side."""

from functools import cached_property
from typing import Any

import numpy as np
from bokeh import models
from bokeh.plotting.contour import contour_data

from guiapp.core.problems.validation import MEASURES
from guiapp.core.space import geometry
from guiapp.graphics import charts, theme
from guiapp.graphics.charts import NEXT, RUN
from guiapp.graphics.heatmap import Heatmap, map_chart
from guiapp.graphics.marks import DENSITY, Band, ScoreMap, relative_scores, score_legend
from guiapp.graphics.numbers import number
from guiapp.ui.pages.explore.error_curve import COLOURS, ErrorCurve
from guiapp.ui.pages.explore.frame import EDGE, ExploreFrame

SPREADS = {
    "sd": ("Uncertainty (standard deviation)", "standard deviation"),
    "error": ("Actual error of the prediction", "error"),
}
TITLES = {
    "truth": "True function",
    "mean": "Prediction",
    "spread": "",
    "score": "Score",
    "density": "Density of the runs (1 is even)",
}


def _level_lines(frame: ExploreFrame, key: str) -> dict[str, Any]:
    """The lines of the sought contour in the map `key`. For one input, a horizontal line at the level."""
    s, values = frame.settings, frame.maps[key]
    if values.ndim == 1:
        return {"xs": [s.bounds[0]], "ys": [np.full(2, s.contour_level)]}
    x, y = (np.linspace(low, high, len(values)) for low, high in s.bounds[s.axes])
    lines = contour_data(x, y, values, [s.contour_level], want_fill=False).line_data
    return {"xs": lines.xs, "ys": lines.ys}


class Board:
    def __init__(self, figures: dict[str, Any]) -> None:
        self.charts, self._curve, self._labelled = figures, ErrorCurve(), object()
        self._levels = {key: charts.source("xs", "ys") for key in ("truth", "mean")}
        for key, data in self._levels.items():
            line = figures[key].multi_line("xs", "ys", source=data, color=theme.VERMILION, line_width=2)
            line.level = "annotation"

    @cached_property
    def layout(self) -> Any:
        first, second, third, *rest = self.charts.values()
        return charts.grid([first, second, third], [*rest, self._curve.plot])

    def show(self, frame: ExploreFrame) -> None:
        s, problem = frame.settings, frame.settings.subject.truth
        if s is not self._labelled:
            self._labelled = s
            self.charts["truth"].title.text = TITLES["truth"] + (", from 1,000 runs" if problem.slow else "")
            self.charts["spread"].title.text, spread = SPREADS[s.spread]
            values = {"truth": problem.output, "mean": problem.output, "spread": spread}
            for key, plot in self.charts.items():
                across, up, *_ = *(problem.names[j] for j in s.axes), values.get(key, key)
                charts.name_axes(plot, across, up, values.get(key, key))
        for key, data in self._levels.items():
            charts.fill(data, **(_level_lines(frame, key) if s.shown("level") else {}))
        self._curve.show(frame.attempt, s)


class Lines(Board):
    def __init__(self, clicked: charts.Clicked) -> None:
        across, outputs = models.Range1d(), models.Range1d()
        ups: dict[str, Any] = {"truth": outputs, "mean": outputs}
        figures = {
            key: charts.chart(
                title,
                x_range=across,
                y_range=ups.get(key) or models.Range1d(1, 2),
                y_axis_type="log" if key == "spread" else "linear",
            )
            for key, title in TITLES.items()
        }
        super().__init__(figures)
        self._truth = charts.source("x", "truth")
        self._data = charts.source("x", "spread", "score", "density")
        self._runs = charts.source("x", *TITLES)  # at their outputs, or else at the foot of a plot
        self._candidates, self._next = charts.source("x", "score"), charts.source("x", "y")
        self._band = Band(figures["mean"], truth="Truth")
        for key, plot in figures.items():
            if key != "mean":
                data = self._truth if key == "truth" else self._data
                line = plot.line("x", key, source=data, color=theme.ACCENT, line_width=2)
                charts.hover(plot, [line], {charts.X: "@x", charts.Y: f"@{key}"}, mode="vline")
            charts.on_click(plot, plot.scatter("x", key, source=self._runs, **RUN), clicked, draggable=True)
        dot = {"size": 3, "color": theme.ORANGE}
        figures["score"].scatter("x", "score", source=self._candidates, **dot)
        figures["score"].scatter("x", "y", source=self._next, **NEXT)
        score_legend(figures["score"], dot)
        charts.legend(figures["mean"])

    def show(self, frame: ExploreFrame) -> None:
        super().show(frame)
        s, maps, analysis, x = frame.settings, frame.maps, frame.analysis, frame.pixels[:, 0]
        best, y, spreads = analysis.scores.max(), frame.attempt.y, frame.spreads
        scores, self.charts["score"].title.text, scale = relative_scores(s.criterion, best, maps["score"])
        feet = {"spread": spreads.low, "score": scale.low, "density": 0}
        charts.fill(self._truth, x=np.linspace(x[0], x[-1], len(maps["truth"])), truth=maps["truth"])
        spread = maps[s.spread].clip(spreads.low)
        charts.fill(self._data, x=x, spread=spread, score=scores, density=maps["density"])
        self._band.predict(x, frame.prediction, maps["truth"][::2])
        heights = {key: np.full(len(y), foot) for key, foot in feet.items()}
        charts.fill(self._runs, x=frame.attempt.X[:, 0], truth=y, mean=y, **heights)
        shares = relative_scores(s.criterion, best, analysis.scores)[0]
        charts.fill(self._candidates, x=analysis.candidates[:, 0], score=shares)
        charts.fill(self._next, x=analysis.best[:, 0], y=[shares.max()])
        # The scales hold still. They grow, by whole steps, only for runs that would else be out of sight.
        low, high, _ = frame.values
        room = (high - low) / 4
        below, above = room * np.ceil(np.maximum(np.array([low - y.min(), y.max() - high]) / room + 0.1, 1))
        charts.show_box(self.charts["truth"], np.r_[s.bounds, [[low - below, high + above]]])
        charts.set_range(self.charts["spread"].y_range, spreads.low / 1.4, 2 * spreads.high)
        densest = max(DENSITY.high, np.ceil(maps["density"].max()))
        for key, ends in {"score": scale[:2], "density": (0, densest)}.items():
            charts.show_box(self.charts[key], np.r_[s.bounds, [ends]], (0.02, 0.08))


class Heatmaps(Board):
    def __init__(self, clicked: charts.Clicked) -> None:
        first = map_chart(TITLES["truth"])
        others = {key: map_chart(title, like=first) for key, title in list(TITLES.items())[1:]}
        super().__init__({"truth": first, **others})
        self._maps = {
            "truth": Heatmap(first, theme.VALUES),
            "mean": Heatmap(others["mean"], theme.VALUES),
            "spread": Heatmap(others["spread"], theme.SPREADS, log=True),
            "density": Heatmap(others["density"], theme.DENSITIES),
        }
        self._score, self._runs = ScoreMap(self.charts["score"]), charts.source("x", "y", "output", "alpha")
        for key, plot in self.charts.items():
            runs = plot.scatter("x", "y", source=self._runs, alpha=1 if key == "density" else "alpha", **RUN)
            charts.on_click(plot, runs, clicked, draggable=True)
            charts.hover(plot, [runs], {"run's output": "@output"}, attachment="below")

    def show(self, frame: ExploreFrame) -> None:
        super().show(frame)
        s, analysis, X = frame.settings, frame.analysis, frame.attempt.X
        axes, bounds, maps = s.axes, s.bounds, frame.maps | {"spread": frame.maps[s.spread]}
        scales = {"truth": frame.values, "mean": frame.values, "spread": frame.spreads, "density": DENSITY}
        for key, heatmap in self._maps.items():
            heatmap.show(maps[key], bounds[axes], scales[key])
        candidates = analysis.candidates[:, axes]
        self._score.show(s.criterion, maps["score"], bounds[axes], candidates, analysis.scores)
        # Runs fade with their distance from the slice.
        away = np.delete((X - s.anchor) / geometry.widths(bounds), axes, axis=1)
        alpha = np.clip(1 - 1.8 * np.sqrt((away**2).sum(1) / max(away.shape[1], 1)), 0.3, 1)
        charts.fill(self._runs, x=X[:, axes[0]], y=X[:, axes[1]], output=frame.attempt.y, alpha=alpha)


class Attempts:
    """Each attempt's runs over their density, on one scale, with the errors and a table below."""

    def __init__(self, count: int, inputs: int) -> None:
        self._curve, self._table = ErrorCurve(), charts.TableChart()
        self._plots = [
            map_chart("") if inputs > 1 else charts.chart("", x_range=(0, 1), y_range=(0, 1))
            for _ in range(count)
        ]
        self._maps = [Heatmap(plot, theme.DENSITIES, "density") for plot in self._plots if inputs > 1]
        self._lines = [charts.source("x", "density") for _ in self._plots if inputs == 1]
        self._runs = [charts.source("x", "y") for _ in self._plots]
        for plot, data in zip(self._plots, self._lines, strict=False):
            plot.varea("x", 0, "density", source=data, color=theme.ACCENT, alpha=0.4)
        for plot, runs in zip(self._plots, self._runs, strict=True):
            plot.scatter("x", "y", source=runs, **RUN)
        top = [plot for plot in self._plots for _ in range(2)]
        self.layout = charts.grid(top, [self._curve.plot] * count + [self._table.layout] * count)

    def show(self, frame: ExploreFrame) -> None:
        s, summaries = frame.settings, frame.summaries
        box, densest = s.bounds[s.axes], max(each.density.max() for each in summaries)
        across, up, *_ = *(s.subject.truth.names[j] for j in s.axes), "density"
        for k, (plot, each) in enumerate(zip(self._plots, summaries, strict=True)):
            plot.title.text = f"{each.name}: density"
            charts.name_axes(plot, across, up)
            x, y, *_ = *each.attempt.X[:, s.axes].T, np.zeros(len(each.attempt.X))
            charts.fill(self._runs[k], x=x, y=y)
            if self._maps:
                self._maps[k].show(each.density, box, DENSITY)
            else:
                charts.fill(self._lines[k], x=frame.pixels[:, 0], density=each.density)
                charts.show_box(plot, np.r_[box, [[0, densest]]], 0.04)
        self._curve.show(frame.attempt, s)
        measure = MEASURES[s.measure].heading
        header = ["Attempt", "Runs", measure, "Near an edge", "Closest pair", "Peak variance"]
        rows = {
            each.name: [
                str(len(each.attempt.X)),
                number(each.attempt.error_at(len(each.attempt.X), s), 2),
                f"{each.near_edge:.0%}",
                number(each.closest, 2),
                number(each.peak, 2),
            ]
            for each in summaries
        }
        colours = {each.name: COLOURS[each.attempt.changed_by] for each in summaries}
        note = (
            f"Near an edge: the share of added runs within {EDGE:.0%} of an edge. Closest pair: the distance "
            "between the two closest runs, where 1 is an input's whole range. Peak variance: the largest "
            "variance of the prediction, which is about 1 far from all runs."
        )
        self._table.show("The attempts", header, rows, colours, [note])
