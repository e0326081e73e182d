"""A row of plots for each kernel: its covariance, its paths, and its posterior."""

from collections.abc import Callable
from typing import Any

import numpy as np
from bokeh import models

from guiapp.core.checks import Array
from guiapp.graphics import charts, theme
from guiapp.graphics.charts import RUN
from guiapp.graphics.marks import Band
from guiapp.graphics.numbers import number
from guiapp.ui.pages.kernels.frame import PATHS, PIXELS, KernelsFrame

Clicked = Callable[[Array, Array], None]
TICK = 0.025  # half the length of a drawn slope, as a share of the range


class Lines:
    def __init__(self, clicked: Clicked) -> None:
        self._runs, self._slopes = charts.source("x", "y"), charts.source("x0", "y0", "x1", "y1")
        self._ranges = {"x_range": models.Range1d(), "y_range": models.Range1d()}
        self._rows: list[tuple[charts.Heatmap, Any, Any, Any, Band]] = []
        self.layout = charts.grid(*(self._row(clicked) for _ in range(2)))

    def _row(self, clicked: Clicked) -> list[Any]:
        covariance = charts.Heatmap(charts.box_chart("", "x", "x′"), theme.DENSITIES, "covariance")
        prior = charts.chart("", "x", "y, for variance 1", x_range=self._ranges["x_range"], y_range=(-3, 3))
        posterior = charts.chart("", "x", "y", **self._ranges)
        drawn = charts.source("x", "prior", "posterior", "colour")
        lines = prior.multi_line("x", "prior", source=drawn, color="colour", line_width=1.5)
        charts.hover(prior, [lines], {"x": "$snap_x", "y": "$snap_y"})
        posterior.multi_line("x", "posterior", source=drawn, color="colour", alpha=0.45)
        band = Band(posterior)
        charts.legend(posterior, "above")
        posterior.segment("x0", "y0", "x1", "y1", source=self._slopes, color=theme.INK, line_width=2)
        charts.draggable(posterior.scatter("x", "y", source=self._runs, **RUN))
        charts.on_tap(posterior, clicked)
        self._rows.append((covariance, prior, posterior, drawn, band))
        return [covariance.plot] * 2 + [prior] * 2 + [posterior] * 3

    def show(self, frame: KernelsFrame) -> None:
        s, x, X = frame.settings, frame.pixels[:, 0], frame.X[:, 0]
        for side, (covariance, prior, posterior, drawn, band) in zip(frame.sides, self._rows, strict=True):
            covariance.plot.title.text = f"Covariance: {side.name}"
            prior.title.text = f"Paths of the prior: {side.name}"
            posterior.title.text = f"Posterior, with its paths: {side.name}"
            covariance.show(side.covariance, s.problem.bounds[[0, 0]], (0, side.covariance.max()))
            reach = max(3, np.ceil(np.abs(side.prior_paths).max()))
            charts.set_range(prior.y_range, -reach, reach)
            charts.fill(
                drawn,
                x=[x] * PATHS,
                prior=list(side.prior_paths),
                posterior=list(side.posterior_paths),
                colour=theme.SERIES[:PATHS],
            )
            band.show(x, side.prediction, frame.truth if s.has_truth else None)
        room = 0.4 * np.ptp(frame.truth) if s.has_truth else 3
        charts.show_box(
            posterior,
            np.array([s.problem.bounds[0], [frame.truth.min() - room, frame.truth.max() + room]]),
        )
        charts.fill(self._runs, x=X, y=frame.y)
        if frame.slopes is None:
            charts.fill(self._slopes)
        else:
            run = TICK * np.ptp(x)
            rise = run * frame.slopes[:, 0]
            charts.fill(self._slopes, x0=X - run, y0=frame.y - rise, x1=X + run, y1=frame.y + rise)


class Heatmaps:
    def __init__(self, clicked: Clicked) -> None:
        first = charts.box_chart("True function")
        self._truth, self._table = charts.Heatmap(first, theme.VALUES), charts.TableChart()
        self._rows = [
            [
                charts.Heatmap(charts.box_chart("", like=first), palette)
                for palette in (theme.DENSITIES, theme.SIGNED, theme.VALUES)
            ]
            for _ in range(2)
        ]
        self._runs = charts.source("x", "y", "output")
        for plot in (first, *(row[-1].plot for row in self._rows)):
            style: dict[str, Any] = RUN | {"size": 5, "line_width": 0.8}
            charts.hover(
                plot,
                [charts.draggable(plot.scatter("x", "y", source=self._runs, **style))],
                {"run's output": "@output"},
                attachment="below",
            )
            charts.on_tap(plot, clicked)
        upper, lower = ([heatmap.plot for heatmap in row] for row in self._rows)
        self.layout = charts.grid([*upper, first], [*lower, self._table.layout])
        self._plots = [*upper, *lower, first]
        for plot in self._plots:
            plot.update(min_border_left=44, min_border_right=48)

    def show(self, frame: KernelsFrame) -> None:
        s, shape = frame.settings, (PIXELS[2],) * 2
        box, limits = s.problem.bounds, (frame.truth.min(), frame.truth.max())
        self._truth.show(frame.truth.reshape(shape), box)
        shown = [
            {
                "mean": side.prediction.mean,
                "sd": side.prediction.sd,
                "error": side.prediction.mean - frame.truth,
            }[s.surface]
            for side in frame.sides
        ]
        top = np.quantile(np.abs(shown), 0.99)
        palette, limits = {
            "mean": (theme.VALUES, limits),
            "sd": (theme.SPREADS, (0, top)),
            "error": (theme.SIGNED, (-top, top)),
        }[s.surface]
        for side, values, (covariance, path, posterior) in zip(frame.sides, shown, self._rows, strict=True):
            covariance.plot.title.text = f"Covariance with the centre: {side.name}"
            path.plot.title.text = f"A path: {side.name}"
            covariance.show(side.covariance, box, (0, side.covariance.max()))
            path.show(side.prior_paths, box, np.abs(side.prior_paths).max() * np.array([-1, 1]))
            posterior.plot.title.text = f"Posterior {s.surface}: {side.name}"
            posterior.mapper.palette = palette
            posterior.show(values.reshape(shape), box, limits)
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
