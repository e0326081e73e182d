"""Test functions by name. A line in `PROBLEMS` puts one in the menus and the contract tests."""

from guiapp.core import checks
from guiapp.core.problems import analytic
from guiapp.core.problems.analytic import RANDOM_FIELD
from guiapp.core.problems.base import Problem
from guiapp.core.problems.credit_risk import CREDIT_RISK
from guiapp.core.problems.tsunami import TSUNAMI

PROBLEMS = {
    "branin": analytic.BRANIN,
    "random_field": RANDOM_FIELD,
    "credit_risk": CREDIT_RISK,
    "oscillatory4": analytic.OSCILLATORY4,
    "oscillatory8": analytic.OSCILLATORY8,
    "piston": analytic.PISTON,
    "borehole": analytic.BOREHOLE,
    "tsunami": TSUNAMI,
}


def problem(name: str) -> Problem:
    """A test function that maps (n, d) to (n,), with its (d, 2) `.bounds` and the inputs' `.names`."""
    return checks.choice(name, "problem", PROBLEMS)
