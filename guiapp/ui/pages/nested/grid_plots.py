"""The plots of Tables I and II."""

from typing import Any

import numpy as np
from bokeh.transform import dodge

from guiapp.graphics import charts, theme
from guiapp.ui.pages.nested.grid import CELLS, TABLES, GridFrame


class GridBoard:
    """For the rate and for the multiplier: what each option costs, and how often it wins."""

    def __init__(self) -> None:
        self._data = {
            name: charts.source("option", "least", "median", "most", "exact", "simulated") for name in TABLES
        }
        self.layout = charts.grid(*([plot(name) for name in TABLES] for plot in (self._cost, self._wins)))

    def _cost(self, name: str) -> Any:
        plot = charts.chart(
            f"What another {name} costs, by the exact MSE",
            name,
            "MSE over the best",
            x_range=TABLES[name][1],
            y_axis_type="log",
        )
        look = {"source": self._data[name], "color": theme.ACCENT}
        plot.segment(
            "option",
            "least",
            "option",
            "most",
            line_width=4,
            alpha=0.4,
            legend_label=f"Range of the {CELLS} cases",
            **look,
        )
        dots = plot.scatter("option", "median", size=8, legend_label="Median", **look)
        charts.hover(plot, [dots], {name: "@option", "median": "@median", "from": "@least", "to": "@most"})
        charts.legend(plot, "above")
        return plot

    def _wins(self, name: str) -> Any:
        plot = charts.chart(
            f"How often each {name} is the best",
            name,
            f"cases, of {CELLS}",
            x_range=TABLES[name][1],
            y_range=(0, 1.05 * CELLS),
        )
        for kind, shift, colour in (("exact", -0.18, theme.ACCENT), ("simulated", 0.18, theme.ORANGE)):
            bars = plot.vbar(
                dodge("option", shift, plot.x_range),
                0.34,
                kind,
                source=self._data[name],
                color=colour,
                legend_label=f"By the {kind} MSE",
            )
            charts.hover(plot, [bars], {name: "@option", "cases": f"@{kind}"})
        charts.legend(plot, "above")
        return plot

    def show(self, frame: GridFrame) -> None:
        for name, (_, labels, _) in TABLES.items():
            least, median, most = np.quantile(frame.best[name, "exact"].ratios, [0, 0.5, 1], axis=(0, 1))
            wins = {
                kind: np.bincount(frame.best[name, kind].option.ravel(), minlength=len(labels))
                for kind in ("exact", "simulated")
            }
            charts.fill(self._data[name], option=labels, least=least, median=median, most=most, **wins)
