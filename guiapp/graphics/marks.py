"""Marks that several pages put on a chart."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array
from guiapp.core.criteria.choosing import CHOICES
from guiapp.core.models.prediction import Prediction
from guiapp.core.space import geometry
from guiapp.graphics import charts, theme
from guiapp.graphics.charts import NEXT, RUN
from guiapp.graphics.heatmap import ColourScale, Heatmap

DENSITY = ColourScale(0, 3, (0.5, 1, 1.5, 2, 3, 5))  # of runs, where 1 is even
MI_DECADES = 4  # its scores span many, and have a pole at every candidate


def relative_scores(criterion: str, best: float, scores: Array) -> tuple[Array, str, ColourScale]:
    """Scores on a scale that holds still from step to step, with their title and that scale."""
    label, shares = CHOICES[criterion].label, scores / (best or 1)
    if criterion != "mi":
        return shares, f"{label} score for the next run", ColourScale.even(0, 1.2)
    logs = np.log10(np.clip(shares, 0.1**MI_DECADES, 1))
    return logs, f"log₁₀ {label} score for the next run", ColourScale(-MI_DECADES, 0)


def score_legend(plot: Any, candidate: Mapping[str, Any]) -> None:
    """The legend of a plot of `relative_scores`, where a pixel may score more than the best candidate."""
    charts.key(plot, {"run": RUN, "candidate": candidate, "best, scaled to 1": NEXT | {"line_width": 0.5}})
    charts.legend(plot, **charts.LARGE_MARKS)


class ScoreMap:
    def __init__(self, plot: Any, dot: int = 4) -> None:
        self.plot, self._heatmap = plot, Heatmap(plot, theme.SCORES, "relative score")
        self._candidates, self._next = charts.source("x", "y", "score"), charts.source("x", "y")
        ring = {"fill_color": None, "line_color": "#c9a7d0", "line_width": 0.7}
        dots = plot.scatter("x", "y", source=self._candidates, size=dot, line_alpha=0.6, **ring)
        charts.hover(plot, [dots], {"candidate's score": "@score"}, attachment="above")
        plot.scatter("x", "y", source=self._next, **NEXT).level = "annotation"
        score_legend(plot, ring | {"line_width": 2})

    def show(self, criterion: str, pixels: Array, box: Array, candidates: Array, scores: Array) -> None:
        """`candidates` is (m, 2), on the plotted axes."""
        shares, self.plot.title.text, scale = relative_scores(criterion, scores.max(), pixels)
        self._heatmap.show(shares, box, scale)
        charts.fill(self._candidates, x=candidates[:, 0], y=candidates[:, 1], score=scores)
        charts.fill_rows(self._next, [candidates[scores.argmax()].tolist()])


class Band:
    """An estimate along one axis, its 95% interval and any truth."""

    def __init__(self, plot: Any, estimate: str = "Prediction", truth: str = "True function") -> None:
        self._data = data = charts.source("x", "mean", "low", "high", "truth")
        plot.varea("x", "low", "high", source=data, alpha=0.2, color=theme.ACCENT, legend_label="95% band")
        line = plot.line("x", "mean", source=data, line_width=2.5, color=theme.ACCENT, legend_label=estimate)
        plot.line("x", "truth", source=data, color=theme.INK, line_dash="dashed", legend_label=truth)
        self._truth_key = plot.legend[0].items[-1]
        charts.hover(plot, [line], {charts.X: "@x", estimate.lower(): "@mean", "from": "@low", "to": "@high"})

    def show(self, x: Any, mean: Array, low: Array, high: Array, truth: Any = None) -> None:
        """Without a truth, the browser does not get it."""
        self._truth_key.visible = truth is not None
        known = np.full(len(x), np.nan) if truth is None else truth
        charts.fill(self._data, x=x, mean=mean, low=low, high=high, truth=known)

    def predict(self, x: Array, prediction: Prediction, truth: Array | None = None) -> None:
        self.show(x, prediction.mean, *prediction.interval(), truth)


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
            spread = np.ptp(points, axis=0)
            near = min(0.01, 0.2 / len(points)) * np.where(spread, spread, 1)
            places, counts = stacks(points, near if reach is None else reach)
        self._key.visible = bool(len(counts))
        charts.fill(self._data, x=places[:, 0], y=places[:, 1], count=list(map(str, counts)))
