"""Allocate's six plots, for one input and for two."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from bokeh import models

from guiapp.core.checks import Array
from guiapp.core.space import geometry
from guiapp.graphics import charts, theme
from guiapp.graphics.heatmap import ColourScale, Heatmap, map_chart
from guiapp.graphics.numbers import number
from guiapp.ui.pages.allocate.design import AllocateFrame, split
from guiapp.ui.pages.allocate.settings import OVERLAID

SQUARE = geometry.cube(2)
COLOURS = dict(zip(map(number, OVERLAID), (theme.ORANGE, theme.GREEN, theme.BLUE, theme.PURPLE), strict=True))
BUDGETS_TITLE = "Best plans for four budgets"
CORNERS = np.array([[0, 1.38], [1.22, 1.38], [0, 0], [1.22, 0]])  # the origins of the four budgets' squares
WORTH = "Worth of more time (1 is the most)"


def line_chart(title: str, y: str, **options: Any) -> Any:
    return charts.chart(title, "x1", y, x_range=(-0.02, 1.02), **options)


def show_window(window: Any, box: Array) -> None:
    """Move a box annotation to the window, which has one input or two."""
    sides = zip(("left", "right", "bottom", "top"), box.ravel().tolist(), strict=False)
    window.update(**dict(sides))


class Profiles:
    """Allocations along one input: densities against the left axis, atoms as stems against the right."""

    def __init__(self, title: str, colours: Sequence[str]) -> None:
        plot = self.plot = line_chart(title, "density (1 is uniform)", y_range=(0, 1), min_border_right=62)
        plot.extra_y_ranges = {"share": models.Range1d(0, 1)}
        self._right = charts.style_axis(models.LinearAxis(y_range_name="share"), "atom's share of the budget")
        plot.add_layout(self._right, "right")
        self._sources = []
        for colour in colours:
            line, atoms = charts.source("x", "density"), charts.source("x", "share")
            self._sources.append((line, atoms))
            if len(colours) == 1:
                plot.varea("x", 0, "density", source=line, color=colour, alpha=0.2)
            curve = plot.line("x", "density", source=line, color=colour, line_width=2)
            stems = {"source": atoms, "color": colour, "y_range_name": "share"}
            plot.segment("x", 0, "x", "share", line_width=2, **stems)
            heads = plot.scatter("x", "share", size=8, **stems)
            charts.hover(plot, [curve], {"x1": "@x", "density": "@density"})
            charts.hover(plot, [heads], {"atom at": "@x", "share": "@share"})

    def show(self, allocations: Sequence[Array | None]) -> None:
        densest = largest = 0.0
        for (line, atoms), times in zip(self._sources, allocations, strict=True):
            if times is None:
                charts.fill(line)
                charts.fill(atoms)
                continue
            parts = split(times)
            spread = slice(None if parts.density.any() else 0)
            charts.fill(line, x=np.linspace(0, 1, len(times))[spread], density=parts.density[spread])
            charts.fill(atoms, x=parts.places[:, 0], share=parts.shares)
            densest, largest = max(densest, parts.density.max()), max(largest, parts.shares.max(initial=0))
        # Beside a density, small atoms stay small.
        largest = max(largest, 0.25) if largest and densest else largest
        charts.set_range(self.plot.y_range, 0, _ceiling(densest or largest) * 1.1)
        charts.set_range(self.plot.extra_y_ranges["share"], 0, _ceiling(largest) * 1.1)
        self._right.visible = bool(largest and densest)
        self.plot.left[0].axis_label = "density (1 is uniform)" if densest else self._right.axis_label


def _ceiling(value: float) -> float:
    """Round up to a power of 1.25, so that an axis holds still while a slider moves a little."""
    return float(1.25 ** np.ceil(np.log(value or 1) / np.log(1.25)))


class Board:
    def __init__(self, design: Any, budgets: Any, covariance: Any, noise: Any, worth: Any) -> None:
        self._design, self._covariance = design, Heatmap(covariance, theme.SIGNED, "covariance")
        risk = charts.chart("Risk against budget", "budget T", "risk", x_axis_type="log", y_axis_type="log")
        self._risks = charts.source("budget", "optimal", "uniform")
        self._here = charts.source("budget", "risk")
        line = partial(risk.line, "budget", source=self._risks, line_width=2)
        optimal = line("optimal", color=theme.ACCENT, legend_label="Optimal")
        line("uniform", color=theme.VERMILION, line_dash="dashed", legend_label="Uniform")
        risk.scatter("budget", "risk", source=self._here, size=8, color=theme.ACCENT)
        charts.legend(risk)
        tips = {"budget": "@budget", "optimal": "@optimal", "uniform": "@uniform"}
        charts.hover(risk, [optimal], tips, mode="vline")
        self._rows = [design, budgets, covariance], [noise, worth, risk]

    @cached_property
    def layout(self) -> Any:
        return charts.grid(*self._rows)

    def show(self, frame: AllocateFrame) -> None:
        s = frame.settings
        self._design.title.text = f"Best plan for the budget T = {number(s.budget)}"
        self._covariance.show(frame.covariance, SQUARE, ColourScale.signed(frame.covariance))
        budgets = sorted(frame.plans)
        optimal, uniform = [frame.plans[b].risk for b in budgets], [frame.uniform_risks[b] for b in budgets]
        charts.fill(self._risks, budget=budgets, optimal=optimal, uniform=uniform)
        charts.fill(self._here, budget=[s.budget], risk=[frame.plan.risk])


class OnLine(Board):
    def __init__(self) -> None:
        self._optimum = Profiles("", [theme.ACCENT])
        self._budgets = Profiles(BUDGETS_TITLE, list(COLOURS.values()))
        squares = {f"T = {k}": {"marker": "square", "size": 8, "color": v} for k, v in COLOURS.items()}
        charts.key(self._budgets.plot, squares)
        charts.legend(self._budgets.plot, glyph_width=12)
        noise = line_chart("Noise variance, and the window", "v(x)")
        worth = line_chart(WORTH, "worth (dots: points in use)")
        covariance = map_chart("Error covariance a(x, y)", "x", "y")
        super().__init__(self._optimum.plot, self._budgets.plot, covariance, noise, worth)
        self._data, self._used = charts.source("x", "v", "worth"), charts.source("x", "worth")
        self._window = models.BoxAnnotation(fill_color=theme.ORANGE, fill_alpha=0.15, line_color=theme.ORANGE)
        noise.add_layout(self._window)
        noise.y_range.start = 0
        worth.scatter([0], [0.99], visible=False)  # keeps the axis from zooming in on rounding error
        for plot, column in ((noise, "v"), (worth, "worth")):
            line = plot.line("x", column, source=self._data, color=theme.INK, line_width=1.5)
            charts.hover(plot, [line], {"x1": "@x", column: f"@{column}"}, mode="vline")
        worth.scatter("x", "worth", source=self._used, size=6, color=theme.ACCENT)

    def show(self, frame: AllocateFrame) -> None:
        super().show(frame)
        x, used = frame.settings.grid[:, 0], frame.plan.times > 0
        self._optimum.show([frame.plan.times])
        self._budgets.show([frame.plans[b].times if b in frame.plans else None for b in OVERLAID])
        charts.fill(self._data, x=x, v=frame.task.unit_variance, worth=frame.worth)
        charts.fill(self._used, x=x[used], worth=frame.worth[used])
        show_window(self._window, frame.settings.box)


def _bubbles(data: Any, places: Array, shares: Array, largest: float = 36) -> None:
    charts.fill(data, x=places[:, 0], y=places[:, 1], share=shares, size=2 + largest * np.sqrt(shares))


class OnSquare(Board):
    def __init__(self) -> None:
        design = map_chart("", "x1", "x2")
        titles = ("Error covariance a(x, centre)", "Noise variance v(x), and the window", WORTH)
        covariance, noise, worth = (map_chart(title, "x1", "x2", like=design) for title in titles)
        budgets = map_chart(BUDGETS_TITLE)  # a small square for each
        budgets.update(min_border_left=4, min_border_bottom=4, min_border_right=16, frame_align=False)
        budgets.axis.visible = False
        super().__init__(design, budgets, covariance, noise, worth)
        self._budgets = {budget: charts.source("x", "y", "share", "size") for budget in OVERLAID}
        x, y = CORNERS.T
        budgets.rect(x + 0.5, y + 0.5, 1.1, 1.1, fill_color=theme.SHADE, line_color=theme.FAINT)
        labels = [f"T = {label}" for label in COLOURS]
        budgets.text(x - 0.05, y + 1.07, labels, text_color=theme.INK, text_font_size="11px")
        for data in self._budgets.values():
            dots = budgets.scatter("x", "y", size="size", source=data, color=theme.ACCENT, line_width=0)
            charts.hover(budgets, [dots], {"share of the budget": "@share"})
        charts.show_box(budgets, np.array([[-0.55, 2.75], [-0.06, 2.66]]), 0)
        self._density = Heatmap(design, theme.DENSITIES, "density")
        self._noise = Heatmap(noise, theme.SPREADS, "v")
        self._worth = Heatmap(worth, theme.SCORES, "worth")
        self._atoms = charts.source("x", "y", "share", "size")
        atoms = design.scatter(
            "x", "y", size="size", source=self._atoms, color=theme.BLUE, line_color="white"
        )
        charts.hover(design, [atoms], {"atom's share": "@share"}, attachment="above")
        self._windows = [
            models.BoxAnnotation(fill_alpha=0, line_color=theme.ORANGE, line_alpha=1, line_width=2)
            for _ in range(2)
        ]
        for plot, window in zip((design, noise), self._windows, strict=True):
            plot.add_layout(window)

    def show(self, frame: AllocateFrame) -> None:
        super().show(frame)
        shape = (frame.settings.size,) * 2
        parts = split(frame.plan.times.reshape(shape))
        self._density.show(parts.density, SQUARE, ColourScale(0, parts.density.max() or 1))
        self._density.bar.visible = bool(parts.density.any())
        _bubbles(self._atoms, parts.places, parts.shares)
        for corner, (budget, data) in zip(CORNERS, self._budgets.items(), strict=True):
            times = frame.plans[budget].times if budget in frame.plans else np.zeros(len(frame.settings.grid))
            _bubbles(data, corner + frame.settings.grid[times > 0], times[times > 0] / budget, 18)
        self._noise.show(frame.task.unit_variance.reshape(shape), SQUARE)
        self._worth.show(frame.worth.reshape(shape), SQUARE)
        for window in self._windows:
            show_window(window, frame.settings.box)
