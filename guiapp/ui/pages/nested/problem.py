"""The view "The problem": one nested estimate, and the trade-off between many paths and long ones."""

from dataclasses import dataclass

import numpy as np

from guiapp.core.budgets.nested import inner
from guiapp.core.budgets.nested.autoregression import ErrorParts
from guiapp.core.budgets.nested.rules import RULES
from guiapp.core.checks import Array
from guiapp.graphics.numbers import number
from guiapp.ui.frame.state import Frame
from guiapp.ui.pages.nested.curves import MAX_SIMULATED
from guiapp.ui.pages.nested.settings import BestSliders, Example, Settings, Split, split

LENGTHS = np.unique(np.geomspace(2, 3000, 20).astype(int))  # path lengths, to show how a result converges
PATHS = 12  # of each length
FACTORS = 10 ** np.arange(-3, 3.01, 0.1)  # multiply the number of outer points, for the trade-off plot


@dataclass(frozen=True, eq=False, kw_only=True)
class ProblemFrame(Frame):
    example: Example
    chosen: Split
    best: BestSliders
    points: Array  # (m, d) outer points in the unit cube; empty if the split is too large to simulate
    estimates: Array
    estimate: float
    settling: Array  # (lengths, paths) results at the centre
    trade: dict[int, ErrorParts]  # by the number of outer points


def build(s: Settings) -> ProblemFrame:
    example, budget, rule, rng = (
        s.chosen_example(),
        round(s.budget),
        RULES[s.rule],
        np.random.default_rng(s.seed),
    )
    splits = [
        split(example, s.rule, budget, s.rate, s.multiplier * factor, s.jackknife) for factor in (1, *FACTORS)
    ]
    (outer, effort, error), d = splits[0], example.dimension
    points, estimates, estimate = np.empty((0, d)), np.empty(0), np.nan
    sentence = f"The budget of {budget:,} steps buys {outer:,} paths of {effort:,} steps each"
    if outer <= MAX_SIMULATED and budget <= example.most_budget:
        points = rule.points(outer, d, rng)
        estimates = inner.estimates(example.simulate, points, effort, s.jackknife, rng)
        estimate = float(rule.weights(outer, d) @ estimates)
        sentence += f". Their mean is {number(estimate)}, where the true answer is {number(example.truth)}"
    shares = [f"{part / error.mse:.0%}" for part in error]
    sentence += (
        f". Of the MSE, {shares[2]} comes from trying only so many values, {shares[1]} from the bias of "
        f"paths that still remember their start, and {shares[0]} from their noise."
    )
    best = s.best()
    trade = {each.outer: each.error for each in sorted([*splits, best.split])}
    header = [*(f"u{j + 1}" for j in range(d)), "estimate", "exact"]
    rows = np.c_[points, estimates, example.r(points)].tolist()
    if not rows:
        header, rows = ["outer", *error._fields, "mse"], [[m, *each, each.mse] for m, each in trade.items()]
    centre = np.full((PATHS, d), 0.5)
    return ProblemFrame(
        figures={"MSE": number(error.mse, 4), "Outer points": f"{outer:,}", "Steps per path": f"{effort:,}"},
        sentence=sentence + best.compared(splits[0]),
        notes=[]
        if len(points)
        else [
            "That is too much to simulate here, so the first plot has no dots, and the CSV holds the trade."
        ],
        code=f"""import guiapp, numpy as np

{example.code}
how = dict(dimension={d}, rule="{s.rule}", outer={outer}, jackknife={s.jackknife}, seed={s.seed})
print(guiapp.nested_mean(simulate, {budget:_}, **how).estimate)""",
        header=header,
        rows=rows,
        example=example,
        chosen=splits[0],
        best=best,
        points=points,
        estimates=estimates,
        estimate=estimate,
        settling=np.array([example.simulate(centre, int(length), rng) for length in LENGTHS]),
        trade=trade,
    )
