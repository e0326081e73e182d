"""Tables I and II: the best growth rate and multiplier for each budget and start, exact and simulated."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from guiapp.core.budgets.nested import tables
from guiapp.core.checks import Array, Index
from guiapp.graphics.numbers import number
from guiapp.ui.frame.state import Frame
from guiapp.ui.pages.nested.settings import Settings, fraction

_RATES = len(tables.THIRTIETHS)
# For each table: its slice of the errors' last axis, its options' labels, and the index of the option that is
# best in theory.
TABLES = {
    "rate": (slice(_RATES), list(map(fraction, tables.THIRTIETHS)), tables.THIRTIETHS.index(20)),
    "multiplier": (slice(_RATES, None), list(map(number, tables.MULTIPLIERS)), tables.MULTIPLIERS.index(1)),
}
PAPERS = {  # the index of the paper's best option, by budget and start
    "rate": np.searchsorted(tables.THIRTIETHS, tables.PAPERS_THIRTIETHS).T,
    "multiplier": np.searchsorted(tables.MULTIPLIERS, tables.PAPERS_MULTIPLIERS).T,
}
KEYS = [(name, kind) for name in TABLES for kind in tables.SquaredErrors._fields]
CELLS = len(tables.STARTS) * len(tables.BUDGETS)


class BestOptions(NamedTuple):
    """The option with the least MSE in each cell of a table. All but `ratios` are (budgets, starts)."""

    option: Index
    absolute: Array  # how much more MSE the theory's choice has
    relative: Array
    ratios: Array  # (budgets, starts, options) of each option's MSE to the least


@dataclass(frozen=True, eq=False, kw_only=True)
class GridFrame(Frame):
    best: dict[tuple[str, str], BestOptions]


def build(s: Settings) -> GridFrame:
    errors, best, rows = tables.errors(s.replicates, np.random.default_rng(s.seed)), {}, []
    for name, kind in KEYS:
        options, labels, theory = TABLES[name]
        mse = getattr(errors, kind)[..., options]
        excess = mse[..., theory] - mse.min(-1)
        found = best[name, kind] = BestOptions(
            mse.argmin(-1), excess, excess / mse.min(-1), mse / mse.min(-1, keepdims=True)
        )
        rows += [
            [
                name,
                kind,
                tables.BUDGETS[i],
                tables.STARTS[j],
                labels[k],
                float(excess[i, j]),
                float(found.relative[i, j]),
                labels[PAPERS[name][i, j]],
            ]
            for (i, j), k in np.ndenumerate(found.option)
        ]
    agree = {(name, kind): int((each.option == TABLES[name][2]).sum()) for (name, kind), each in best.items()}
    papers = [int((PAPERS[name] == theory).sum()) for name, (*_, theory) in TABLES.items()]
    return GridFrame(
        figures={"Replicates": str(s.replicates), "Seed": str(s.seed)},
        sentence=(
            f"By the exact MSE, the rate 2/3 is best in {agree['rate', 'exact']} of the {CELLS} cases of "
            f"budget and start, and the multiplier 1 in {agree['multiplier', 'exact']}; judged by "
            f"{s.replicates} replicates they win in {agree['rate', 'simulated']} and "
            f"{agree['multiplier', 'simulated']}, and any difference is chance. The paper finds "
            f"{papers[0]} and {papers[1]}. A replicate draws {tables.DRAWN:,} outer points, and all else "
            "from its normal law."
        ),
        code=f"""import guiapp, numpy as np

x0, budget, simulate = 1.0, 10**7, guiapp.ar1(1.0)  # one cell of Table I
best = (937.5 * (x0 * np.log(1.8)) ** 2) ** (-1 / 3)
for rate in range(18, 23):
    options = dict(rule="independent", outer=int(best * budget ** (rate / 30)))
    results = [guiapp.nested_mean(simulate, budget, **options, seed=k) for k in range({s.replicates})]
    print(rate, np.mean([(result.estimate - 0.3) ** 2 for result in results]))""",
        header=[
            "table",
            "kind",
            "budget",
            "x0",
            "best",
            "absolute_difference",
            "relative_difference",
            "papers_best",
        ],
        rows=rows,
        best=best,
    )
