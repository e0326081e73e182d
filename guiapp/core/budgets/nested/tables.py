"""Tables I and II of Andradóttir and Glynn: the best rate and multiplier for independent sampling."""

from typing import NamedTuple

import numpy as np

from guiapp.core.budgets.nested import autoregression as ar
from guiapp.core.checks import Array

STARTS = (0.1, 1.0, 10.0, 100.0)
BUDGETS = tuple(10**6 * k for k in (10, 20, 50, *range(100, 1001, 100)))
THIRTIETHS = tuple(range(15, 25))
MULTIPLIERS = (0.01, 0.1, 0.2, 0.5, 1, 2, 5, 10, 100)
# Table I's (rate, multiplier) pairs, then Table II's.
OPTIONS = (*((k / 30, 1.0) for k in THIRTIETHS), *((2 / 3, multiplier) for multiplier in MULTIPLIERS))
# What the paper's own simulations found best. Each row is for one start, and has a value for each budget.
PAPERS_THIRTIETHS = (
    (21, 21, 22, 21, 20, 21, 20, 19, 20, 20, 19, 19, 20),
    (21, 20, 21, 20, 21, 20, 21, 21, 21, 21, 20, 20, 21),
    (22, 21, 22, 21, 21, 21, 21, 21, 20, 21, 20, 22, 21),
    (22, 21, 21, 21, 22, 21, 21, 21, 21, 21, 21, 21, 21),
)
PAPERS_MULTIPLIERS = (
    (2, 2, 1, 0.5, 1, 1, 1, 2, 1, 1, 0.5, 1, 1),
    (2, 2, 2, 2, 0.5, 2, 1, 1, 2, 2, 1, 1, 1),
    (2, 2, 2, 2, 2, 2, 2, 2, 1, 0.5, 1, 2, 0.5),
    (2, 2, 2, 2, 2, 2, 2, 2, 5, 1, 1, 2, 2),
)
DRAWN = 2**17  # outer points that are drawn one by one


class SquaredErrors(NamedTuple):
    """Mean squared errors, each of shape (budgets, starts, options)."""

    exact: Array
    simulated: Array


def split(budget: int, wanted: float) -> tuple[int, int]:
    """The outer points and their effort, rounded as in the paper's section 3.2."""
    outer = max(1, int(wanted))
    if budget % outer < budget // outer:
        return outer, budget // outer
    effort = int(budget / wanted)
    return budget // effort, effort


def errors(replicates: int, rng: np.random.Generator) -> SquaredErrors:
    """Compute the exact and the simulated errors of every cell of the tables.

    As in the paper, all cells share their random numbers. The first `DRAWN` outer points are drawn one by
    one, and the sum of any further ones comes from its normal limit. The noise of all the paths together is
    one normal number.
    """
    cells = [
        (x0, *split(budget, multiplier * ar.best_multiplier(x0) * budget**rate))
        for budget in BUDGETS
        for x0 in STARTS
        for rate, multiplier in OPTIONS
    ]
    noise, bias, outer = np.array([ar.exact_error("independent", *cell) for cell in cells]).T
    sizes, index = np.unique([m for _, m, _ in cells], return_inverse=True)
    beyond = np.sqrt(np.diff(np.maximum(sizes, DRAWN), prepend=DRAWN))
    squares = np.zeros(len(cells))
    for _ in range(replicates):
        sums = np.cumsum(rng.uniform(-(3**0.5), 3**0.5, DRAWN))[np.minimum(sizes, DRAWN) - 1]
        sums += np.cumsum(beyond * rng.standard_normal(len(sizes)))
        spread = np.sqrt(outer) * (sums / np.sqrt(sizes))[index] + np.sqrt(noise) * rng.standard_normal()
        squares += (np.sqrt(bias) + spread) ** 2
    shape = len(BUDGETS), len(STARTS), len(OPTIONS)
    return SquaredErrors((noise + bias + outer).reshape(shape), (squares / replicates).reshape(shape))
