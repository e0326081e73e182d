"""The plots that check a model and show what it has learnt."""

from collections.abc import Callable
from itertools import cycle
from textwrap import shorten
from typing import Any

import numpy as np
from bokeh import models
from bokeh.events import Pan
from scipy.special import ndtri

from guiapp.core.checks import Array, Index
from guiapp.core.trust.validation import Validation
from guiapp.study.fits import OutputFit
from guiapp.study.reading.table import unique
from guiapp.ui.frame.state import number
from guiapp.ui.pages.study.frames import Effects, Profile, StudyFrame
from guiapp.ui.plots import axes, charts, theme
from guiapp.ui.plots.charts import RUN

MAX_DOTS = 3000
MAX_MARKS = 20  # values of a discrete input that the profiler shows one by one
LEVELS = np.linspace(0, 0.99, 100)
GUIDE = {"line_color": theme.MUTED, "line_dash": "dashed"}


def thinned(index: Index) -> Index:
    return index[:: 1 + len(index) // MAX_DOTS]


def show_surface(heatmap: charts.Heatmap, frame: StudyFrame, values: Array, limits: Any = None) -> None:
    space = frame.records.space
    pair = [space.narrowed[j] for j in frame.pair]
    heatmap.show(values, np.array([axes.position(each, axes.span(each)) for each in pair]), limits)
    for axis, j, each in zip((heatmap.plot.xaxis[0], heatmap.plot.yaxis[0]), frame.pair, pair, strict=True):
        axes.label(axis, space.names[j], each)


def _figures(fit: OutputFit, known: Validation) -> dict[str, list[str]]:
    names = (
        "Typical miss (RMSE)",
        "As a share of the range",
        "Variance explained",
        "Inside the 95% intervals",
    )
    if known.progress < 1:
        return {name: ["…"] for name in names}
    values = (
        number(known.rmse),
        f"{number(100 * known.relative_rmse, 2)}%",
        f"{max(known.r2, 0):.2%}".replace("100.00", "over 99.99"),
        f"{known.coverage:.0%}",
    )
    rows, worst = (
        {name: [value] for name, value in zip(names, values, strict=True)},
        np.abs(known.residuals).argmax(),
    )
    if known.suspects:
        return rows | {
            "Suspect runs, in orange": [shorten(", ".join(map(str, fit.suspects)), 30, placeholder=" …")]
        }
    return rows | {
        "Most surprising": [
            f"run {fit.training.numbers[worst]}, by {number(abs(known.residuals[worst]), 2)} sd"
        ]
    }


class Check:
    def __init__(self) -> None:
        runs = self._runs = charts.source(
            "run", "actual", "predicted", "low", "high", "z", "normal", "colour", "alpha"
        )
        self._levels = charts.source("stated", "held")
        self._fit = charts.chart("Each run, predicted without it")
        self._residuals = charts.chart("Standardised residuals", "", "standard deviations")
        quantiles = charts.chart("Q-Q plot of the residuals", "normal quantile", "residual")
        coverage = charts.chart(
            "Coverage of the intervals", "stated (%)", "runs inside (%)", x_range=(0, 100), y_range=(0, 102)
        )
        self._fit.segment("actual", "low", "actual", "high", source=runs, color=theme.ACCENT, alpha=0.3)
        for plot in (self._fit, quantiles, coverage):
            plot.add_layout(models.Slope(gradient=1, y_intercept=0, **GUIDE))
        self._residuals.hspan(y=[-1.96, 1.96], **GUIDE)
        for plot, x, y in (
            (self._fit, "actual", "predicted"),
            (self._residuals, "predicted", "z"),
            (quantiles, "normal", "z"),
        ):
            dots = plot.scatter(x, y, source=runs, size=6, color="colour", alpha="alpha", line_color=None)
            charts.hover(
                plot,
                [dots],
                {"run": "@run", "actual": "@actual", "predicted": "@predicted", "residual": "@z"},
            )
        line = coverage.line("stated", "held", source=self._levels, color=theme.ACCENT, line_width=2)
        charts.hover(coverage, [line], {"stated (%)": "@stated", "inside (%)": "@held"}, mode="vline")
        self._table = charts.Table()
        self.layout = charts.grid(
            [self._fit, self._residuals, self._table.layout], [quantiles, coverage, self._table.layout]
        )

    def show(self, frame: StudyFrame) -> None:
        assert frame.fit is not None
        assert isinstance(frame.content, Validation)
        fit, name, known = frame.fit, frame.fit.training.output, frame.content
        waiting, quick, y = np.isnan(known.mean), fit.left_out, known.y
        left = Validation(
            y, np.where(waiting, quick.mean, known.mean), np.where(waiting, quick.run_sd, known.run_sd)
        )
        z, suspects = left.residuals, np.array(known.suspects, dtype=int)
        order = np.argsort(z)
        normal = ndtri((np.argsort(order) + 0.5) / len(z))
        chosen = np.unique(
            np.r_[thinned(order), order[:20], order[-20:], suspects]
        )  # the outliers always show
        half = 1.96 * left.run_sd
        columns = {
            "actual": y,
            "predicted": left.mean,
            "low": left.mean - half,
            "high": left.mean + half,
            "z": z,
            "normal": normal,
            "colour": np.where(np.isin(np.arange(len(y)), suspects), theme.VERMILION, theme.ACCENT),
            "alpha": np.where(waiting, 0.25, 0.8),
        }
        charts.fill(
            self._runs,
            run=np.array(fit.training.numbers)[chosen],
            **{k: v[chosen] for k, v in columns.items()},
        )
        held = np.searchsorted(np.sort(np.abs(z)), ndtri((1 + LEVELS) / 2), side="right") / len(z)
        charts.fill(self._levels, stated=100 * LEVELS, held=100 * held)
        charts.name_axis(self._fit.xaxis[0], f"actual {name}")
        for axis in (self._fit.yaxis[0], self._residuals.xaxis[0]):
            charts.name_axis(axis, f"predicted {name}")
        said = " ".join([frame.sentence, *frame.notes])
        texts = [*(text for text in fit.model.warnings if text not in said), fit.model.summary]
        self._table.show("Validation", [], _figures(fit, known), {}, texts)


class Profiler:
    """One slice for each of `logs`, which says whether its axis is logarithmic."""

    def __init__(self, logs: tuple[bool, ...], moved: Callable[[str, float], None]) -> None:
        self._moved, self._names, self._drawing = moved, list[str](), False
        self._key: tuple = ()
        self._range = models.Range1d()
        columns = min(len(logs), 2 if len(logs) <= 4 else 3 if len(logs) <= 9 else 4) if len(logs) != 2 else 1
        self._slices = [self._slice(k, log, k % columns == 0) for k, log in enumerate(logs)]
        cells = [plot for plot, *_ in self._slices]
        self._surface = charts.Heatmap(
            charts.box_chart("Surface through the point"), theme.VALUES, "prediction"
        )
        self._here = charts.source("x", "y")
        self._surface.plot.scatter("x", "y", source=self._here, **(RUN | {"size": 10}))
        # The surface takes the cells that are left over, or else stands at the side.
        spare = -len(cells) % columns
        cells += [self._surface.plot] * spare
        side = [self._surface.plot] * (len(logs) > 1 and not spare) * (1 if columns < 3 else 2)
        self.layout = charts.grid(*(cells[i : i + columns] + side for i in range(0, len(cells), columns)))

    def _slice(self, k: int, log: bool, first: bool) -> tuple[Any, Any, Any, Any]:
        options = {
            "x_range": models.Range1d(1, 2),
            "y_range": self._range,
            "x_axis_type": "log" if log else "linear",
        }
        plot = charts.chart("", **options, min_border_left=64 if first else 14, min_border_right=14)
        plot.xaxis.ticker.update(**({} if log else {"desired_num_ticks": 4}))
        plot.yaxis.visible = first
        data = charts.source("x", "mean", "low", "high")
        plot.varea("x", "low", "high", source=data, color=theme.ACCENT, alpha=0.2)
        line = plot.line("x", "mean", source=data, color=theme.ACCENT, line_width=2)
        marks = charts.source("x", "text", "mean", "low", "high")  # for a few values, with nothing between
        plot.segment("x", "low", "x", "high", source=marks, color=theme.ACCENT, alpha=0.35, line_width=6)
        dots = plot.scatter("x", "mean", source=marks, color=theme.ACCENT, size=8)
        for drawn, value in ((line, "@x"), (dots, "@text")):
            charts.hover(plot, [drawn], {"input": value, "mean": "@mean", "from": "@low", "to": "@high"})
        span = models.Span(
            location=1, dimension="height", editable=True, line_color=theme.VERMILION, line_width=2
        )
        plot.add_layout(span)
        plot.toolbar.active_drag = None  # a drag anywhere takes the line along
        plot.js_on_event(Pan, models.CustomJS(args={"span": span}, code="span.location = cb_obj.x"))
        span.on_change(
            "location", lambda attr, old, new: self._drawing or self._moved(self._names[k], float(new))
        )
        charts.on_tap(plot, lambda position, _: span.update(location=float(position[0])))
        return plot, data, marks, span

    def show(self, frame: StudyFrame) -> None:
        assert isinstance(frame.content, Profile)
        assert frame.fit is not None
        space, (inputs, point, x, slices, surface, moved) = frame.records.space, frame.content
        cuts = np.cumsum([len(each) for each in x])[:-1]
        mean, low, high = (np.split(values, cuts) for values in (slices.mean, *slices.interval()))
        self._names = [space.names[j] for j in inputs]
        key, y = (frame.settings.study, *self._names), frame.fit.model.y
        # The runs set the scale, so that it holds still during a drag; it grows in steps if it must.
        step = float(np.ptp(y) or abs(y[0]) or 1) / 4
        below, above = (
            np.ceil(max(0, excess) / step - 0.4) + 0.4
            for excess in (y.min() - slices.mean.min(), slices.mean.max() - y.max())
        )
        charts.set_range(self._range, y.min() - below * step, y.max() + above * step)
        self._drawing = True
        for k, (j, (plot, data, marks, span)) in enumerate(zip(inputs, self._slices, strict=True)):
            each, columns = space.narrowed[j], {"x": x[k], "mean": mean[k], "low": low[k], "high": high[k]}
            dotted = bool(each.levels) or each.count <= MAX_MARKS or len(x[k]) == 1
            charts.fill(data, **({} if dotted else columns))
            charts.fill(marks, **(columns | {"text": [axes.shown(each, v) for v in x[k]]} if dotted else {}))
            charts.set_range(plot.x_range, *axes.span(each))
            charts.name_axis(plot.xaxis[0], f"{self._names[k]} = {axes.shown(each, point[j])}")
            if not each.log:
                axes.mark(plot.xaxis[0], each)
            charts.name_axis(plot.yaxis[0], frame.fit.training.output)
            if key != self._key or moved.get(self._names[k]) != point[j]:  # else it may be in mid-drag
                span.location = float(point[j])
        self._drawing, self._key = False, key
        if surface is not None:
            show_surface(self._surface, frame, surface)
            across, up = (axes.position(space.inputs[j], point[[j]]) for j in frame.pair)
            charts.fill(self._here, x=across, y=up)


class Shares:
    def __init__(self) -> None:
        self._curves = charts.source("xs", "ys", "label", "colour", "dash")
        main = self._main = charts.chart("Main effects", "share of each input's range", x_range=(0, 1))
        lines = main.multi_line(
            "xs",
            "ys",
            source=self._curves,
            color="colour",
            line_dash="dash",
            line_width=2,
            legend_field="label",
        )
        charts.hover(main, [lines], {"input": "@label", "effect": "$snap_y"})
        self._levels = charts.source("x", "y", "text", "label", "colour")
        dots = main.scatter("x", "y", source=self._levels, color="colour", size=9, marker="diamond")
        placed = {"text_font_size": "11px", "text_align": "center", "y_offset": -7}
        main.text("x", "y", "text", source=self._levels, text_color="colour", **placed)
        charts.hover(main, [dots], {"input": "@label", "level": "@text", "effect": "@y"})
        main.add_layout(main.legend[0], "right")
        charts.legend(main, "top_left")
        self._bars = charts.source("name", "alone", "more", "total", "sd", "low", "high")
        bars = self._shares = charts.chart(
            "Share of the variance", "% of the variance", y_range=models.FactorRange()
        )
        look = {
            "fill_color": [theme.ACCENT, theme.ORANGE],
            "line_color": None,
            "legend_label": ["Alone", "With others"],
        }
        parts = bars.hbar_stack(["alone", "more"], y="name", height=0.7, source=self._bars, **look)
        charts.hover(bars, parts, {"input": "@name", "alone (%)": "@alone", "in all (%)": "@total ± @sd"})
        bars.segment(
            "low",
            "name",
            "high",
            "name",
            source=self._bars,
            color=theme.INK,
            line_width=1.5,
            legend_label="± 2 sd",
        )
        charts.legend(bars, "above")
        bars.x_range.start, bars.ygrid.visible = 0, False
        self._pairs = charts.source("name", "share")
        pairs = self._strongest = charts.chart(
            "Strongest interactions", "% of the variance", y_range=models.FactorRange()
        )
        parts = pairs.hbar(y="name", right="share", height=0.7, source=self._pairs, color=theme.ORANGE)
        charts.hover(pairs, [parts], {"inputs": "@name", "share (%)": "@share"})
        pairs.x_range.start, pairs.ygrid.visible = 0, False
        self._interaction = charts.Heatmap(
            charts.box_chart("Interaction, beyond the main effects"), theme.SIGNED, "effect"
        )
        self.layout = charts.grid([bars, main], [pairs, self._interaction.plot])

    def show(self, frame: StudyFrame) -> None:
        assert isinstance(frame.content, Effects)
        assert frame.fit is not None
        (inputs, x, curves, interaction), effects = frame.content, frame.fit.effects
        names = unique(name[:24] for name in frame.records.named("input"))
        shown, count = [names[j] for j in inputs], len(inputs)
        dashes = ["solid" if k < len(theme.SERIES) else "dashed" for k in range(count)]
        colours = [colour for colour, _ in zip(cycle(theme.SERIES), inputs)]
        kinds = [frame.records.space.inputs[j] for j in inputs]
        shares = [axes.share(each, values) for each, values in zip(kinds, x, strict=True)]
        levels = [
            (shares[k][i], curves[k][i], level, shown[k], colours[k])
            for k, each in enumerate(kinds)
            for i, level in enumerate(each.levels)
        ]
        charts.fill(
            self._levels, **dict(zip(self._levels.data, map(list, zip(*levels, strict=True)), strict=False))
        )
        charts.fill(  # nothing lies between two levels, so a category has only its entry in the legend
            self._curves,
            xs=[u[:1] if each.levels else u for each, u in zip(kinds, shares, strict=True)],
            ys=[y[:1] if each.levels else y for each, y in zip(kinds, curves, strict=True)],
            label=shown,
            colour=colours,
            dash=dashes,
        )
        charts.name_axis(self._main.yaxis[0], f"effect on {frame.fit.training.output}")
        alone, total = 100 * effects.first_order[inputs], 100 * effects.total[inputs]
        self._shares.y_range.factors = shown[::-1]
        sd = 100 * effects.total_sd[inputs]
        low, high = np.clip([total - 2 * sd, total + 2 * sd], 0, 100)
        charts.fill(
            self._bars, name=shown, alone=alone, more=total - alone, total=total, sd=sd, low=low, high=high
        )
        pairs = sorted(
            zip(*np.triu_indices(len(names), 1), strict=True), key=lambda pair: -effects.pairs[pair]
        )[:6]
        labels = unique(f"{names[i][:16]} × {names[j][:16]}" for i, j in pairs)
        self._strongest.y_range.factors = labels[::-1]
        charts.fill(self._pairs, name=labels, share=[100 * effects.pairs[pair] for pair in pairs])
        self._strongest.visible = self._interaction.plot.visible = interaction is not None
        if interaction is not None:
            show_surface(self._interaction, frame, interaction, np.abs(interaction).max() * np.array([-1, 1]))
