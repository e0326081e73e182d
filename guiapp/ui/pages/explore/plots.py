"""Explore's six plots: lines for one input, heatmaps for more."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh import models

from guiapp.core.checks import Array
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.space import geometry
from guiapp.ui.pages.explore.frame import ExploreFrame
from guiapp.ui.plots import charts, theme
from guiapp.ui.plots.charts import NEXT, RUN, ScoreMap

SPREAD_TITLES = {"sd": "Uncertainty (standard deviation)", "error": "Actual error of the prediction"}
TITLES = {
    "truth": "True function",
    "mean": "Prediction",
    "spread": SPREAD_TITLES["sd"],
    "score": "Score",
    "density": "Density of the runs (1 is even)",
}


class ErrorCurve:
    """The RMSPE of this attempt and, faded and named in a legend, of the earlier ones."""

    def __init__(self) -> None:
        self.plot = charts.chart("Prediction error", "runs", "normalised RMSPE", y_axis_type="log")
        self.plot.xaxis.ticker.min_interval = 1
        self._old, self._now = charts.source("xs", "ys", "colour", "dash", "label"), charts.source("x", "y")
        old = self.plot.multi_line(
            "xs",
            "ys",
            source=self._old,
            color="colour",
            line_dash="dash",
            line_width=2,
            alpha=0.5,
            legend_field="label",
        )
        self._line = self.plot.line("x", "y", source=self._now, line_width=2.5)
        self._dots = self.plot.scatter("x", "y", source=self._now, size=4, line_color=None)
        charts.legend(self.plot)
        self.plot.legend.visible = False
        charts.hover(self.plot, [self._dots], {"runs": "@x", "RMSPE": "@y"})
        charts.hover(self.plot, [old], {"attempt": "@label", "runs": "$snap_x", "RMSPE": "$snap_y"})

    def show(self, frame: ExploreFrame) -> None:
        curve, earlier = frame.attempt.curve, frame.attempt.earlier
        self._line.glyph.line_color = self._dots.glyph.fill_color = theme.CRITERION_COLOURS[
            frame.settings.criterion
        ]
        charts.fill(self._now, x=list(curve), y=np.maximum(list(curve.values()), 1e-16))
        labels = [f"{k}. {attempt.method}" for k, attempt in enumerate(earlier, 1)]
        curves = [np.maximum(list(attempt.curve.values()), 1e-16).tolist() for attempt in earlier]
        if (labels, curves) != (self._old.data["label"], self._old.data["ys"]):
            colours = [theme.CRITERION_COLOURS.get(attempt.criterion, theme.MUTED) for attempt in earlier]
            dashes = ("solid", "dashed", "dotted", "dashdot", "dotdash")
            charts.fill(
                self._old,
                xs=[list(attempt.curve) for attempt in earlier],
                ys=curves,
                colour=colours,
                dash=[dashes[colours[:k].count(colour)] for k, colour in enumerate(colours)],
                label=labels,
            )
            self.plot.legend.visible = bool(earlier)


class Board:
    def __init__(self, figures: dict[str, Any], clicked: Callable[[Array, Array], None]) -> None:
        self.charts, self._curve = figures, ErrorCurve()
        self._runs = charts.source("x", "y", "output", "alpha")
        for plot in figures.values():
            charts.on_tap(plot, clicked)
        first, second, third, *rest = figures.values()
        self.layout = charts.grid([first, second, third], [*rest, self._curve.plot])

    def show(self, frame: ExploreFrame) -> None:
        s = frame.settings
        self.charts["truth"].title.text = TITLES["truth"] + (
            ", from 1,000 runs" if s.subject.truth.slow else ""
        )
        self.charts["spread"].title.text = SPREAD_TITLES[s.spread]
        for plot in self.charts.values():
            plot.xaxis.axis_label = s.subject.truth.names[s.axes[0]]
        self._curve.show(frame)


class Lines(Board):
    def __init__(self, clicked: Callable[[Array, Array], None]) -> None:
        shared = models.Range1d()
        super().__init__({key: charts.chart(title, x_range=shared) for key, title in TITLES.items()}, clicked)
        self._data = charts.source("x", "low", "high", *TITLES)
        self._candidates, self._next = charts.source("x", "score"), charts.source("x", "y")
        figures = self.charts
        figures["mean"].varea("x", "low", "high", source=self._data, color=theme.ACCENT, alpha=0.2)
        figures["mean"].line("x", "truth", source=self._data, color=theme.MUTED, line_dash="dashed")
        figures["mean"].title.text = "Prediction with its 95% band"
        for key, plot in figures.items():
            line = plot.line("x", key, source=self._data, color=theme.ACCENT, line_width=2)
            charts.hover(plot, [line], {"input": "@x", "value": f"@{key}"}, mode="vline")
            plot.scatter("x", "output" if key in ("truth", "mean") else 0, source=self._runs, **RUN)
        figures["score"].scatter("x", "score", source=self._candidates, size=3, color=theme.INK)
        figures["score"].scatter("x", "y", source=self._next, **NEXT)

    def show(self, frame: ExploreFrame) -> None:
        super().show(frame)
        s, maps, analysis = frame.settings, frame.maps, frame.analysis
        x, half = frame.pixels[:, 0], 1.96 * maps["sd"]
        lines = {key: maps[s.spread if key == "spread" else key] for key in TITLES}
        charts.fill(self._data, x=x, low=maps["mean"] - half, high=maps["mean"] + half, **lines)
        charts.fill(self._runs, x=frame.attempt.X[:, 0], output=frame.attempt.y)
        charts.fill(self._candidates, x=analysis.candidates[:, 0], score=analysis.scores)
        charts.fill(self._next, x=analysis.best[:, 0], y=[analysis.scores.max()])
        charts.show_box(self.charts["truth"], s.bounds)
        self.charts["score"].title.text = f"{CRITERIA[s.criterion].label} score and next run ★"
        output = s.subject.truth.output
        labels = {"truth": output, "mean": output, "spread": f"{s.spread} of {output}"}
        for key, plot in self.charts.items():
            plot.yaxis.axis_label = labels.get(key, key)


class Heatmaps(Board):
    def __init__(self, clicked: Callable[[Array, Array], None]) -> None:
        first = charts.box_chart(TITLES["truth"])
        others = {key: charts.box_chart(title, like=first) for key, title in list(TITLES.items())[1:]}
        super().__init__({"truth": first, **others}, clicked)
        palettes = {
            "truth": theme.VALUES,
            "mean": theme.VALUES,
            "spread": theme.SPREADS,
            "density": theme.DENSITIES,
        }
        self._maps = {
            key: charts.Heatmap(self.charts[key], palette, "value") for key, palette in palettes.items()
        }
        self._score = ScoreMap(self.charts["score"])
        for key, plot in self.charts.items():
            alpha = 1 if key == "density" else "alpha"
            runs = plot.scatter("x", "y", source=self._runs, alpha=alpha, **RUN)
            charts.hover(plot, [runs], {"run's output": "@output"}, attachment="below")

    def show(self, frame: ExploreFrame) -> None:
        super().show(frame)
        s, analysis, X = frame.settings, frame.analysis, frame.attempt.X
        (across, up), maps = s.axes, frame.maps | {"spread": frame.maps[s.spread]}
        limits: dict[str, Any] = dict.fromkeys(("truth", "mean"), (maps["truth"].min(), maps["truth"].max()))
        limits |= {key: (0, maps[key].max()) for key in ("spread", "density")}
        for key, heatmap in self._maps.items():
            heatmap.show(maps[key], s.bounds[s.axes], limits[key])
        for plot in self.charts.values():
            plot.yaxis.axis_label = s.subject.truth.names[up]
        self._score.show(
            s.criterion, maps["score"], s.bounds[s.axes], analysis.candidates[:, s.axes], analysis.scores
        )
        # Runs fade with their distance from the slice.
        away = np.delete(geometry.to_unit(X, s.bounds) - geometry.to_unit(s.anchor, s.bounds), s.axes, axis=1)
        alpha = np.clip(1 - 1.8 * np.sqrt((away**2).sum(1) / max(away.shape[1], 1)), 0.3, 1)
        charts.fill(self._runs, x=X[:, across], y=X[:, up], output=frame.attempt.y, alpha=alpha)
