"""Estimate E r(U) when r itself must be simulated: Andradóttir and Glynn (2013)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks
from guiapp.core.budgets.rules import RULES
from guiapp.core.checks import Array, InputError

Simulate = Callable[[Array, int, np.random.Generator], ArrayLike]
MOST_OUTER = 2**24
MOST_DIMENSIONS = 1000


@dataclass(frozen=True)
class NestedMean:
    """The estimate from `outer` points with `effort` each. Its standard error leaves out the inner bias."""

    estimate: float
    standard_error: float
    outer: int
    effort: int


def nested_mean(
    simulate: Simulate,
    budget: float,
    *,
    dimension: int = 1,
    rule: str = "auto",
    outer: int | None = None,
    seed: int = 0,
) -> NestedMean:
    """The mean over the unit cube of what `simulate` estimates, for a total effort within `budget`.

    simulate(U, effort, rng): (m,) estimates at (m, dimension) points, each made with that whole effort.
    rule: independent, sobol, simpson, or auto (Sobol).
    outer: the number of points; by default it grows with the budget at the rate that suits the rule.
    """
    checks.function(simulate, "simulate", "U", "effort", "rng")
    total = int(checks.number(budget, "budget", above=0))
    d = checks.whole(dimension, "dimension", 1, MOST_DIMENSIONS)
    method = checks.choice(rule, "rule", {"auto": RULES["sobol"], **RULES})
    rng = checks.generator(seed)
    if method.fewest(d) > MOST_OUTER:
        raise InputError(f"The {method.label} rule needs too many points in dimension {d}. Use sobol.")
    if outer is None:
        m = method.natural(min(max(total, 1) ** method.rate, MOST_OUTER), d)
    elif not method.accepts(m := checks.whole(outer, "outer", 1, MOST_OUTER), d):
        raise InputError(
            f"outer is {m}, which the {method.label} rule cannot use in dimension {d}. "
            f"Try {method.natural(m, d)}."
        )
    if total < m:
        raise InputError(
            f"budget is {budget!r}, too small to simulate at {m} outer points with the {method.label} rule. "
            f"Raise it to {m} or more."
        )
    effort = total // m
    values = checks.column(simulate(method.points(m, d, rng), effort, rng), "simulate(U, ...)", m, "U")
    return NestedMean(float(method.weights(m, d) @ values), method.standard_error(values, d), m, effort)
