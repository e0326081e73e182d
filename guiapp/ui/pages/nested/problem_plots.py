"""The picture of one nested estimate."""

from functools import partial

import numpy as np

from guiapp.graphics import charts, theme
from guiapp.ui.pages.nested.plots import BEST, HERE, PARTS
from guiapp.ui.pages.nested.problem import LENGTHS, PATHS, ProblemFrame

MAX_PATHS = 1500  # the most that are plotted


class ProblemBoard:
    def __init__(self) -> None:
        limit = {"color": theme.GREY, "line_width": 2, "legend_label": "Long-run value"}
        dot = {"color": theme.ACCENT, "size": 5, "alpha": 0.7, "line_color": None}
        outer = self._outer = charts.chart("Outer level: one path for each of several values")
        self._exact, self._paths = charts.source("x", "r", "truth", "estimate"), charts.source("x", "y")
        dots = outer.scatter("x", "y", source=self._paths, legend_label="One path's result", **dot)
        line = partial(outer.line, "x", source=self._exact)
        line("r", **limit)
        line("estimate", color=theme.VERMILION, line_width=2, legend_label="Mean of the dots")
        line("truth", color=theme.INK, line_dash="dashed", line_width=1.5, legend_label="True answer")
        charts.hover(outer, [dots], {charts.X: "@x", "result": "@y"})

        inner = charts.chart(
            "Inner level: a longer path has less noise and bias",
            "steps of the path",
            "result, at the middle value",
            x_axis_type="log",
        )
        self._settling, self._limit = charts.source("x", "y"), charts.source("x", "y")
        inner.scatter("x", "y", source=self._settling, legend_label="One path's result", **dot)
        inner.line("x", "y", source=self._limit, **limit)

        trade = charts.chart(
            "The trade: more paths must be shorter",
            "outer points",
            "MSE",
            x_axis_type="log",
            y_axis_type="log",
            y_range=(1, 2),
        )
        self._trade, self._errors = charts.source("points", "mse", *PARTS), trade.y_range
        line = partial(trade.line, "points", source=self._trade)
        for part, (label, colour) in PARTS.items():
            line(part, color=colour, line_width=2, legend_label=label)
        total = line("mse", color=theme.INK, line_width=2.5, legend_label="Sum")
        self._here, self._best = charts.source("x", "y"), charts.source("x", "y")
        trade.scatter("x", "y", source=self._here, legend_label="This split", **HERE)
        trade.scatter("x", "y", source=self._best, **BEST)
        charts.hover(trade, [total], {"outer points": "@points", "MSE": "@mse"})
        for plot in (outer, inner, trade):
            charts.legend(plot)
        self.layout = charts.grid([outer, inner], [outer, trade])

    def show(self, frame: ProblemFrame) -> None:
        example, (name, low, high) = frame.example, frame.example.parameter
        line = np.full((51, example.dimension), 0.5)  # any other parameter is at its middle
        line[:, 0] = np.linspace(0, 1, len(line))
        r, shown = example.r(line), slice(None, None, 1 + len(frame.points) // MAX_PATHS)
        levels = {"truth": np.full(len(r), example.truth), "estimate": np.full(len(r), frame.estimate)}
        charts.fill(self._exact, x=low + (high - low) * line[:, 0], r=r, **levels)
        charts.fill(self._paths, x=low + (high - low) * frame.points[shown, 0], y=frame.estimates[shown])
        charts.name_axes(self._outer, name, "result")
        charts.fill(self._settling, x=np.repeat(LENGTHS, PATHS), y=frame.settling.ravel())
        charts.fill(self._limit, x=LENGTHS[[0, -1]], y=[r[len(r) // 2]] * 2)
        parts = np.array(list(frame.trade.values()))
        columns = dict(zip(PARTS, np.where(parts > 0, parts, np.nan).T, strict=True))
        charts.fill(self._trade, points=list(frame.trade), mse=parts.sum(1), **columns)
        charts.fill(self._here, x=[frame.chosen.outer], y=[frame.chosen.error.mse])
        charts.fill(self._best, x=[frame.best.split.outer], y=[frame.best.split.error.mse])
        charts.set_range(self._errors, parts.sum(1).min() / 30, 2 * parts.sum(1).max())
