"""A picture of each kind of answer to a goal."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh import models

from guiapp.core.checks import Array
from guiapp.core.goals.average import AverageAnswer
from guiapp.core.goals.chance.task import ChanceAnswer
from guiapp.core.goals.figures import output_of
from guiapp.core.goals.match.answer import MatchAnswer
from guiapp.core.goals.optimum.task import OptimumAnswer
from guiapp.core.goals.task import Answer
from guiapp.core.space.inputs import Category, Input, Range
from guiapp.core.space.parsing import spans_decades
from guiapp.graphics import axes, charts, theme
from guiapp.graphics.charts import NEXT
from guiapp.graphics.marks import Band

BINS = 40
MAX_NAMED = 12  # measurements that each get a tick with their name
MAX_OUTPUTS = 3  # of an event that each get a histogram; more would be too flat to read
DOTS = {
    "Run": {"size": 7, "color": theme.MUTED, "alpha": 0.6},
    "Outside the limits": {"marker": "x", "size": 8, "color": theme.VERMILION, "line_width": 1.5},
    "Best": {"size": 9, "color": theme.ACCENT},
}


class OptimumPlots:
    """For one aim, the best value against the runs. For two, the front."""

    def __init__(self) -> None:
        plot = self._plot = charts.chart("", min_border_left=64)
        self._line, self._star = charts.source("x", "y"), charts.source("x", "y")
        plot.step("x", "y", source=self._line, mode="after", color=theme.ACCENT, line_width=2)
        self._dots = {label: charts.source("x", "y", "run") for label in DOTS}
        for label, look in DOTS.items():
            dots = plot.scatter("x", "y", source=self._dots[label], **look)
            charts.hover(plot, [dots], {"run": "@run", charts.X: "@x", charts.Y: "@y"})
        plot.scatter("x", "y", source=self._star, **NEXT)
        charts.key(plot, DOTS | {"Emulator's optimum": NEXT | {"line_width": 0.5}})
        charts.legend(plot, **charts.LARGE_MARKS)
        self.layout = charts.grid([plot])

    def show(self, answer: OptimumAnswer) -> None:
        aims, table, numbers, names = answer.aims, answer.table, answer.numbers, list(answer.aims.signs)
        within, y = aims.within(table), table[names[-1]]
        if len(names) == 1:
            records = np.minimum.accumulate(np.where(within, aims.costs(table)[:, 0], np.inf))
            best = np.flatnonzero(records < np.r_[np.inf, records[:-1]])
            x, star, title = numbers.astype(float), numbers[-1] + 1, "The best value as the runs came"
            charts.fill(self._line, x=np.r_[x[best], star][: 2 * len(best)], y=np.r_[y[best], y[best[-1:]]])
        else:
            best = aims.front(table)
            x, star, title = table[names[0]], answer.predicted[names[0]], "The trade-off"
            charts.fill(self._line, x=x[best], y=y[best])
        self._plot.title.text = title
        charts.name_axes(self._plot, *["run", *map(answer.notation.heading, names)][-2:])
        chosen = np.isin(np.arange(len(y)), best)
        for data, rows in zip(self._dots.values(), (within & ~chosen, ~within, chosen), strict=True):
            charts.fill(data, x=x[rows], y=y[rows], run=numbers[rows])
        charts.fill(self._star, x=[star], y=[answer.predicted[names[-1]]])
        self._plot.legend[0].items[1].visible = bool(aims.limits)


class Histogram:
    def __init__(self, title: str) -> None:
        self.plot = charts.chart(title, x_range=models.Range1d(), min_border_left=64)
        self.plot.y_range.start, self._bars = 0, charts.source("left", "right", "share")
        bars = self.plot.quad(
            "left", "right", "share", 0, source=self._bars, color=theme.ACCENT, alpha=0.6, line_width=0
        )
        charts.hover(self.plot, [bars], {"from": "@left", "to": "@right", "share": "@share"})

    def show(self, name: str, values: Array, ends: Array, discrete: bool = False) -> None:
        """Discrete values get a bar each, if they are few."""
        places, counts = np.unique(values, return_counts=True)
        if discrete and len(places) <= BINS:
            half = 0.4 * np.diff(places).min(initial=float(np.ptp(ends)) / 4)
            left, right = places - half, places + half
        else:
            counts, edges = np.histogram(values, BINS, tuple(ends) if len(places) == 1 else None)
            left, right = edges[:-1], edges[1:]
        charts.fill(self._bars, left=left, right=right, share=counts / len(values))
        charts.set_range(self.plot.x_range, *ends)
        charts.name_axes(self.plot, name, "share")


def _around(values: Array) -> Array:
    low, high = float(values.min()), float(values.max())
    return np.array([low, high]) + 0.08 * (high - low or abs(high) or 1) * np.array([-1, 1])


class ChancePlots:
    """How each output scatters. The values at which it can bring the event about are shaded."""

    def __init__(self, outputs: int) -> None:
        self._histograms = [Histogram("How the output scatters") for _ in range(outputs)]
        self._regions = [charts.source("left", "right") for _ in range(outputs)]
        square, shade = {"marker": "square", "alpha": 0.5}, {"color": theme.VERMILION}
        for histogram, region in zip(self._histograms, self._regions, strict=True):
            plot = histogram.plot
            plot.vstrip("left", "right", source=region, fill_alpha=0.15, level="underlay", **shade)
            label = "The event" if outputs == 1 else "Its part in the event"
            charts.key(plot, {"Output": square | {"color": theme.ACCENT}, label: square | shade})
            charts.legend(plot, **charts.LARGE_MARKS)
        self.layout = charts.grid(*([each.plot] for each in self._histograms))

    def show(self, answer: ChanceAnswer) -> None:
        for histogram, region, name in zip(self._histograms, self._regions, answer.draws, strict=False):
            cuts = np.unique([limit.value for limit in answer.event.limits if limit.output == name])
            ends = _around(np.r_[answer.draws[name], cuts])
            histogram.show(answer.notation.heading(name), answer.draws[name], ends)
            edges = np.r_[ends[0] - 10 * np.ptp(ends), cuts, ends[1] + 10 * np.ptp(ends)]
            shaded = answer.event.furthered(name, (edges[:-1] + edges[1:]) / 2)
            charts.fill(region, left=edges[:-1][shaded], right=edges[1:][shaded])


class AveragePlots:
    """How one run's output scatters, and the average with its interval."""

    def __init__(self) -> None:
        self._histogram, self._ends = (
            Histogram("How the output scatters"),
            charts.source("x", "left", "right"),
        )
        plot, mark, square = (
            self._histogram.plot,
            {"color": theme.VERMILION},
            {"marker": "square", "alpha": 0.5},
        )
        plot.vstrip("left", "right", source=self._ends, alpha=0.25, **mark)
        plot.vspan("x", source=self._ends, line_width=2, **mark)
        charts.key(
            plot,
            {
                "One run": square | {"color": theme.ACCENT},
                "The average, with its 95% interval": square | mark,
            },
        )
        charts.legend(plot, **charts.LARGE_MARKS)
        self.layout = charts.grid([plot])

    def show(self, answer: AverageAnswer) -> None:
        heading, (left, right) = answer.notation.heading(output_of(answer.name)), answer.interval
        self._histogram.show(heading, answer.draws, _around(np.r_[answer.draws, left, right]))
        charts.fill(self._ends, x=[answer.estimate], left=[left], right=[right])


class RealityPlots:
    """Reality beside the simulator and the measurements, and below it the discrepancy between them."""

    def __init__(self, log: bool, has_discrepancy: bool) -> None:
        titles = (
            "Reality, as predicted",
            "The discrepancy" if has_discrepancy else "What the simulator misses",
        )
        self.plots = [
            charts.chart(each, x_axis_type="log" if log else "linear", min_border_left=64) for each in titles
        ]
        labels = ("Reality", "Simulator"), ("Discrepancy", "None")
        self._bands = [
            Band(plot, *named, keyed=has_discrepancy or not k)
            for k, (plot, named) in enumerate(zip(self.plots, labels, strict=True))
        ]
        self._dots = [charts.source("x", "y", "low", "high") for _ in self.plots]
        for plot, dots, label in zip(
            self.plots, self._dots, ("Measured", "Measured − simulated"), strict=True
        ):
            plot.segment("x", "low", "x", "high", source=dots, color=theme.VERMILION, alpha=0.4)
            plot.scatter("x", "y", source=dots, color=theme.VERMILION, size=5, legend_label=f"{label} ± 2 sd")
            charts.legend(plot)

    def show(self, answer: MatchAnswer) -> None:
        assert answer.profile is not None
        output, along, x, (whole, simulated, gap), measured, places, there = answer.profile
        parts = (whole, simulated, measured.values), (gap, None, measured.values - there)
        for plot, band, dots, (p, beside, y) in zip(self.plots, self._bands, self._dots, parts, strict=True):
            band.show(x, p.mean, *p.interval(), beside, [] if along else [f"{k:g}" for k in x])
            charts.fill(dots, x=places, y=y, low=y - 2 * measured.sds, high=y + 2 * measured.sds)
            charts.name_axes(
                plot, answer.notation.heading(along) or "measurement", answer.notation.heading(output)
            )


class MatchPlots:
    """The posterior of one input or of a pair, and how far each prediction is from its measurement."""

    def __init__(self, inputs: int, reality: tuple[bool, bool] | None) -> None:
        """`reality` has the arguments of `RealityPlots`, if those take the place of the misses."""
        self._reality = reality and RealityPlots(*reality)
        self._histograms = [Histogram("Posterior") for _ in range(inputs)]
        self._pair = charts.chart("Posterior of the pair", x_range=(0, 1), y_range=(0, 1), min_border_left=64)
        self._samples = charts.source("x", "y")
        self._pair.scatter("x", "y", source=self._samples, size=3, color=theme.ACCENT, alpha=0.25)
        plot = self._misses = charts.chart(
            "Predictions against the measurements", "", "miss, in sd", x_range=(0, 1)
        )
        self._data = charts.source("x", "miss", "low", "high", "name", "measured", "predicted")
        self._band = charts.source("x")
        plot.varea(
            "x", -2, 2, source=self._band, color=theme.GREEN, alpha=0.15, legend_label="Measured ± 2 sd"
        )
        plot.segment("x", "low", "x", "high", source=self._data, color=theme.ACCENT, line_width=2)
        dots = plot.scatter(
            "x", "miss", source=self._data, color=theme.ACCENT, size=8, legend_label="Predicted"
        )
        charts.hover(plot, [dots], {"output": "@name", "measured": "@measured", "predicted": "@predicted"})
        charts.legend(plot)
        first, *second = (each.plot for each in self._histograms)
        rows = [[first, plot], [self._pair, *second]] if second else [[first], [plot]]
        if self._reality:
            top, bottom = self._reality.plots
            rows = [[first, top, top], [self._pair if second else first, bottom, bottom]]
        self.layout = charts.grid(*rows)

    def show(self, answer: MatchAnswer, asked: Sequence[str] = ()) -> None:
        """It shows the inputs that are `asked` for, or else those that the measurements narrow down most."""
        prior = answer.prior
        narrowest = np.argsort(
            prior.to_unit(answer.points).std(0) + [each.count == 1 for each in prior.inputs]
        )
        order = [*(prior.names.index(name) for name in asked if name in prior.names), *sorted(narrowest[:2])]
        drawn: list[tuple[tuple[str, Input], Array, Array]] = []
        for histogram, j in zip(self._histograms, dict.fromkeys(order), strict=False):
            each, name = prior.inputs[j], answer.notation.heading(prior.names[j])
            x = axes.position(each, answer.points[:, j])
            ends = axes.position(each, axes.span(each)) if each.discrete else _around(x)
            histogram.show(axes.heading(name, each), x, ends, each.discrete)
            axes.mark(histogram.plot.below[0], each)
            drawn.append(((name, each), x, ends))
        if len(drawn) == 2:
            (first, x, across), (second, y, up) = drawn
            charts.fill(self._samples, x=x, y=y)
            charts.show_box(self._pair, np.array([across, up]), 0)
            axes.label(self._pair, first, second)
        if self._reality:
            self._reality.show(answer)
        else:
            self._compare(answer)

    def _compare(self, answer: MatchAnswer) -> None:
        rows, several = [], any(each.experiment > 1 for each in answer.comparisons)
        for k, each in enumerate(answer.comparisons):
            reach, name = (
                2 * each.predicted_sd / each.sd,
                f"{each.output} {each.experiment}" if several else each.output,
            )
            rows.append(
                (k, each.miss, each.miss - reach, each.miss + reach, name, each.measured, each.predicted)
            )
        charts.fill_rows(self._data, rows)
        charts.fill(self._band, x=[-0.5, len(rows) - 0.5])
        charts.set_range(self._misses.x_range, -0.5, len(rows) - 0.5)
        named = Category(tuple(row[4] for row in rows)) if len(rows) <= MAX_NAMED else Range(0, 1)
        axes.mark(self._misses.below[0], named)
        charts.name_axes(self._misses, "measurement", "miss, in sd")


def picture_for(answer: Answer) -> tuple[Any, ...]:
    """Return the class that can `show` this answer, followed by the arguments to make it with."""
    if isinstance(answer, MatchAnswer):
        unknowns = min(sum(each.count > 1 for each in answer.prior.inputs), 2)
        return (
            MatchPlots,
            unknowns,
            (own := answer.profile) and (spans_decades(own.x), own.output in answer.discrepancy),
        )
    if isinstance(answer, ChanceAnswer):
        return ChancePlots, min(len(answer.draws), MAX_OUTPUTS)
    return (AveragePlots if isinstance(answer, AverageAnswer) else OptimumPlots,)
