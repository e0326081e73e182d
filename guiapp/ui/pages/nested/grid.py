"""Tables I and II: the best growth rate and multiplier for each budget and start, exact and simulated."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from guiapp.core.budgets.nested import tables
from guiapp.core.checks import Array, Index
from guiapp.graphics.numbers import number
from guiapp.ui.frame.state import Frame
from guiapp.ui.pages.nested.settings import Settings, fraction


class PaperTable(NamedTuple):
    """One of the paper's two tables."""

    title: str
    values: Sequence[float]  # of its options, as the paper prints them
    labels: list[str]
    options: slice  # of the errors' last axis
    theory: int  # the index of the option that is best in theory
    papers: Index  # (budgets, starts) that of the paper's best option


TABLES = {
    "rate": PaperTable(
        title="Table I: best rate × 30",
        values=tables.THIRTIETHS,
        labels=list(map(fraction, tables.THIRTIETHS)),
        options=slice(len(tables.THIRTIETHS)),
        theory=tables.THIRTIETHS.index(20),
        papers=np.searchsorted(tables.THIRTIETHS, tables.PAPERS_THIRTIETHS).T,
    ),
    "multiplier": PaperTable(
        title="Table II: best multiplier",
        values=tables.MULTIPLIERS,
        labels=list(map(number, tables.MULTIPLIERS)),
        options=slice(len(tables.THIRTIETHS), None),
        theory=tables.MULTIPLIERS.index(1),
        papers=np.searchsorted(tables.MULTIPLIERS, tables.PAPERS_MULTIPLIERS).T,
    ),
}
CELLS = len(tables.STARTS) * len(tables.BUDGETS)


@dataclass(frozen=True, eq=False, kw_only=True)
class GridFrame(Frame):
    mse: dict[tuple[str, str], Array]  # by table and "exact" or "simulated": (budgets, starts, options)


def _rows(table: PaperTable, mse: Array) -> Iterator[list[Any]]:
    """For each cell, its best option, how much more MSE the theory's choice has, and the paper's option."""
    for (i, j), k in np.ndenumerate(mse.argmin(-1)):
        least = float(mse[i, j, k])
        excess = float(mse[i, j, table.theory]) - least
        papers = table.labels[table.papers[i, j]]
        yield [tables.BUDGETS[i], tables.STARTS[j], table.labels[k], excess, excess / least, papers]


def build(s: Settings) -> GridFrame:
    errors = tables.errors(s.replicates, np.random.default_rng(s.seed))._asdict()
    mse = {(name, kind): errors[kind][..., TABLES[name].options] for name in TABLES for kind in errors}
    agree = {(name, kind): np.sum(mse[name, kind].argmin(-1) == TABLES[name].theory) for name, kind in mse}
    papers = [np.sum(table.papers == table.theory) for table in TABLES.values()]
    differences = "absolute_difference", "relative_difference"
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
        header=["table", "kind", "budget", "x0", "best", *differences, "papers_best"],
        rows=[[name, kind, *row] for name, kind in mse for row in _rows(TABLES[name], mse[name, kind])],
        mse=mse,
    )
