"""The plots of Tables I and II."""

from typing import Any

import numpy as np

from guiapp.core.budgets.nested import tables
from guiapp.graphics import charts, theme
from guiapp.graphics.numbers import number
from guiapp.ui.pages.nested.grid import CELLS, TABLES, GridFrame

CELL = "(paper · exact · simulated)"


class GridBoard:
    """For the rate and for the multiplier: the paper's table beside ours, and what each option costs."""

    def __init__(self) -> None:
        self._data = {name: charts.source("option", "least", "median", "most") for name in TABLES}
        self._tables = {name: charts.TableChart() for name in TABLES}
        side_by_side = [each.layout for each in self._tables.values()]
        self.layout = charts.grid(*[side_by_side] * 9, *[list(map(self._cost, TABLES))] * 5)

    def _cost(self, name: str) -> Any:
        plot = charts.chart(
            f"What another {name} costs, by the exact MSE",
            name,
            "MSE over the best",
            x_range=TABLES[name].labels,
            y_axis_type="log",
        )
        look = {"source": self._data[name], "color": theme.ACCENT}
        label = f"Range of the {CELLS} cases"
        plot.segment("option", "least", "option", "most", line_width=4, alpha=0.4, legend_label=label, **look)
        dots = plot.scatter("option", "median", size=8, legend_label="Median", **look)
        charts.hover(plot, [dots], {name: "@option", "median": "@median", "from": "@least", "to": "@most"})
        charts.legend(plot)
        return plot

    def show(self, frame: GridFrame) -> None:
        header = ["c / 10⁶", *(f"X₀ = {x0:g}" for x0 in tables.STARTS)]
        for name, table in TABLES.items():
            exact, simulated = frame.mse[name, "exact"], frame.mse[name, "simulated"]
            least, median, most = np.quantile(exact / exact.min(-1, keepdims=True), [0, 0.5, 1], axis=(0, 1))
            charts.fill(self._data[name], option=table.labels, least=least, median=median, most=most)
            cells = np.dstack([table.papers, exact.argmin(-1), simulated.argmin(-1)])
            rows = {
                number(budget / 1e6): [" · ".join(str(table.values[k]) for k in cell) for cell in row]
                for budget, row in zip(tables.BUDGETS, cells, strict=True)
            }
            self._tables[name].show(f"{table.title} {CELL}", header, rows, {})
