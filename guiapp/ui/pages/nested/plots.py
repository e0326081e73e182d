"""Nested's error curves."""

from functools import partial
from typing import Any

import numpy as np

from guiapp.core.budgets.nested.rules import RULES
from guiapp.core.checks import Array
from guiapp.graphics import charts, theme
from guiapp.graphics.numbers import number
from guiapp.ui.pages.nested.curves import BUDGETS, MULTIPLIERS, NestedFrame
from guiapp.ui.pages.nested.settings import RATES, Settings

PARTS = {
    "noise": ("Noise", theme.SKY),
    "bias": ("Squared bias", theme.PURPLE),
    "outer": ("Outer error", theme.ORANGE),
}
HERE = {"size": 13, "fill_color": None, "line_color": theme.INK, "line_width": 2}
BEST = charts.NEXT | {"size": 14, "legend_label": "Best split"}


class Sweep:
    """The chosen rule's MSE along one setting, for three budgets."""

    def __init__(self, name: str, values: Array, **options: Any) -> None:
        self._name, self._values = name, values
        self.plot = charts.chart("", name, "MSE", y_axis_type="log", **options)
        self._lines = charts.source("xs", "ys", "label", "dash", "colour")
        self._here = charts.source("x", "y")
        look = {"color": "colour", "line_dash": "dash", "line_width": 2}
        lines = self.plot.multi_line("xs", "ys", source=self._lines, legend_field="label", **look)
        self.plot.scatter("x", "y", source=self._here, **HERE)
        charts.legend(self.plot, glyph_width=24, glyph_height=24)
        charts.hover(self.plot, [lines], {"curve": "@label", name: "$snap_x", "MSE": "$snap_y"})

    def show(self, curves: dict[int, Array], rule: str, x: float, y: float) -> None:
        self.plot.title.text = f"{RULES[rule].label} rule: MSE against the {self._name}"
        charts.fill(
            self._lines,
            xs=[self._values] * len(curves),
            ys=list(curves.values()),
            label=[f"budget {number(budget)}" for budget in curves],
            dash=["4 2", "12 3", "solid"],
            colour=[theme.RULE_COLOURS[rule]] * len(curves),
        )
        charts.fill(self._here, x=[x], y=[y])


class Board:
    def __init__(self) -> None:
        self._drawn: Settings | None = None
        main = self._main = charts.chart("", "budget", "MSE", x_axis_type="log", y_axis_type="log")
        self._exact, self._plain = (charts.source("budget", *RULES) for _ in range(2))
        self._dots, self._here = charts.source("budget", "mse", "count", "colour"), charts.source("x", "y")
        for rule, colour in theme.RULE_COLOURS.items():
            line = partial(main.line, "budget", rule, color=colour)
            exact = line(source=self._exact, line_width=2, legend_label=RULES[rule].label)
            charts.hover(main, [exact], {"budget": "@budget", "MSE": f"@{rule}"})
            line(source=self._plain, line_dash="dotted", line_width=1.5)
        dots = main.scatter("budget", "mse", source=self._dots, color="colour", line_color="white", size=8)
        charts.hover(main, [dots], {"simulated MSE": "@mse", "replicates": "@count"}, attachment="above")
        main.scatter("x", "y", source=self._here, **HERE)
        charts.legend(main, glyph_width=24, glyph_height=24)

        labels = [rule.label for rule in RULES.values()]
        parts = charts.chart("", "part of the MSE", y_range=labels[::-1], min_border_left=84)
        parts.x_range.start = 0
        parts.ygrid.visible = False
        self._parts, self._parts_plot = charts.source("rule", "total", *PARTS), parts
        names, colours = map(list, zip(*PARTS.values(), strict=True))
        look = {"height": 0.6, "line_color": None, "fill_color": colours}
        bars = parts.hbar_stack(list(PARTS), y="rule", source=self._parts, legend_label=names, **look)
        charts.hover(parts, bars, {name: f"@{part}" for part, (name, _) in PARTS.items()} | {"MSE": "@total"})
        charts.legend(parts)

        self._rate = Sweep("growth rate", RATES)
        self._multiplier = Sweep("multiplier", MULTIPLIERS, x_axis_type="log")
        self._best = charts.source("budget", "multiplier", "mse")
        for plot, x in ((main, "budget"), (self._multiplier.plot, "multiplier")):
            plot.scatter(x, "mse", source=self._best, **BEST)
        self.layout = charts.grid([main, parts], [self._rate.plot, self._multiplier.plot])

    def show(self, frame: NestedFrame) -> None:
        charts.fill(
            self._dots,
            budget=[budget for _, budget in frame.simulated],
            mse=[np.mean(squares) for squares in frame.simulated.values()],
            count=[len(squares) for squares in frame.simulated.values()],
            colour=[theme.RULE_COLOURS[rule] for rule, _ in frame.simulated],
        )
        s = frame.settings
        if self._drawn is s:
            return  # only the dots are new
        self._drawn = s
        mse = frame.splits[s.rule].error.mse
        charts.fill(self._exact, budget=BUDGETS.astype(float), **frame.by_budget)
        charts.fill(self._plain, **({"budget": BUDGETS.astype(float), **frame.plain} if frame.plain else {}))
        dotted = "; dotted without jackknife" if s.jackknife else ""
        self._main.title.text = f"MSE: {frame.example.lines} lines, simulated dots{dotted}"
        charts.fill(self._here, x=[s.budget], y=[mse])
        self._rate.show(frame.by_rate, s.rule, s.rate, mse)
        self._multiplier.show(frame.by_multiplier, s.rule, s.multiplier, mse)
        best = frame.best  # under another rate, its multiplier has no place on these curves
        multiplier = best.multiplier if best.rate == s.rate else np.nan
        charts.fill(self._best, budget=[s.budget], multiplier=[multiplier], mse=[best.split.error.mse])
        errors = [split.error for split in frame.splits.values()]
        self._parts_plot.title.text = f"Where the error comes from, at budget {number(s.budget)}"
        charts.fill(
            self._parts,
            rule=[RULES[rule].label for rule in frame.splits],
            total=[error.mse for error in errors],
            **{part: [getattr(error, part) for error in errors] for part in PARTS},
        )
