"""Estimate E r(U) when r itself must be simulated: Andradóttir and Glynn (2013)."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri, stdtrit

from guiapp.core import checks
from guiapp.core.budgets.nested import inner
from guiapp.core.budgets.nested.inner import Simulate
from guiapp.core.budgets.nested.pilot import Pilot, least_budget
from guiapp.core.budgets.nested.rules import RULES
from guiapp.core.checks import Array, InputError
from guiapp.core.signatures import public
from guiapp.core.threads import one_blas_thread

MAX_OUTER = 2**24  # points, all of which are in memory at once
MAX_DIMENSIONS = 1000
MAX_FOR_GRIDS = 3  # dimensions in which `auto` considers Simpson's rule


@dataclass(frozen=True)
class NestedMean:
    """The estimate by `rule` from `outer` points with `effort` each."""

    estimate: float
    standard_error: float
    outer: int
    effort: int
    rule: str
    _freedom: float = field(repr=False)
    _skewness: float = field(repr=False)  # that of the estimate

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The ends of Student's interval with this probability, lengthened on the side of a long tail."""
        tail = checks.tail(level)
        t, z = -float(stdtrit(self._freedom, tail)), -float(ndtri(tail))
        below, above = (t + max(0, _reach(z, side * self._skewness) - z) for side in (-1, 1))
        return self.estimate - below * self.standard_error, self.estimate + above * self.standard_error


def _reach(z: float, skewness: float) -> float:
    """Return the standard errors above the estimate that match the normal quantile z, after Hall (1992).

    A sample that has missed a long upper tail has both a low mean and a small standard error.
    """
    root = math.cbrt(1 - skewness * (z + skewness / 6))
    return 3 * (z + skewness / 6) / (1 + root + root**2)


def _skewness(weights: Array, values: Array) -> float:
    """The skewness of the weighted sum of the values, were they independent."""
    terms = weights * (values - weights @ values)
    size = float(np.linalg.norm(terms))
    return float(np.sum((terms / size) ** 3)) if size else 0.0


@public
def nested_mean(
    simulate: Simulate,
    budget: float,
    *,
    dimension: int = 1,
    rule: str = "auto",
    outer: int | None = None,
    jackknife: bool = False,
    seed: int = 0,
) -> NestedMean:
    """Estimate the mean of r(U) over the unit cube, where each r(U) must itself be simulated.

    The estimate is Σ wᵢ·r̂(Uᵢ), over m outer points Uᵢ with the rule's weights wᵢ, where r̂ is a simulation
    with the effort budget / m. More points lower the outer error but raise the bias of r̂, and the best m
    depends on the rule (Andradóttir and Glynn 2013).

    Args:
        simulate: `simulate(U, effort, rng)` returns one estimate for each row of the (m, dimension) array U.
        budget: The total effort of all calls.
        dimension: The number of outer inputs.
        rule: "independent", "sobol", "simpson", or "auto" to let a pilot choose.
        outer: The number of outer points. By default a pilot chooses it, and the standard error then
            includes the bias.
        jackknife: Whether to cancel a bias of the form b / effort, at the cost of more noise.
        seed: Decides the outer points and `rng`.

    Returns:
        The `estimate`, its `standard_error` and `interval(level)`, and the `rule`, `outer` and `effort` used.

    Example:
        >>> round(guiapp.nested_mean(guiapp.ar1(), 10**7).estimate, 2)
        0.3
    """
    checks.function(simulate, "simulate", "U", "effort", "rng")
    total = int(checks.number(budget, "budget", above=0))
    d = checks.whole(dimension, "dimension", 1, MAX_DIMENSIONS)
    method = checks.choice(rule, "rule", {"auto": RULES["sobol"], **RULES})
    least = inner.min_effort(checks.flag(jackknife, "jackknife"))
    rng = checks.generator(seed)
    if method.fewest(d) > MAX_OUTER:
        raise InputError(f"The {method.label} rule needs too many points in dimension {d}. Use sobol.")
    pilot = None
    if outer is not None:
        m = checks.whole(outer, "outer", 1, MAX_OUTER)
        if not method.accepts(m, d):
            raise InputError(
                f"outer is {m}, which the {method.label} rule cannot use in dimension {d}. "
                f"Try {method.natural(m, d)}."
            )
    elif total < (enough := least_budget(least * method.fewest(d))):
        raise InputError(
            f"budget is {budget!r}, too small to measure the bias of the {method.label} rule"
            f"{' with the jackknife' if jackknife else ''}. Raise it to {enough} or more, or give outer."
        )
    else:
        pilot = Pilot.run(simulate, total, d, rng)
        total -= pilot.spent
        rules = [method, RULES["simpson"]] if rule == "auto" and d <= MAX_FOR_GRIDS else [method]
        method, m = pilot.split(rules, total, d, jackknife)
        if method is not rules[0]:
            total -= 2**d * pilot.short
            if not pilot.has_corners(simulate, d, rng):
                rules = rules[:1]
            method, m = pilot.split(rules, total, d, jackknife)
    if total < m * least:
        raise InputError(
            f"budget is {budget!r}, too small to simulate at {m} outer points with the {method.label} rule"
            f"{' and the jackknife' if jackknife else ''}. Raise it to {m * least} or more."
        )
    effort, U = total // m, method.points(m, d, rng)
    values = inner.estimates(simulate, U, effort, jackknife, rng)
    with one_blas_thread:
        squared = method.squared_error(U, values) + (pilot.seen_bias(effort, jackknife) if pilot else 0)
    name = next(name for name, each in RULES.items() if each is method)
    weights = method.weights(m, d)
    estimate, skewness = float(weights @ values), _skewness(weights, values)
    return NestedMean(estimate, math.sqrt(squared), m, effort, name, method.freedom(m, d), skewness)
