"""The error of each rule against the budget, the rate and the multiplier, with simulated points."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from guiapp.core.budgets.nested import inner
from guiapp.core.budgets.nested.autoregression import ErrorParts
from guiapp.core.budgets.nested.rules import RULES
from guiapp.core.checks import Array
from guiapp.graphics.numbers import number
from guiapp.ui.frame.state import Frame, Frames
from guiapp.ui.pages.nested.settings import RATES, BestSliders, Example, Settings, Split, natural_rate, split

BUDGETS = np.round(10 ** np.arange(3, 9.01, 0.125)).astype(int)
SIMULATED = [10**k for k in range(3, 10)]
MULTIPLIERS = 10 ** np.arange(-2, 2.01, 0.125)
MAX_SIMULATED = 200_000  # outer points; larger splits have only their exact curve
FRAME_SECONDS = 0.25
HEADER = ["rule", "budget", "outer", "effort", *ErrorParts._fields, "mse", "simulated_mse", "replicates"]


@dataclass(frozen=True, eq=False, kw_only=True)
class NestedFrame(Frame):
    settings: Settings
    example: Example
    splits: dict[str, Split]  # by rule, at the chosen budget
    best: BestSliders
    by_budget: dict[str, Array]  # by rule, the MSE at BUDGETS
    plain: dict[str, Array]  # `by_budget` without the jackknife; empty if the jackknife is off
    by_rate: dict[int, Array]  # by budget, the chosen rule's MSE at RATES
    by_multiplier: dict[int, Array]
    simulated: dict[tuple[str, int], tuple[float, ...]]  # squared errors, by rule and budget


def _mses(splits: Iterable[Split]) -> Array:
    return np.array([each.error.mse for each in splits])


def frames(s: Settings) -> Frames:
    example, budget = s.chosen_example(), round(s.budget)

    def at(rule: str, budget: int, rate: float | None = None, multiplier: float | None = None) -> Split:
        """A rule's split of a budget.

        The chosen rule follows the sliders. The others keep their natural rate, and the multiplier 1.
        """
        own = (s.rate, s.multiplier) if rule == s.rule else (natural_rate(rule, s.jackknife), 1)
        return split(example, rule, budget, rate or own[0], multiplier or own[1], s.jackknife)

    def plain(rule: str, budget: int) -> Split:
        return split(example, rule, budget, RULES[rule].rate, 1, jackknife=False)

    splits = {rule: at(rule, budget) for rule in RULES}
    chosen, best = splits[s.rule], s.best()
    budgets = [budget // 100, budget // 10] if budget >= 10**4 else [100 * budget, 10 * budget]
    budgets.append(budget)
    frame = NestedFrame(
        figures=chosen.figures,
        sentence=_sentence(s, example, splits) + best.compared(chosen),
        code=_code(s, example, chosen.outer),
        header=HEADER,
        rows=[],
        settings=s,
        example=example,
        splits=splits,
        best=best,
        by_budget={r: _mses(at(r, int(c)) for c in BUDGETS) for r in RULES},
        plain={r: _mses(plain(r, int(c)) for c in BUDGETS) for r in RULES if s.jackknife},
        by_rate={c: _mses(at(s.rule, c, rate=v) for v in RATES) for c in budgets},
        by_multiplier={c: _mses(at(s.rule, c, multiplier=m) for m in MULTIPLIERS) for c in budgets},
        simulated={},
    )
    table = {(rule, c): at(rule, c) for rule in RULES for c in sorted({*SIMULATED, budget})}
    affordable = {key: each for key, each in table.items() if key[1] <= example.most_budget}
    squares: dict[tuple[str, int], list[float]] = {
        key: [] for key, each in affordable.items() if each.outer <= MAX_SIMULATED
    }
    if len(squares) < len(affordable):
        frame = replace(frame, notes=[f"Splits with over {MAX_SIMULATED:,} outer points are not simulated."])
    for progress in _simulate(s, example, table, squares):
        rows = [
            [*key, each.outer, each.effort, *each.error, each.error.mse]
            + ([float(np.mean(squares[key])), len(squares[key])] if squares.get(key) else ["", 0])
            for key, each in table.items()
        ]
        simulated = {key: tuple(values) for key, values in squares.items() if values}
        yield replace(frame, simulated=simulated, rows=rows, progress=progress)


def _simulate(
    s: Settings,
    example: Example,
    table: dict[tuple[str, int], Split],
    squares: dict[tuple[str, int], list[float]],
) -> Iterator[float]:
    """Append each replicate's squared errors to `squares`. Yields the share done whenever a frame is due."""
    rng, d, due = np.random.default_rng(s.seed), example.dimension, 0.0
    for k in range(s.replicates):
        if time.monotonic() > due:
            yield k / s.replicates
            due = time.monotonic() + FRAME_SECONDS
        for (rule, budget), values in squares.items():
            method, (outer, effort, _) = RULES[rule], table[rule, budget]
            points = method.points(outer, d, rng)
            estimates = inner.estimates(example.simulate, points, effort, s.jackknife, rng)
            values.append(float(method.weights(outer, d) @ estimates - example.truth) ** 2)
    yield 1.0


def _sentence(s: Settings, example: Example, splits: dict[str, Split]) -> str:
    outer, effort, error = splits[s.rule]
    causes = {
        "noise": "the noise of the paths",
        "bias": f"the bias from starting at {example.start}",
        "outer": "the choice of outer points",
    }
    part, size = max(error._asdict().items(), key=lambda item: item[1])
    other = min((rule for rule in RULES if rule != s.rule), key=lambda rule: splits[rule].error.mse)
    ratio = number(splits[other].error.mse / error.mse, 2)
    return (
        f"The {RULES[s.rule].label} rule splits this budget into {outer:,} paths of {effort:,} steps, "
        f"for a root mean squared error of {number(error.mse**0.5, 2)}, and {size / error.mse:.0%} of "
        f"the MSE comes from {causes[part]}; the {RULES[other].label} rule has {ratio} times that MSE. "
        f"The dots {example.dots}."
    )


def _code(s: Settings, example: Example, outer: int) -> str:
    return f"""import guiapp, numpy as np

{example.code}
how = dict(dimension={example.dimension}, rule="{s.rule}", outer={outer}, jackknife={s.jackknife})
results = [guiapp.nested_mean(simulate, {round(s.budget):_}, **how, seed=k) for k in range({s.replicates})]
print(np.mean([(result.estimate - {example.truth:.9g}) ** 2 for result in results]))  # the MSE"""
