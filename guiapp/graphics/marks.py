"""Marks that several pages put on a chart."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.models.prediction import Prediction
from guiapp.core.space import geometry
from guiapp.graphics import charts, theme
from guiapp.graphics.charts import NEXT, RUN


class ScoreMap:
    def __init__(self, plot: Any, dot: int = 5) -> None:
        self.plot, self._heatmap = plot, charts.Heatmap(plot, theme.SCORES, "score")
        self._candidates, self._next = charts.source("x", "y", "score"), charts.source("x", "y")
        colours = {"field": "score", "transform": self._heatmap.mapper}
        outline = {"line_color": "white", "line_alpha": 0.5, "line_width": 0.7}
        dots = plot.scatter("x", "y", source=self._candidates, size=dot, fill_color=colours, **outline)
        charts.hover(plot, [dots], {"candidate's score": "@score"}, attachment="above")
        plot.scatter("x", "y", source=self._next, **NEXT).level = "annotation"
        ring = {"fill_color": theme.SCORES[70], "line_color": "#d9b8dd"}
        charts.key(plot, {"run": RUN, "candidate": ring, "best": NEXT | {"line_width": 0.5}})
        charts.legend(plot, "above", **charts.LARGE_MARKS)

    def show(self, criterion: str, pixels: Array, box: Array, candidates: Array, scores: Array) -> None:
        """`candidates` is (m, 2), on the plotted axes."""
        label = CRITERIA[criterion].label
        top = 0.99
        if criterion == "mi":  # it spans many decades, and has a pole at every candidate
            top = 0.8
            pixels, scores, label = np.log10(pixels), np.log10(scores), f"log₁₀ {label}"
        low, high = np.quantile(np.r_[pixels.ravel(), scores], [0.01, top])
        self._heatmap.show(pixels, box, (low, max(high, scores.max())))
        self.plot.title.text = f"{label} score for the next run"
        charts.fill(self._candidates, x=candidates[:, 0], y=candidates[:, 1], score=scores)
        x, y = candidates[[scores.argmax()]].T
        charts.fill(self._next, x=x, y=y)


class Band:
    """A prediction along one input: its mean, its 95% band and the true function, each in the legend."""

    def __init__(self, plot: Any, truth: str = "True function") -> None:
        self._data = data = charts.source("x", "mean", "low", "high", "truth")
        plot.varea("x", "low", "high", source=data, color=theme.ACCENT, alpha=0.2, legend_label="95% band")
        self._truth = plot.line(
            "x", "truth", source=data, color=theme.INK, line_dash="dashed", legend_label=truth
        )
        self._item = plot.legend[0].items[-1]
        mean = plot.line(
            "x", "mean", source=data, color=theme.ACCENT, line_width=2.5, legend_label="Prediction"
        )
        tips = {charts.X: "@x", "prediction": "@mean", "from": "@low", "to": "@high"}
        charts.hover(plot, [mean], tips)

    def show(self, x: Array, prediction: Prediction, truth: Array | None) -> None:
        """Without a truth, the browser does not get it."""
        low, high = prediction.interval()
        self._truth.visible = self._item.visible = truth is not None
        known = np.full(len(x), np.nan) if truth is None else truth
        charts.fill(self._data, x=x, mean=prediction.mean, low=low, high=high, truth=known)


def stacks(points: Array, reach: Any) -> tuple[Array, Array]:
    """Where several of (n, 2) points lie within `reach` along both axes, and how many do."""
    points, counts = np.unique(points, axis=0, return_counts=True)
    pairs = KDTree(points / reach).query_pairs(1, p=np.inf, output_type="ndarray")
    labels = geometry.connected(pairs, len(points))
    sizes, first = np.bincount(labels, counts), np.unique(labels, return_index=True)[1]
    return points[first][sizes > 1], sizes[sizes > 1].astype(int)


class Stacks:
    """A ring and a count for runs that hide each other."""

    def __init__(self, plot: Any) -> None:
        self._data = charts.source("x", "y", "count")
        ring = {"size": 12, "fill_color": None, "line_color": theme.VERMILION, "line_width": 1.5}
        plot.scatter("x", "y", source=self._data, **ring)
        placed = {"x_offset": 9, "text_baseline": "middle", "text_font_size": "11px"}
        plot.text("x", "y", "count", source=self._data, text_color=theme.INK, **placed)
        charts.key(plot, {"Runs on top of each other": ring})
        self._key = plot.legend[0].items[-1]

    def show(self, points: Array, reach: Any = None) -> None:
        """By default the reach is a hundredth of their spread, and less among many runs."""
        places, counts = points, np.empty(0)
        if len(points):
            near = min(0.01, 0.2 / len(points)) * np.where(spread := np.ptp(points, axis=0), spread, 1)
            places, counts = stacks(points, near if reach is None else reach)
        self._key.visible = bool(len(counts))
        charts.fill(self._data, x=places[:, 0], y=places[:, 1], count=list(map(str, counts)))
