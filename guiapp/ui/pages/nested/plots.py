"""Nested's three views."""

from typing import Any

import numpy as np
from bokeh.transform import dodge

from guiapp.core.budgets.nested.rules import RULES
from guiapp.core.checks import Array
from guiapp.ui.frame.state import number
from guiapp.ui.pages.nested.curves import BUDGETS, MULTIPLIERS, RATES, NestedFrame
from guiapp.ui.pages.nested.grid import CELLS, TABLES, GridFrame
from guiapp.ui.pages.nested.problem import LENGTHS, PATHS, ProblemFrame
from guiapp.ui.pages.nested.settings import Settings
from guiapp.ui.plots import charts, theme

PARTS = {
    "noise": ("Noise", theme.SKY),
    "bias": ("Squared bias", theme.PURPLE),
    "outer": ("Outer error", theme.ORANGE),
}
MAX_PATHS = 1500  # that are drawn
HERE = {"size": 13, "fill_color": None, "line_color": theme.INK, "line_width": 2}


class Sweep:
    """The chosen rule's MSE along one setting, for three budgets."""

    def __init__(self, name: str, values: Array, **options: Any) -> None:
        self._name, self._values = name, values
        self.plot = charts.chart("", name, "MSE", y_axis_type="log", **options)
        self._lines = charts.source("xs", "ys", "label", "alpha", "colour")
        self._here = charts.source("x", "y")
        lines = self.plot.multi_line(
            "xs", "ys", source=self._lines, color="colour", alpha="alpha", line_width=2, legend_field="label"
        )
        self.plot.scatter("x", "y", source=self._here, **HERE)
        charts.legend(self.plot, "above")
        charts.hover(self.plot, [lines], {"curve": "@label", name: "$snap_x", "MSE": "$snap_y"})

    def show(self, curves: dict[int, Array], rule: str, x: float, y: float) -> None:
        self.plot.title.text = f"{RULES[rule].label} rule: MSE against the {self._name}"
        charts.fill(
            self._lines,
            xs=[self._values] * len(curves),
            ys=list(curves.values()),
            label=[f"budget {number(budget)}" for budget in curves],
            alpha=[0.25, 0.55, 1],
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
            line = main.line(
                "budget", rule, source=self._exact, color=colour, line_width=2, legend_label=RULES[rule].label
            )
            charts.hover(main, [line], {"budget": "@budget", "MSE": f"@{rule}"})
            main.line("budget", rule, source=self._plain, color=colour, line_dash="dotted", line_width=1.5)
        dots = main.scatter("budget", "mse", source=self._dots, color="colour", line_color="white", size=8)
        charts.hover(main, [dots], {"simulated MSE": "@mse", "replicates": "@count"}, attachment="above")
        main.scatter("x", "y", source=self._here, **HERE)
        charts.legend(main, "above")

        labels = [rule.label for rule in RULES.values()]
        parts = charts.chart(
            "",
            "part of the MSE",
            y_range=labels[::-1],
            min_border_left=84,
        )
        parts.x_range.start = 0
        parts.ygrid.visible = False
        self._parts, self._parts_plot = charts.source("rule", "total", *PARTS), parts
        names, colours = map(list, zip(*PARTS.values(), strict=True))
        bars = parts.hbar_stack(
            list(PARTS),
            y="rule",
            height=0.6,
            source=self._parts,
            line_color=None,
            fill_color=colours,
            legend_label=names,
        )
        charts.hover(parts, bars, {name: f"@{part}" for part, (name, _) in PARTS.items()} | {"MSE": "@total"})
        charts.legend(parts, "above")

        self._rate = Sweep("growth rate", RATES)
        self._multiplier = Sweep("multiplier", MULTIPLIERS, x_axis_type="log")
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
        errors = [split.error for split in frame.splits.values()]
        self._parts_plot.title.text = f"Where the error comes from, at budget {number(s.budget)}"
        charts.fill(
            self._parts,
            rule=[RULES[rule].label for rule in frame.splits],
            total=[error.mse for error in errors],
            **{part: [getattr(error, part) for error in errors] for part in PARTS},
        )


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


class ProblemBoard:
    def __init__(self) -> None:
        guide = {"color": theme.INK, "line_dash": "dashed", "line_width": 1.5}
        dot = {"color": theme.ACCENT, "size": 5, "alpha": 0.7, "line_color": None}
        outer = self._outer = charts.chart("Outer level: one path for each of several values")
        self._exact, self._paths = charts.source("x", "r", "truth", "estimate"), charts.source("x", "y")
        dots = outer.scatter("x", "y", source=self._paths, legend_label="One path's result", **dot)
        outer.line(
            "x", "r", source=self._exact, color=theme.GREY, line_width=2, legend_label="An endless path's"
        )
        outer.line(
            "x",
            "estimate",
            source=self._exact,
            color=theme.VERMILION,
            line_width=2,
            legend_label="Mean of the dots",
        )
        outer.line("x", "truth", source=self._exact, legend_label="True answer", **guide)
        charts.hover(outer, [dots], {charts.X: "@x", "result": "@y"})

        inner = charts.chart(
            "Inner level: a longer path has less noise and bias",
            "steps of the path",
            "result, at the middle value",
            x_axis_type="log",
        )
        self._settling, self._limit = charts.source("x", "y"), charts.source("x", "y")
        inner.scatter("x", "y", source=self._settling, legend_label="One path's result", **dot)
        inner.line(
            "x", "y", source=self._limit, color=theme.GREY, line_width=2, legend_label="An endless path's"
        )

        trade = charts.chart(
            "The trade: more paths must be shorter",
            "outer points",
            "MSE",
            x_axis_type="log",
            y_axis_type="log",
            y_range=(1, 2),
        )
        self._trade, self._here, self._errors = (
            charts.source("points", "mse", *PARTS),
            charts.source("x", "y"),
            trade.y_range,
        )
        for part, (label, colour) in PARTS.items():
            trade.line("points", part, source=self._trade, color=colour, line_width=2, legend_label=label)
        total = trade.line(
            "points", "mse", source=self._trade, color=theme.INK, line_width=2.5, legend_label="Sum"
        )
        trade.scatter("x", "y", source=self._here, legend_label="This split", **HERE)
        charts.hover(trade, [total], {"outer points": "@points", "MSE": "@mse"})
        for plot in (outer, inner, trade):
            charts.legend(plot, "above")
        self.layout = charts.grid([outer, inner], [outer, trade])

    def show(self, frame: ProblemFrame) -> None:
        example, (name, low, high) = frame.example, frame.example.parameter
        line = np.full((51, example.dimension), 0.5)  # any other parameter is at its middle
        line[:, 0] = np.linspace(0, 1, len(line))
        r, shown = example.r(line), slice(None, None, 1 + len(frame.points) // MAX_PATHS)
        levels = {"truth": np.full(len(r), example.truth), "estimate": np.full(len(r), frame.estimate)}
        charts.fill(self._exact, x=low + (high - low) * line[:, 0], r=r, **levels)
        charts.fill(self._paths, x=low + (high - low) * frame.points[shown, 0], y=frame.estimates[shown])
        charts.name_axes(self._outer, name, "result")
        charts.fill(self._settling, x=np.repeat(LENGTHS, PATHS), y=frame.settling.ravel())
        charts.fill(self._limit, x=LENGTHS[[0, -1]], y=[r[len(r) // 2]] * 2)
        parts = np.array(list(frame.trade.values()))
        columns = dict(zip(PARTS, np.where(parts > 0, parts, np.nan).T, strict=True))
        charts.fill(self._trade, points=list(frame.trade), mse=parts.sum(1), **columns)
        charts.fill(self._here, x=[frame.chosen.outer], y=[frame.chosen.error.mse])
        charts.set_range(self._errors, parts.sum(1).min() / 30, 2 * parts.sum(1).max())
