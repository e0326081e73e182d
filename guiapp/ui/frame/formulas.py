"""The settings with which a page takes a typed formula as its function."""

from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
import param

from guiapp.core.checks import InputError
from guiapp.core.problems import typed
from guiapp.core.problems.base import Problem
from guiapp.core.problems.validation import held_out
from guiapp.core.space.parsing import parse_named
from guiapp.ui.frame.state import SHORT_TEXT, Line, State, choice

FORMULA = "formula"  # the value of `function` that stands for it
EXAMPLE = "sin(3*speed) * load^2", "speed = 0 : 4\nload = 1 : 2"
KEPT = 256  # formulas, for all visitors together


@lru_cache(KEPT)
def read(formula: str, inputs: str) -> Problem:
    return typed.from_formula(formula, parse_named(inputs.replace(";", "\n").splitlines(), typed.plain_range))


@lru_cache(KEPT)
def checked(formula: str, inputs: str) -> Problem:
    """As `read`, but slower: the formula must also be finite, and vary."""
    problem = typed.require_finite(read(formula, inputs))
    if np.ptp(y := held_out(problem).y) <= 1e-12 * np.abs(y).max():
        raise InputError("The formula hardly varies within these ranges, so there is nothing to predict.")
    return problem


def functions(labels: Mapping[str, str], label: str, doc: str) -> Any:
    """The setting `function`: one of these, or the formula."""
    return choice({**labels, FORMULA: "Your own formula"}, label, doc)


class WithFormula(State):
    """A subclass declares `function` with `functions`. A link that gives a formula need not give that too."""

    TYPED: ClassVar[tuple[str, ...]] = ("formula", "inputs", "function")
    MAX_INPUTS: ClassVar[int] = typed.MAX_INPUTS
    function: Any

    inputs = param.String(
        EXAMPLE[1],
        regex=SHORT_TEXT,
        label="Inputs",
        doc="The formula's inputs and their ranges, one on each line. They apply when you leave the box.",
    )
    formula = Line(
        EXAMPLE[0],
        regex=SHORT_TEXT,
        label="Formula",
        doc="Use + - * / ^, comparisons, pi, and functions such as sin, exp, log, sqrt, abs, min and where. "
        "Enter applies it.",
    )

    @param.depends("formula", "inputs", watch=True)
    def _choose_formula(self) -> None:
        self.function = FORMULA

    @property
    def function_key(self) -> tuple[str, ...]:
        """What tells the function from any other. Spaces matter only in text that is refused."""
        if self.function != FORMULA:
            return (self.function,)
        if not self.can_read_formula:
            return FORMULA, self.formula, self.inputs
        return FORMULA, self.formula.replace(" ", ""), self.inputs.replace(" ", "")

    @property
    def can_read_formula(self) -> bool:
        with suppress(InputError):
            return len(read(self.formula, self.inputs).names) <= self.MAX_INPUTS
        return False

    @property
    def typed(self) -> Problem:
        """The formula. While its text is refused, the example stands in, so that the controls have inputs."""
        return read(self.formula, self.inputs) if self.can_read_formula else read(*EXAMPLE)

    def require_function(self) -> None:
        """Raise an `InputError` unless the function can be used. Call it first in every job."""
        if self.function != FORMULA:
            return
        if (d := len(checked(self.formula, self.inputs).names)) > self.MAX_INPUTS:
            raise InputError(
                f"There are {d} inputs, and this page draws up to {self.MAX_INPUTS}. Write a number in "
                "place of the others, or use Explore."
            )

    def shown(self, name: str) -> bool:
        return self.function == FORMULA or name not in ("formula", "inputs")

    def problem_code(self) -> str:
        """Python that defines `f`, which is the formula or a named problem, and its `bounds`."""
        if self.function != FORMULA:
            return f'f = guiapp.problem("{self.function}")\nbounds = f.bounds'
        ranges = dict(zip(self.typed.names, map(tuple, self.typed.bounds.tolist()), strict=True))
        return f"f = guiapp.problem({self.formula!r}, bounds={ranges})\nbounds = f.bounds"
