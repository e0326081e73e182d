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
TOO_MUCH = "That is too much to simulate here, so the first plot has no dots, and the CSV holds the trade."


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
    example, budget, rule = s.chosen_example(), round(s.budget), RULES[s.rule]
    rng = np.random.default_rng(s.seed)
    multipliers = [s.multiplier * factor for factor in (1, *FACTORS)]
    chosen, *others = (split(example, s.rule, budget, s.rate, m, s.jackknife) for m in multipliers)
    outer, effort, error = chosen
    d = example.dimension
    points, estimates, estimate = np.empty((0, d)), np.empty(0), np.nan
    sentence = f"The budget of {budget:,} steps buys {outer:,} paths of {effort:,} steps each"
    if outer <= MAX_SIMULATED and budget <= example.most_budget:
        points = rule.points(outer, d, rng)
        estimates = inner.estimates(example.simulate, points, effort, s.jackknife, rng)
        estimate = float(rule.weights(outer, d) @ estimates)
        sentence += f". Their mean is {number(estimate)}, where the true answer is {number(example.truth)}"
    sentence += (
        f". Of the MSE, {error.outer / error.mse:.0%} comes from trying only so many values, "
        f"{error.bias / error.mse:.0%} from the bias of paths that still remember their start, and "
        f"{error.noise / error.mse:.0%} from their noise."
    )
    best = s.best()
    trade = {each.outer: each.error for each in sorted([chosen, *others, best.split])}
    header = [*(f"u{j + 1}" for j in range(d)), "estimate", "exact"]
    rows = np.c_[points, estimates, example.r(points)].tolist()
    if not rows:
        header, rows = ["outer", *error._fields, "mse"], [[m, *each, each.mse] for m, each in trade.items()]
    centre = np.full((PATHS, d), 0.5)
    return ProblemFrame(
        figures=chosen.figures,
        sentence=sentence + best.compared(chosen),
        notes=[] if len(points) else [TOO_MUCH],
        code=f"""import guiapp, numpy as np

{example.code}
how = dict(dimension={d}, rule="{s.rule}", outer={outer}, jackknife={s.jackknife}, seed={s.seed})
print(guiapp.nested_mean(simulate, {budget:_}, **how).estimate)""",
        header=header,
        rows=rows,
        example=example,
        chosen=chosen,
        best=best,
        points=points,
        estimates=estimates,
        estimate=estimate,
        settling=np.array([example.simulate(centre, int(length), rng) for length in LENGTHS]),
        trade=trade,
    )
