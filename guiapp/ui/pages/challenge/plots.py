"""What a visitor sees while they spend their runs, and the result."""

from collections.abc import Callable
from typing import Any

from guiapp.core.checks import Array
from guiapp.graphics import charts, theme
from guiapp.graphics.numbers import number
from guiapp.ui.pages.challenge.state import HYPERCUBE, MICE, PIXELS, SQUARE, YOU, ChallengeFrame

NAMES = {
    YOU: theme.VERMILION,
    MICE: theme.CRITERION_COLOURS["mice"],
    HYPERCUBE: theme.METHOD_COLOURS["maximin_lhd"],
}


class Map:
    """A heatmap with runs on it."""

    def __init__(self, title: str, palette: Any, value: str) -> None:
        self.plot = charts.box_chart(title, "x1", "x2")
        self._heatmap, self._runs = charts.Heatmap(self.plot, palette, value), charts.source("x", "y")
        self.plot.scatter("x", "y", source=self._runs, **charts.RUN | {"size": 9})

    def show(self, values: Array, X: Array, limits: Any = None) -> None:
        self._heatmap.show(values.reshape(PIXELS, PIXELS), SQUARE, limits)
        charts.fill(self._runs, x=X[:, 0], y=X[:, 1])


class Playing:
    def __init__(self, clicked: Callable[[Array, Array], None]) -> None:
        self._mean = Map("Prediction from your runs", theme.VALUES, "prediction")
        self._sd = Map("Uncertainty (standard deviation)", theme.SPREADS, "standard deviation")
        for each in (self._mean, self._sd):
            charts.on_tap(each.plot, clicked)
        self.layout = charts.grid([self._mean.plot, self._sd.plot])

    def show(self, frame: ChallengeFrame) -> None:
        X, prediction, *_ = frame.own
        self._mean.show(prediction.mean, X)
        self._sd.show(prediction.sd, X, (0, prediction.sd.max()))


class ResultPlots:
    def __init__(self) -> None:
        self._truth = Map("True function", theme.VALUES, "output")
        self._mean = Map("Your prediction", theme.VALUES, "prediction")
        self._errors = {name: Map(f"{name}: error", theme.SCORES, "error") for name in NAMES}
        bars = charts.chart("Prediction error", "RMSPE (lower is better)", y_range=list(NAMES)[::-1])
        bars.x_range.update(start=0, range_padding=0.5)
        bars.ygrid.visible = False
        self._bars = charts.source("name", "rmspe", "text", "colour")
        bars.hbar(y="name", right="rmspe", height=0.6, color="colour", source=self._bars)
        placed = {"x_offset": 4, "text_baseline": "middle", "text_font_size": "12px", "text_color": theme.INK}
        bars.text("rmspe", "name", "text", source=self._bars, **placed)
        self.layout = charts.grid(
            [self._truth.plot, self._mean.plot, bars], [each.plot for each in self._errors.values()]
        )

    def show(self, frame: ChallengeFrame) -> None:
        assert frame.truth is not None
        entries, limits = {YOU: frame.own} | frame.rivals, (frame.truth.min(), frame.truth.max())
        self._truth.show(frame.truth, frame.own.X[:0], limits)
        self._mean.show(frame.own.prediction.mean, frame.own.X, limits)
        largest = max(entry.misses.max() for entry in entries.values())
        for name, entry in entries.items():
            self._errors[name].show(entry.misses, entry.X, (0, largest))
        charts.fill_rows(
            self._bars, [(k, each.rmspe, number(each.rmspe, 2), NAMES[k]) for k, each in entries.items()]
        )
