"""Nested's settings and results."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import param

from guiapp.core.budgets import autoregression as ar
from guiapp.core.budgets.nested import nested_mean
from guiapp.core.budgets.rules import RULES
from guiapp.core.checks import Array
from guiapp.ui import common
from guiapp.ui.state import Frame, Frames, LogNumber, State, choice, number

BUDGETS = np.round(10 ** np.arange(3, 9.01, 0.125)).astype(int)
SIMULATED = [10**k for k in range(3, 10)]
RATES = np.arange(3, 28) / 30
MULTIPLIERS = 10 ** np.arange(-2, 2.01, 0.125)
MOST_SIMULATED = 200_000  # outer points; larger splits have only their exact curve
FRAME_SECONDS = 0.25


class Split(NamedTuple):
    outer: int
    effort: int
    error: ar.ErrorParts


@dataclass(frozen=True, eq=False, kw_only=True)
class NestedFrame(Frame):
    settings: "NestedState"
    splits: dict[str, Split]  # by rule, at the chosen budget
    by_budget: dict[str, Array]  # by rule, the exact MSE at BUDGETS
    by_rate: dict[int, Array]  # by budget, the chosen rule's exact MSE at RATES
    by_multiplier: dict[int, Array]
    simulated: dict[tuple[str, int], tuple[float, ...]]  # squared errors, by rule and budget


class NestedState(State):
    SIDEBAR = ("x0", "budget", "rule", "rate", "multiplier")

    x0 = LogNumber(
        1.0,
        bounds=(0.1, 100),
        step=0.1,
        label="Start X₀",
        doc="Where each path starts; the bias grows with it.",
    )
    budget = LogNumber(
        1e6, bounds=(1e3, 1e9), step=0.25, label="Budget", doc="The steps of all paths together, c."
    )
    rule = choice(
        {name: rule.label for name, rule in RULES.items()},
        "Rule",
        "How the outer points are placed and weighted.",
    )
    rate = param.Number(
        RULES["independent"].rate,
        bounds=(0.1, 0.9),
        step=1 / 30,
        label="Growth rate",
        doc="The number of outer points grows as the budget to this power.",
    )
    multiplier = LogNumber(
        1.0,
        bounds=(0.01, 100),
        step=0.1,
        label="Multiplier",
        doc="Scales the number of outer points; 1 is the best for independent sampling.",
    )
    replicates = param.Integer(
        100,
        bounds=(10, 500),
        step=10,
        label="Replicates",
        doc="How many estimates each simulated point averages.",
    )
    seed = common.seed("the simulated points")

    @param.depends("rule", watch=True)
    def _suit_the_rule(self) -> None:
        self.param.update(rate=RULES[self.rule].rate, multiplier=1.0)

    def reading(self, name: str) -> str:
        thirtieths = 30 * self.rate
        if name == "rate" and abs(thirtieths - round(thirtieths)) < 1e-6:
            return f"{round(thirtieths)}/30"
        return super().reading(name)

    def split(
        self, rule: str, budget: int, rate: float | None = None, multiplier: float | None = None
    ) -> Split:
        """The chosen rule follows the sliders. The others keep their own rate, and the multiplier 1."""
        chosen = rule == self.rule
        rate = rate or (self.rate if chosen else RULES[rule].rate)
        multiplier = multiplier or (self.multiplier if chosen else 1)
        wanted = multiplier * ar.best_multiplier(self.x0) * budget**rate
        outer = RULES[rule].natural(min(wanted, budget / 2), 1)
        return Split(outer, budget // outer, ar.exact_error(rule, self.x0, outer, budget // outer))

    def _frames(self) -> Frames:
        budget = round(self.budget)
        splits = {rule: self.split(rule, budget) for rule in RULES}
        outer, effort, error = splits[self.rule]
        budgets = (budget // 100, budget // 10, budget)
        frame = NestedFrame(
            figures={
                "MSE": number(error.mse, 4),
                "Outer points": f"{outer:,}",
                "Steps per path": f"{effort:,}",
            },
            sentence=self._sentence(splits),
            code=self._code(outer),
            header=[
                "rule",
                "budget",
                "outer",
                "effort",
                *error._fields,
                "mse",
                "simulated_mse",
                "replicates",
            ],
            rows=[],
            settings=self,
            splits=splits,
            by_budget={r: np.array([self.split(r, int(c)).error.mse for c in BUDGETS]) for r in RULES},
            by_rate={
                c: np.array([self.split(self.rule, c, rate=v).error.mse for v in RATES]) for c in budgets
            },
            by_multiplier={
                c: np.array([self.split(self.rule, c, multiplier=m).error.mse for m in MULTIPLIERS])
                for c in budgets
            },
            simulated={},
        )
        table = {(rule, c): self.split(rule, c) for rule in RULES for c in sorted({*SIMULATED, budget})}
        squares: dict[tuple[str, int], list[float]] = {
            key: [] for key, split in table.items() if split.outer <= MOST_SIMULATED
        }
        if len(squares) < len(table):
            frame = replace(
                frame, notes=[f"Splits with over {MOST_SIMULATED:,} outer points are not simulated."]
            )
        for progress in self._simulate(table, squares):
            rows = [
                [*key, s.outer, s.effort, *s.error, s.error.mse]
                + ([float(np.mean(squares[key])), len(squares[key])] if squares.get(key) else ["", 0])
                for key, s in table.items()
            ]
            simulated = {key: tuple(values) for key, values in squares.items() if values}
            yield replace(frame, simulated=simulated, rows=rows, progress=progress)

    def _simulate(
        self, table: dict[tuple[str, int], Split], squares: dict[tuple[str, int], list[float]]
    ) -> Iterator[float]:
        """Fill `squares`, and pause with the share done whenever a frame is due."""
        simulate, due = ar.ar1(self.x0), 0.0
        seeds = np.random.default_rng(self.seed)
        for k in range(self.replicates):
            if time.monotonic() > due:
                yield k / self.replicates
                due = time.monotonic() + FRAME_SECONDS
            for (rule, budget), values in squares.items():
                outer, seed = table[rule, budget].outer, int(seeds.integers(2**62))
                estimate = nested_mean(simulate, budget, rule=rule, outer=outer, seed=seed).estimate
                values.append((estimate - ar.TRUE_MEAN) ** 2)
        yield 1.0

    def _sentence(self, splits: dict[str, Split]) -> str:
        outer, effort, error = splits[self.rule]
        causes = {
            "noise": "the noise of the paths",
            "bias": "the bias from starting at X₀",
            "outer": "the choice of outer points",
        }
        part, size = max(error._asdict().items(), key=lambda item: item[1])
        other = min((rule for rule in RULES if rule != self.rule), key=lambda rule: splits[rule].error.mse)
        ratio = number(splits[other].error.mse / error.mse, 2)
        return (
            f"The {RULES[self.rule].label} rule splits this budget into {outer:,} paths of {effort:,} steps, "
            f"for a root mean squared error of {number(error.mse**0.5, 2)}, and {size / error.mse:.0%} of "
            f"the MSE comes from {causes[part]}; the {RULES[other].label} rule has {ratio} times that MSE. "
            "The dots draw each path's mean from its exact normal law."
        )

    def _code(self, outer: int) -> str:
        return f"""import guiapp, numpy as np

simulate = guiapp.ar1(x0={self.x0!r})
results = [
    guiapp.nested_mean(simulate, {round(self.budget):_}, rule="{self.rule}", outer={outer}, seed=seed)
    for seed in range({self.replicates})
]
print(np.mean([(result.estimate - 0.3) ** 2 for result in results]))  # near the exact MSE"""
