"""A criterion's score as a heatmap, under its candidates and the best of them."""

from typing import Any

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.ui.plots import charts, theme

RUN = {"size": 7, "fill_color": "white", "line_color": "black", "line_width": 1.2}
NEXT = {"marker": "star", "size": 19, "fill_color": "#00e5ff", "line_color": "black"}


class ScoreMap:
    def __init__(self, plot: Any, dot: int = 5) -> None:
        self.plot, self._heatmap = plot, charts.Heatmap(plot, theme.SCORES, "score")
        self._candidates, self._next = charts.source("x", "y", "score"), charts.source("x", "y")
        colours = {"field": "score", "transform": self._heatmap.mapper}
        outline = {"line_color": "white", "line_alpha": 0.5, "line_width": 0.7}
        dots = plot.scatter("x", "y", source=self._candidates, size=dot, fill_color=colours, **outline)
        charts.hover(plot, [dots], {"candidate's score": "@score"}, attachment="above")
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
        charts.fill(self._candidates, x=candidates[:, 0], y=candidates[:, 1], score=scores)
        x, y = candidates[[scores.argmax()]].T
        charts.fill(self._next, x=x, y=y)
