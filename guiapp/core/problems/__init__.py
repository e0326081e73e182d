"""Test functions by name. A line in `PROBLEMS` puts one in the menus and the contract tests."""

from collections.abc import Mapping
from typing import Any

from guiapp.core import checks
from guiapp.core.checks import InputError
from guiapp.core.problems import analytic, typed
from guiapp.core.problems.base import Problem
from guiapp.core.problems.credit_risk import CREDIT_RISK
from guiapp.core.problems.tsunami import TSUNAMI
from guiapp.core.signatures import public

PROBLEMS = {
    "branin": analytic.BRANIN,
    "forrester": analytic.FORRESTER,
    "gramacy_lee": analytic.GRAMACY_LEE,
    "random_field": analytic.RANDOM_FIELD,
    "credit_risk": CREDIT_RISK,
    "oscillatory4": analytic.OSCILLATORY4,
    "oscillatory8": analytic.OSCILLATORY8,
    "piston": analytic.PISTON,
    "borehole": analytic.BOREHOLE,
    "tsunami": TSUNAMI,
}


@public
def problem(name: str, bounds: Mapping[str, Any] | None = None) -> Problem:
    """Give a test function that stands in for a simulator.

    Args:
        name: "forrester" (1 input), "branin", "gramacy_lee", "random_field" or "credit_risk" (2),
            "oscillatory4" or "tsunami" (4), "piston" (7), or "oscillatory8" or "borehole" (8). With `bounds`,
            it is a formula of up to 500 characters, which is parsed and never run as code. It may have
            + - * / ^, comparisons, pi, e, and functions such as sin, exp, log, sqrt, abs, min and where.
        bounds: For a formula, the (low, high) range of each of up to 12 inputs, by name. The formula must be
            finite throughout them.

    Returns:
        A function from (n, d) inputs to (n,) outputs, with the inputs' (d, 2) `bounds` and their `names`.

    Example:
        >>> guiapp.problem("branin")([[np.pi, 2.275]]).round(4)  # one of its minima
        array([0.3979])
        >>> guiapp.problem("speed * load^2", bounds={"speed": (0, 4), "load": (1, 2)})([[3, 2]])
        array([12.])
    """
    if not isinstance(name, str) or (bounds is None and name.isidentifier()):
        return checks.choice(name, "problem", PROBLEMS)
    if bounds is None:
        raise InputError(f'{name[:60]!r} names no problem. For a formula, add bounds={{"x": (0, 1)}}.')
    if name in PROBLEMS:
        raise InputError(f"The problem {name!r} has its own ranges. Leave out bounds, or give a formula.")
    return typed.require_finite(typed.from_formula(name, bounds))
