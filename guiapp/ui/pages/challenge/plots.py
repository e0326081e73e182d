"""What a visitor sees while they spend their runs, the result, and the board of their class."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from guiapp.core.checks import Array
from guiapp.graphics import charts, theme
from guiapp.graphics.heatmap import ColourScale, Heatmap, map_chart
from guiapp.graphics.marks import DENSITY
from guiapp.graphics.numbers import number
from guiapp.ui.pages.challenge.frames import BoardFrame, GameFrame
from guiapp.ui.pages.challenge.game import HYPERCUBE, MICE, YOU, Game

COLOURS = {
    YOU: theme.VERMILION,
    MICE: theme.CRITERION_COLOURS["mice"],
    HYPERCUBE: theme.METHOD_COLOURS["maximin_lhd"],
}


class Surface:
    """Values at a game's pixels, with runs on them: a curve for one input, and a heatmap for two."""

    def __init__(self, d: int, title: str, palette: Sequence[str], value: str, size: float = 9) -> None:
        self._value, self._runs, self._curve = value, charts.source("x", "y"), charts.source("x", "y")
        if d == 1:
            self.plot, self._heatmap = charts.chart(title, x_range=(0, 1), y_range=(0, 1)), None
            line = self.plot.line("x", "y", source=self._curve, color=theme.ACCENT, line_width=2.5)
            charts.hover(self.plot, [line], {charts.X: "@x", value: "@y"})
        else:
            self.plot = map_chart(title)
            self._heatmap = Heatmap(self.plot, palette, value)
        look = charts.RUN | {"size": size, "line_width": size / 8}
        self.dots = self.plot.scatter("x", "y", source=self._runs, **look)

    def show(self, game: Game, values: Array, scale: ColourScale, X: Array, y: Array | None = None) -> None:
        """On a curve, the runs are at the heights `y`, or else at the foot of the scale."""
        charts.name_axes(self.plot, *(*game.problem.names, self._value)[:2])
        if self._heatmap:
            self._heatmap.show(values.reshape(game.shape), game.bounds, scale)
            return charts.fill(self._runs, x=X[:, 0], y=X[:, 1])
        heights = np.full(len(X), scale.low) if y is None else y
        ends = np.r_[scale.low, scale.high, heights]
        charts.fill(self._curve, x=game.pixels[:, 0], y=values)
        charts.fill(self._runs, x=X[:, 0], y=heights)
        charts.show_box(self.plot, np.r_[game.bounds, [[ends.min(), ends.max() + (not np.ptp(ends))]]], 0.04)


class Playing:
    def __init__(self, d: int, clicked: charts.Clicked) -> None:
        self._mean = Surface(d, "Prediction from your runs", theme.VALUES, "prediction")
        self._sd = Surface(d, "Uncertainty (about 1 far from all runs)", theme.SPREADS, "uncertainty")
        for each in (self._mean, self._sd):
            charts.on_click(each.plot, each.dots, clicked)
        self.layout = charts.grid([self._mean.plot, self._sd.plot])

    def show(self, frame: GameFrame) -> None:
        game, own = frame.game, frame.own
        self._mean.show(game, own.prediction.mean, ColourScale.of(own.prediction.mean), own.X, own.y)
        self._sd.show(game, own.spread, ColourScale.even(0, 1.1), own.X)


class ResultPlots:
    def __init__(self, d: int) -> None:
        self._truth = Surface(d, "True function", theme.VALUES, "output")
        self._mean = Surface(d, "Your prediction", theme.VALUES, "prediction")
        self._errors = {name: Surface(d, f"{name}: error", theme.SCORES, "error") for name in COLOURS}
        bars = charts.chart("Prediction error", "RMSPE (lower is better)", y_range=list(COLOURS)[::-1])
        bars.x_range.update(start=0, range_padding=0.5)
        bars.ygrid.visible, bars.frame_align = False, {"left": False}
        self._bars = charts.source("name", "rmspe", "text", "colour")
        bars.hbar(y="name", right="rmspe", height=0.6, color="colour", source=self._bars)
        placed = {"x_offset": 4, "text_baseline": "middle", "text_font_size": "12px", "text_color": theme.INK}
        bars.text("rmspe", "name", "text", source=self._bars, **placed)
        self.layout = charts.grid(
            [self._truth.plot, self._mean.plot, bars], [each.plot for each in self._errors.values()]
        )

    def show(self, frame: GameFrame) -> None:
        game, own = frame.game, frame.own
        players, scale = {YOU: own} | game.rivals, ColourScale.of(game.truth)
        self._truth.show(game, game.truth, scale, own.X[:0])
        self._mean.show(game, own.prediction.mean, scale, own.X, own.y)
        misses = ColourScale.even(0, max(each.misses.max() for each in players.values()))
        for name, each in players.items():
            self._errors[name].show(game, each.misses, misses, each.X)
        bars = [(name, each.rmspe, number(each.rmspe, 2), COLOURS[name]) for name, each in players.items()]
        charts.fill_rows(self._bars, bars)


class ClassPlots:
    def __init__(self, d: int) -> None:
        plot = self._plot = charts.chart(
            "The class's errors", "place", "RMSPE (lower is better)", x_range=(0, 1), y_axis_type="log"
        )
        plot.xaxis.ticker.update(min_interval=1)
        plot.y_range.range_padding = 0.3
        self._students = charts.source("place", "rmspe", "name")
        self._rivals = charts.source("x", MICE, HYPERCUBE)
        dots = plot.scatter(
            "place", "rmspe", source=self._students, size=9, color=COLOURS[YOU], legend_label="Students"
        )
        charts.hover(plot, [dots], {"name": "@name", "RMSPE": "@rmspe"})
        for name, dash in ((MICE, "solid"), (HYPERCUBE, "dashed")):
            look: dict[str, Any] = {"color": COLOURS[name], "line_dash": dash, "line_width": 2}
            plot.line("x", name, source=self._rivals, legend_label=name, **look)
        charts.legend(plot)
        self._density = Surface(
            d, "Density of the class's runs (1 is even)", theme.DENSITIES, "density", size=4
        )
        self._table = charts.TableChart()
        self.layout = charts.grid([plot] * 4 + [self._density.plot] * 5 + [self._table.layout] * 3)

    def show(self, frame: BoardFrame) -> None:
        game, count = frame.game, len(frame.names)
        charts.fill(self._students, place=np.arange(1.0, count + 1), rmspe=frame.errors, name=frame.names)
        ends = [0.5, max(count, 5) + 0.5]
        charts.fill(self._rivals, x=ends, **{name: [each.rmspe] * 2 for name, each in game.rivals.items()})
        charts.set_range(self._plot.x_range, *ends)
        self._density.show(game, frame.density, DENSITY, frame.runs)
        rows = {
            f"{place}. {name}": [number(rmspe, 2)]
            for place, (name, rmspe) in enumerate(zip(frame.names, frame.errors, strict=True), 1)
        }
        self._table.show("Handed in", ["Student", "RMSPE"], rows, {})
