"""Plan's design, its table of efficiencies, and its robustness."""

from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.designs.efficiency import LOSSES
from guiapp.core.designs.one_shot import METHODS
from guiapp.core.space.inputs import Input, Range
from guiapp.core.space.space import Space
from guiapp.core.wording import shortened
from guiapp.graphics import axes, charts, theme
from guiapp.graphics.charts import RUN
from guiapp.graphics.heatmap import ColourScale, Heatmap, map_chart
from guiapp.graphics.marks import Stacks
from guiapp.ui.pages.plan.state import STRETCHES, PlanFrame, coinciding

MSE = "mean squared error, for variance 1"
ROOM = 22  # characters in a line of an input's caption


def _texts(space: Space, points: Array) -> Any:
    return np.array(
        [[axes.shown(each, x) for each, x in zip(space.inputs, point, strict=True)] for point in points]
    )


def _described(each: Input) -> str:
    """An input's range or categories, as short text."""
    if not isinstance(each, Range):
        return each.text.replace(",", ", ")
    kinds = [name for name in ("log", "whole") if getattr(each, name)]
    return ", ".join([f"{axes.shown(each, each.low)} to {axes.shown(each, each.high)}", *kinds])


def _caption(name: str, each: Input) -> str:
    lines = name, _described(each)
    return "\n".join(line if len(line) <= ROOM else line[: ROOM - 1] + "…" for line in lines)


class Board:
    def __init__(self, design: Any) -> None:
        self.plot, self._table = design, charts.TableChart()
        self._drawn: object = None
        chart = charts.chart(
            "If the assumed length scale is wrong",
            "true length scale over the assumed one",
            "IMSE efficiency (%)",
            x_axis_type="log",
            x_range=(min(STRETCHES) / 1.15, max(STRETCHES) * 1.15),
            y_range=(0, 106),
        )
        chart.xaxis.ticker = sorted(STRETCHES)
        self._robustness = charts.source("x", "refitted", "kept")
        for column, dash, label in (
            ("refitted", "solid", "Predict with the true one"),
            ("kept", "dashed", "Keep the assumed one"),
        ):
            style = {"source": self._robustness, "color": theme.ACCENT}
            chart.line("x", column, line_width=2, line_dash=dash, legend_label=label, **style)
            dots = chart.scatter("x", column, size=6, **style)
            charts.hover(chart, [dots], {"efficiency (%)": f"@{column}"})
        charts.legend(chart, glyph_width=26)
        self._rows = [design] * 4 + [self._table.layout] * 5, [design] * 4 + [chart] * 5

    @cached_property
    def layout(self) -> Any:
        return charts.grid(*self._rows)

    def draw_design(self, frame: PlanFrame) -> None:
        raise NotImplementedError

    def show(self, frame: PlanFrame) -> None:
        if self._drawn is not frame.rows:  # while rivals are computed, the design stays as it is
            self._drawn = frame.rows
            self.draw_design(frame)
        cells = {name: [f"{share:.0%}" for share in shares] for name, shares in frame.table.items()}
        rows = {method.label: cells.get(name, ["…"] * len(LOSSES)) for name, method in METHODS.items()}
        title = "Efficiency under each criterion (100% is the best here)"
        self._table.show(title, ["Method", *LOSSES], rows, {METHODS[frame.method].label: theme.ACCENT})
        stretches = sorted(frame.robustness)
        refitted, kept = 100 * np.reshape([frame.robustness[x] for x in stretches], (-1, 2)).T
        charts.fill(self._robustness, x=stretches, refitted=refitted, kept=kept)


class OnLine(Board):
    def __init__(self) -> None:
        super().__init__(charts.chart("The design, and the error that it leaves", "", MSE, x_range=(0, 1)))
        self._curve, self._runs = charts.source("x", "mse"), charts.source("x")
        line = self.plot.line("x", "mse", source=self._curve, color=theme.ACCENT, line_width=2)
        self.plot.scatter("x", 0, source=self._runs, **RUN)
        charts.hover(self.plot, [line], {charts.X: "@x", "MSE": "@mse"}, mode="vline")

    def draw_design(self, frame: PlanFrame) -> None:
        assert frame.mse is not None
        (j,) = frame.plotted
        each, name = frame.space.narrowed[j], frame.space.names[j]
        ends = axes.position(each, axes.span(each))
        charts.fill(self._curve, x=np.linspace(ends[0], ends[1], len(frame.mse)), mse=frame.mse)
        charts.fill(self._runs, x=axes.position(each, frame.space.from_unit(frame.U)[:, j]))
        charts.show_box(self.plot, ends[None])
        charts.name_inputs(self.plot, (name, each), (MSE, Range(0, 1)))


class OnSquare(Board):
    def __init__(self) -> None:
        super().__init__(map_chart("The design, over the mean squared error that it leaves"))
        self._heatmap = Heatmap(self.plot, theme.SPREADS, "MSE")
        self._runs = charts.source("x", "y", "across", "up")
        runs = self.plot.scatter("x", "y", source=self._runs, **RUN | {"size": 9})
        charts.hover(self.plot, [runs], {charts.X: "@across", charts.Y: "@up"}, attachment="above")

    def draw_design(self, frame: PlanFrame) -> None:
        assert frame.mse is not None
        space, points = frame.space, frame.space.from_unit(frame.U)
        first, second = ((space.names[j], space.narrowed[j]) for j in frame.plotted)
        box = np.array([axes.position(each, axes.span(each)) for _, each in (first, second)])
        self._heatmap.show(frame.mse, box, ColourScale.even(0, np.nanmax(frame.mse)))
        x, y = (axes.position(space.narrowed[j], points[:, j]) for j in frame.plotted)
        across, up = _texts(space, points).T[frame.plotted]
        charts.fill(self._runs, x=x, y=y, across=across.tolist(), up=up.tolist())
        charts.name_inputs(self.plot, first, second)


class Pairs(Board):
    """A scatter plot of the design for each pair of inputs.

    The panels are unit cells of one Bokeh plot, because dozens of separate plots could not be redrawn as fast
    as the optimiser moves the runs.
    """

    INSET = 0.07

    def __init__(self) -> None:
        options: dict = {"x_range": (0, 1), "y_range": (0, 1), "min_border_left": 4, "min_border_bottom": 4}
        super().__init__(charts.chart("The design in each pair of inputs", **options))
        plot = self.plot
        plot.axis.visible = plot.grid.visible = False
        plot.outline_line_color = None
        self._cells, self._names = charts.source("x", "y"), charts.source("x", "y", "text")
        self._runs = charts.source("x", "y", "run", "pair", "across", "up")
        plot.rect("x", "y", 0.96, 0.96, source=self._cells, fill_color=theme.SHADE, line_color=theme.FAINT)
        placed = {"text_align": "left", "text_baseline": "middle", "text_color": theme.INK}
        self._text = plot.text("x", "y", "text", source=self._names, **placed)
        self._dots = plot.scatter("x", "y", source=self._runs, color=theme.ACCENT, line_width=0)
        tips = {"run": "@run", "inputs": "@pair", "first": "@across", "second": "@up"}
        charts.hover(plot, [self._dots], tips)
        self._stacks = Stacks(plot)
        charts.legend(plot, **charts.LARGE_MARKS)

    def draw_design(self, frame: PlanFrame) -> None:
        space, U = frame.space, frame.U[:, frame.plotted]
        (n, d), names = U.shape, [space.names[j] for j in frame.plotted]
        X = _texts(space, space.from_unit(frame.U))[:, frame.plotted].astype(object)
        across, up = np.array(list(combinations(range(d), 2))).T
        inner = self.INSET + (1 - 2 * self.INSET) * U
        charts.fill(self._cells, x=across + 0.5, y=d - up - 0.5)
        x, y = (across + inner[:, across]).ravel(), (d - 1 - up + inner[:, up]).ravel()
        self._stacks.show(np.c_[x, y], coinciding(n))
        pairs = [", ".join(shortened(name, 16) for name in pair) for pair in combinations(names, 2)]
        charts.fill(
            self._runs,
            x=x.astype(np.float32),
            y=y.astype(np.float32),
            pair=pairs * n,
            run=np.repeat(np.arange(1, n + 1, dtype=np.int32), len(up)),
            across=X[:, across].ravel(),
            up=X[:, up].ravel(),
        )
        texts = [_caption(space.names[j], space.narrowed[j]) for j in frame.plotted]
        charts.fill(self._names, x=np.arange(d) + 0.06, y=d - np.arange(d) - 0.5, text=texts)
        self._dots.glyph.size = float(np.clip(90 / d / np.sqrt(n), 2, 7))
        self._text.glyph.text_font_size = f"{np.clip(16 - d * 0.6, 9, 13):.0f}px"
        charts.show_box(self.plot, np.array([[0, 1.25 * (d - 0.8)], [0, d]]), 0.01)
