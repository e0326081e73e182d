"""A row of plots for each kernel: its covariance, its paths, and its posterior."""

from typing import Any

import numpy as np
from bokeh import models

from guiapp.graphics import charts, theme
from guiapp.graphics.charts import RUN, Clicked
from guiapp.graphics.heatmap import ColourScale, Heatmap, map_chart
from guiapp.graphics.marks import Band
from guiapp.graphics.numbers import number
from guiapp.ui.pages.kernels.frame import PATHS, PIXELS, KernelsFrame

TICK = 0.025  # half the length of a drawn slope, as a share of the range


class Lines:
    def __init__(self, clicked: Clicked) -> None:
        self._runs, self._slopes = charts.source("x", "y"), charts.source("x0", "y0", "x1", "y1")
        self._ranges = {"x_range": models.Range1d(), "y_range": models.Range1d()}
        self._rows: list[tuple[Heatmap, Any, Any, Any, Band]] = []
        self.layout = charts.grid(*(self._row(clicked) for _ in range(2)))

    def _row(self, clicked: Clicked) -> list[Any]:
        covariance = Heatmap(map_chart(""), theme.DENSITIES, "covariance")
        prior = charts.chart("", x_range=self._ranges["x_range"], y_range=(-3, 3))
        posterior = charts.chart("", **self._ranges)
        drawn = charts.source("x", "prior", "posterior", "colour")
        lines = prior.multi_line("x", "prior", source=drawn, color="colour", line_width=1.5)
        charts.hover(prior, [lines], {charts.X: "$snap_x", "y": "$snap_y"})
        posterior.multi_line("x", "posterior", source=drawn, color="colour", alpha=0.45)
        band = Band(posterior)
        charts.legend(posterior)
        posterior.segment("x0", "y0", "x1", "y1", source=self._slopes, color=theme.INK, line_width=2)
        runs = posterior.scatter("x", "y", source=self._runs, **RUN)
        charts.on_click(posterior, runs, clicked, draggable=True)
        self._rows.append((covariance, prior, posterior, drawn, band))
        return [covariance.plot] * 2 + [prior] * 2 + [posterior] * 3

    def show(self, frame: KernelsFrame) -> None:
        s, x, X = frame.settings, frame.pixels[:, 0], frame.X[:, 0]
        name, bounds = s.problem.names[0], s.problem.bounds
        for side, (covariance, prior, posterior, drawn, band) in zip(frame.sides, self._rows, strict=True):
            covariance.plot.title.text = f"Covariance: {side.name}"
            prior.title.text = f"Paths of the prior: {side.name}"
            posterior.title.text = f"Posterior, with its paths: {side.name}"
            covariance.show(side.covariance, bounds[[0, 0]], ColourScale.even(0, side.covariance.max()))
            charts.name_axes(covariance.plot, name, f"{name}′")
            charts.name_axes(prior, name, "y, for variance 1")
            charts.name_axes(posterior, name, s.problem.output)
            reach = max(3, np.ceil(np.abs(side.prior_paths).max()))
            charts.set_range(prior.y_range, -reach, reach)
            charts.fill(
                drawn,
                x=[x] * PATHS,
                prior=list(side.prior_paths),
                posterior=list(side.posterior_paths),
                colour=theme.SERIES[:PATHS],
            )
            band.predict(x, side.prediction, frame.truth if s.has_truth else None)
        room = 0.4 * np.ptp(frame.truth) if s.has_truth else 3
        heights = [frame.truth.min() - room, frame.truth.max() + room]
        charts.show_box(posterior, np.array([bounds[0], heights]))
        charts.fill(self._runs, x=X, y=frame.y)
        if frame.slopes is None:
            charts.fill(self._slopes)
        else:
            run = TICK * np.ptp(x)
            rise = run * frame.slopes[:, 0]
            charts.fill(self._slopes, x0=X - run, y0=frame.y - rise, x1=X + run, y1=frame.y + rise)


class Heatmaps:
    def __init__(self, clicked: Clicked) -> None:
        first = map_chart("True function")
        self._truth, self._table = Heatmap(first, theme.VALUES), charts.TableChart()
        palettes = theme.DENSITIES, theme.SIGNED, theme.VALUES
        self._rows = [[Heatmap(map_chart("", like=first), each) for each in palettes] for _ in range(2)]
        self._runs = charts.source("x", "y", "output")
        for plot in (first, *(row[-1].plot for row in self._rows)):
            style: dict[str, Any] = RUN | {"size": 5, "line_width": 0.8}
            runs = plot.scatter("x", "y", source=self._runs, **style)
            charts.hover(plot, [runs], {"run's output": "@output"}, attachment="below")
            charts.on_click(plot, runs, clicked, draggable=True)
        upper, lower = ([heatmap.plot for heatmap in row] for row in self._rows)
        self.layout = charts.grid([*upper, first], [*lower, self._table.layout])
        self._plots = [*upper, *lower, first]
        for plot in self._plots:
            plot.update(min_border_left=44, min_border_right=48)

    def show(self, frame: KernelsFrame) -> None:
        s, shape = frame.settings, (PIXELS[2],) * 2
        box, scale = s.problem.bounds, ColourScale.of(frame.truth)
        self._truth.show(frame.truth.reshape(shape), box, scale)
        if s.surface == "mean":
            shown, palette = [side.prediction.mean for side in frame.sides], theme.VALUES
        elif s.surface == "sd":
            shown, palette = [side.prediction.sd for side in frame.sides], theme.SPREADS
            scale = ColourScale.even(0, np.quantile(shown, 0.99))
        else:
            shown, palette = [side.prediction.mean - frame.truth for side in frame.sides], theme.SIGNED
            top = np.quantile(np.abs(shown), 0.99)
            scale = ColourScale.even(-top, top)
        for side, values, (covariance, path, posterior) in zip(frame.sides, shown, self._rows, strict=True):
            covariance.plot.title.text = f"Covariance with the centre: {side.name}"
            path.plot.title.text = f"A path: {side.name}"
            covariance.show(side.covariance, box, ColourScale.even(0, side.covariance.max()))
            # Contour lines would hide a rough path.
            path.show(side.prior_paths, box, ColourScale.signed(side.prior_paths)._replace(levels=()))
            posterior.plot.title.text = f"Posterior {s.surface}: {side.name}"
            posterior.paint(palette)
            posterior.show(values.reshape(shape), box, scale)
        for plot in self._plots:
            charts.name_axes(plot, s.problem.names[0], s.problem.names[1])
        charts.fill(self._runs, x=frame.X[:, 0], y=frame.X[:, 1], output=frame.y)
        rows = {
            "RMSE": [number(side.error, 2) for side in frame.sides],
            "In 95% band": [f"{side.covered:.0%}" for side in frame.sides],
        }
        if frame.comparable:
            rows["Log likelihood"] = [number(side.model.log_likelihood) for side in frame.sides]
        self._table.show("Errors", ["", *(side.name for side in frame.sides)], rows, {})
