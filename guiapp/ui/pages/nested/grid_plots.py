"""The plots of Tables I and II."""

from typing import Any

import numpy as np

from guiapp.core.budgets.nested import tables
from guiapp.graphics import charts, theme
from guiapp.graphics.numbers import number
from guiapp.ui.pages.nested.grid import CELLS, PAPERS, TABLES, GridFrame

CAPTIONS = {
    "rate": ("Table I: best rate × 30", tables.THIRTIETHS),
    "multiplier": ("Table II: best multiplier", tables.MULTIPLIERS),
}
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
        charts.legend(plot)
        return plot

    def show(self, frame: GridFrame) -> None:
        for name, (_, labels, _) in TABLES.items():
            least, median, most = np.quantile(frame.best[name, "exact"].ratios, [0, 0.5, 1], axis=(0, 1))
            charts.fill(self._data[name], option=labels, least=least, median=median, most=most)
            title, texts = CAPTIONS[name]
            cells = np.dstack(
                [PAPERS[name], *(frame.best[name, kind].option for kind in ("exact", "simulated"))]
            )
            rows = {
                number(budget / 1e6): [" · ".join(str(texts[k]) for k in cell) for cell in row]
                for budget, row in zip(tables.BUDGETS, cells, strict=True)
            }
            header = ["c / 10⁶", *(f"X₀ = {x0:g}" for x0 in tables.STARTS)]
            self._tables[name].show(f"{title} {CELL}", header, rows, {})
