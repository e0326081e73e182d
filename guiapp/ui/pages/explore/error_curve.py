"""The plot of error against number of runs, for the current attempt and the earlier ones."""

from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise

import numpy as np
from bokeh.core.properties import value
from bokeh.transform import factor_cmap

from guiapp.core.problems.validation import MEASURES
from guiapp.core.wording import shortened
from guiapp.graphics import charts, theme
from guiapp.ui.pages.explore.attempt import CHOOSERS, HAND, START, Attempt
from guiapp.ui.pages.explore.settings import Settings

COLOURS = theme.CRITERION_COLOURS | {START: theme.GREY, HAND: "#7a68d6"}
DASHES = ("dashed", "dotted", "dashdot", "dotdash", "12 4")  # of the earlier attempts


def pieces(attempt: Attempt) -> Iterator[tuple[str, list[int]]]:
    """Split the curve by chooser, into (chooser, numbers of runs). Each piece starts where the last ended."""
    sizes = list(attempt.curve)
    for by, steps in groupby(pairwise([sizes[0], *sizes]), lambda step: attempt.curve[step[1]].by):
        yield by, sorted({size for step in steps for size in step})


def changes(attempt: Attempt) -> dict[int, str]:
    """What changed in the model, as text, by the number of runs at which it changed."""
    news = {
        size: ", ".join(word for word in point.model if word not in before.model)
        for (_, before), (size, point) in pairwise(attempt.curve.items())
    }
    return {size: words for size, words in news.items() if words}


class ErrorCurve:
    def __init__(self) -> None:
        plot = self.plot = charts.chart("Prediction error", "runs", "RMSPE", y_axis_type="log")
        plot.xaxis.ticker.min_interval = 1
        self._lines = charts.source("xs", "ys", "colour", "dash", "width", "label")
        self._dots, self._changes = charts.source("x", "y", "by"), charts.source("x", "y", "words")
        look = {"color": "colour", "line_dash": "dash", "line_width": "width", "legend_field": "label"}
        lines = plot.multi_line("xs", "ys", source=self._lines, **look)
        colours = factor_cmap("by", [COLOURS[by] for by in CHOOSERS], list(CHOOSERS.values()))
        dots = plot.scatter("x", "y", source=self._dots, size=4, color=colours, line_color=None)
        mark = {"marker": "diamond", "fill_color": None, "line_color": theme.INK, "line_width": 1.5}
        marks = plot.scatter("x", "y", source=self._changes, size=13, legend_label="New model", **mark)
        charts.legend(plot)
        plot.frame_align = False  # so that a long legend does not shrink the maps beside it
        self._mark_key, self._labelled = plot.legend[0].items[-1], tuple[object, ...]()
        charts.hover(plot, [dots], {"runs": "@x", charts.Y: "@y", "chosen by": "@by"})
        charts.hover(plot, [lines], {"attempt": "@label"}, attachment="above")
        charts.hover(plot, [marks], {"new in the model": "@words"}, attachment="below")

    def show(self, latest: Attempt, s: Settings) -> None:
        measure = MEASURES[s.measure]
        known = {attempt: attempt.errors(s) for attempt in (*latest.earlier, latest)}

        def errors(attempt: Attempt, sizes: Iterable[int]) -> list[float]:
            return [max(known[attempt][size], measure.floor) for size in sizes]

        rows = [
            (sizes, errors(latest, sizes), COLOURS[by], "solid", 2.5, CHOOSERS[by])
            for by, sizes in pieces(latest)
        ]
        # The legend uses an attempt's first row, so the pieces are reversed to show the last one's colour.
        for k, attempt in enumerate(latest.earlier):
            rows += [
                (sizes, errors(attempt, sizes), COLOURS[by], DASHES[k], 1.6, shortened(latest.names()[k], 20))
                for by, sizes in reversed(list(pieces(attempt)))
            ]
        charts.fill_rows(self._lines, rows)
        x, y = np.array([list(latest.curve), errors(latest, latest.curve)])
        charts.fill(self._dots, x=x, y=y, by=[CHOOSERS[point.by] for point in latest.curve.values()])
        news = [
            (size, *errors(attempt, [size]), words)
            for attempt in (*latest.earlier, latest)
            for size, words in changes(attempt).items()
        ]
        own = list(changes(latest).values())
        label = own[-1][0].upper() + own[-1][1:] if own and len(own[-1]) < 24 else "New model"
        if (measure, news, label) != self._labelled:
            self._labelled, self.plot.title.text = (measure, news, label), measure.title
            charts.fill_rows(self._changes, news)
            self._mark_key.update(visible=bool(news), label=value(label))
            charts.name_axes(self.plot, "runs", measure.name)
