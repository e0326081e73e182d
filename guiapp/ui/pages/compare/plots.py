"""Compare's three views."""

from typing import ClassVar

import numpy as np
from bokeh import models

from guiapp.core.criteria.choosing import CHOICES
from guiapp.core.designs.loop import runs_to_estimate
from guiapp.core.problems.analytic import BRANIN
from guiapp.core.problems.validation import MEASURES, Measure
from guiapp.graphics import charts, theme
from guiapp.graphics.charts import RUN
from guiapp.graphics.heatmap import map_chart
from guiapp.graphics.marks import ScoreMap
from guiapp.graphics.numbers import number
from guiapp.ui.pages.compare.estimation import EstimationFrame
from guiapp.ui.pages.compare.settings import SCALES, SIDE_BY_SIDE
from guiapp.ui.pages.compare.side_by_side import LINE, LINE_CANDIDATES, SQUARE, ScoresFrame
from guiapp.ui.pages.compare.standings import TASKS, MethodResults, RaceFrame

ERRORS = MEASURES | {"largest": Measure("largest error", "", "share of the output's range", 1e-16)}
DASHES = ("solid", "dashed", "dotted", "dashdot", "dotdash", "12 4", "2 8")  # for MICE's several smoothings


class RaceChart:
    """Each method's mean error, in a band from its best seed to its worst."""

    def __init__(self, field: str) -> None:
        self._field, title, label = field, ERRORS[field].heading, ERRORS[field].meaning
        self.plot = charts.chart(f"{title}: mean and range over the seeds", "runs", label, y_axis_type="log")
        self._bands = charts.source("xs", "ys", "colour")
        self._lines = charts.source("xs", "ys", "colour", "dash", "label")
        self.plot.patches(
            "xs", "ys", source=self._bands, fill_color="colour", fill_alpha=0.11, line_color=None
        )
        look = {"color": "colour", "line_dash": "dash", "line_width": 2}
        lines = self.plot.multi_line("xs", "ys", source=self._lines, legend_field="label", **look)
        charts.hover(self.plot, [lines], {"method": "@label", charts.X: "$snap_x", title: "$snap_y"})
        charts.legend(self.plot)
        self._switch = models.Span(dimension="height", line_color=theme.MUTED, line_dash="dotted")
        self.plot.add_layout(self._switch)

    def show(self, frame: RaceFrame, colours: dict[str, str]) -> None:
        s, standings = frame.settings, frame.standings.values()
        across = "runs" if s.axis == "runs" else f"seconds, at {number(s.cost)} for each run"
        charts.name_axes(self.plot, across, ERRORS[self._field].meaning)
        self._switch.update(location=runs_to_estimate(len(s.problem.bounds)), visible=s.axis == "runs")
        xs = [each.mean("runs") if s.axis == "runs" else each.seconds(s.cost) for each in standings]
        errors = [np.maximum(each.laps[self._field], ERRORS[self._field].floor) for each in standings]
        methods = [each.method for each in standings]
        charts.fill(
            self._lines,
            xs=xs,
            ys=[each.mean(0) for each in errors],
            colour=list(colours.values()),
            dash=[DASHES[methods[:k].count(m) if m in CHOICES else 1] for k, m in enumerate(methods)],
            label=list(colours),
        )
        around = [np.r_[x, x[::-1]] for x in xs]
        outlines = [np.r_[each.min(0), each.max(0)[::-1]] for each in errors]
        charts.fill(self._bands, xs=around, ys=outlines, colour=list(colours.values()))


class Race:
    def __init__(self, measure: str) -> None:
        self._fields = (measure, "largest" if measure == "rmspe" else "rmspe")
        self._curves, self._table = [RaceChart(field) for field in self._fields], charts.TableChart()
        first, second = (curves.plot for curves in self._curves)
        self._target = models.Span(dimension="width", line_color=theme.MUTED, line_dash="dotted")
        self._name = models.Label(
            x=4, x_units="screen", y=1, text="target", text_font_size="11px", text_color=theme.MUTED
        )
        first.center += [self._target, self._name]
        self.layout = charts.grid([first, second], [first, second], [self._table.layout] * 2)

    def show(self, frame: RaceFrame) -> None:
        s, palette = frame.settings, theme.CRITERION_COLOURS | theme.METHOD_COLOURS
        colours = {label: palette[each.method] for label, each in frame.standings.items()}
        for curves in self._curves:
            curves.show(frame, colours)
        self._target.location = self._name.y = s.target
        header = ["Method", f"Runs for {number(s.target)}", "Runs made"]
        header += [ERRORS[field].heading for field in self._fields]
        header += [f"{task.capitalize()} (s)" for task in (*TASKS, "simulator", "total")]
        rows = {
            label: _cells(each, self._fields, s.target, s.cost) for label, each in frame.standings.items()
        }
        self._table.show("Means over the seeds", header, rows, colours)


def _cells(standing: MethodResults, errors: tuple[str, str], target: float, cost: float) -> list[str]:
    runs, first, second, *seconds = (standing.mean(field)[-1] for field in ("runs", *errors, *TASKS))
    times = [*(f"{each:.2f}" for each in seconds), number(cost * runs), number(standing.seconds(cost)[-1])]
    needed = standing.needs(target, errors[0]) or f"over {runs:.0f}"
    return [str(needed), f"{runs:.0f}", number(first), number(second), *times]


class Scores:
    def __init__(self) -> None:
        first = map_chart("", "x1", "x2")
        figures = [first, *(map_chart("", "x1", "x2", like=first) for _ in SIDE_BY_SIDE[1:])]
        self._maps = {name: ScoreMap(chart, dot=8) for name, chart in zip(SIDE_BY_SIDE, figures, strict=True)}
        self._runs = charts.source("x", "y")
        for chart in figures:
            chart.scatter("x", "y", source=self._runs, **RUN)
        pull = charts.chart(
            "The pull of a close neighbour",
            "distance to the nearest other candidate",
            "score over the median",
            y_axis_type="log",
        )
        divisor = charts.chart(
            "The divisor, given five candidates ○", "one input", "variance", x_range=(0, 1)
        )
        self._pull, self._divisors = charts.source("gap", "mi", "mice"), charts.source("x", "mi", "mice")
        for name in ("mi", "mice"):
            style = {"color": theme.CRITERION_COLOURS[name], "legend_label": CHOICES[name].label}
            dots = pull.scatter("gap", name, source=self._pull, size=6, alpha=0.7, **style)
            charts.hover(pull, [dots], {"distance": "@gap", "score over the median": f"@{name}"})
            line = divisor.line("x", name, source=self._divisors, line_width=2, **style)
            charts.hover(divisor, [line], {"input": "@x", "variance": f"@{name}"})
        divisor.scatter(LINE_CANDIDATES, 0, **RUN)
        pull.x_range.start = 0
        for chart in (pull, divisor):
            charts.legend(chart)
        self.layout = charts.grid([*figures[:2], divisor], [*figures[2:], pull])

    def show(self, frame: ScoresFrame) -> None:
        for name, heatmap in self._maps.items():
            heatmap.show(name, frame.maps[name], SQUARE, frame.candidates, frame.scores[name])
        charts.fill(self._runs, x=frame.runs[:, 0], y=frame.runs[:, 1])
        relative = {name: frame.scores[name] / np.median(frame.scores[name]) for name in ("mi", "mice")}
        charts.fill(self._pull, gap=frame.gaps, **relative)
        charts.fill(self._divisors, x=LINE, **frame.divisors)


class EstimationPlots:
    COLOURS: ClassVar = dict(zip(SCALES, (theme.ORANGE, theme.GREEN, theme.PURPLE, theme.BLUE), strict=True))

    def __init__(self) -> None:
        curves = charts.chart("Prediction error of MI on Branin", "runs", "RMSPE", y_axis_type="log")
        self._lines = charts.source("xs", "ys", "colour", "label")
        self._runs = charts.source("x", "y", "colour")
        lines = curves.multi_line(
            "xs", "ys", source=self._lines, color="colour", line_width=2.5, legend_field="label"
        )
        charts.hover(curves, [lines], {"length scales": "@label", "runs": "$snap_x", "RMSPE": "$snap_y"})
        charts.legend(curves)
        self._design = map_chart("", "x1", "x2")
        self._design.outline_line_color = theme.FAINT
        self._design.scatter("x", "y", source=self._runs, size=9, color="colour")
        charts.show_box(self._design, BRANIN.bounds, 0.04)
        self.layout = charts.grid([curves] * 3 + [self._design] * 2)

    def show(self, frame: EstimationFrame) -> None:
        rows = [
            (np.arange(len(each.errors)) + 2, each.errors, self.COLOURS[k], SCALES[k])
            for k, each in frame.outcomes.items()
        ]
        charts.fill_rows(self._lines, rows)
        name, outcome = list(frame.outcomes.items())[-1]
        self._design.title.text = f"The runs for: {SCALES[name].lower()}"
        charts.fill_rows(self._runs, [(*x, self.COLOURS[name]) for x in outcome.X])
