"""Test functions by name. A line in `PROBLEMS` puts one in the menus and the contract tests."""

from guiapp.core import checks
from guiapp.core.problems import analytic
from guiapp.core.problems.analytic import RANDOM_FIELD
from guiapp.core.problems.base import Problem
from guiapp.core.problems.credit_risk import CREDIT_RISK
from guiapp.core.problems.tsunami import TSUNAMI
from guiapp.core.signatures import public

PROBLEMS = {
    "branin": analytic.BRANIN,
    "forrester": analytic.FORRESTER,
    "gramacy_lee": analytic.GRAMACY_LEE,
    "random_field": RANDOM_FIELD,
    "credit_risk": CREDIT_RISK,
    "oscillatory4": analytic.OSCILLATORY4,
    "oscillatory8": analytic.OSCILLATORY8,
    "piston": analytic.PISTON,
    "borehole": analytic.BOREHOLE,
    "tsunami": TSUNAMI,
}


@public
def problem(name: str) -> Problem:
    """Give a test function that stands in for a simulator.

    Args:
        name: "forrester" (1 input), "branin", "gramacy_lee", "random_field" or "credit_risk" (2),
            "oscillatory4" or "tsunami" (4), "piston" (7), or "oscillatory8" or "borehole" (8).

    Returns:
        A function from (n, d) inputs to (n,) outputs, with the inputs' (d, 2) `bounds` and their `names`.

    Example:
        >>> guiapp.problem("branin")([[np.pi, 2.275]]).round(4)  # one of its minima
        array([0.3979])
    """
    return checks.choice(name, "problem", PROBLEMS)
