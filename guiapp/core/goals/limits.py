"""Limits on outputs, such as "stress <= 250". They are parsed as rules are, and never evaluated as code."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import MAX_MAGNITUDE, Array, InputError, Mask
from guiapp.core.space.rules import Wording, parse_rule

LIMIT = Wording("limit", "output", "stress <= 250", "<=, >=, < and >", "Compare one output with a number")


class Limit(NamedTuple):
    output: str
    sign: float  # 1 if the output must stay below the value, and -1 if above
    value: float
    strict: bool

    def margin(self, y: Array) -> Array:
        """Return the distance of y from the limit, positive on the side where the limit holds."""
        return self.sign * (self.value - y)

    def holds(self, y: Array) -> Mask:
        return self.margin(y) > 0 if self.strict else self.margin(y) >= 0

    @property
    def text(self) -> str:
        return f"{self.output} {('><' if self.strict else '≥≤')[self.sign > 0]} {self.value:.10g}"


def parse_limits(texts: Sequence[str], outputs: Sequence[str]) -> tuple[Limit, ...]:
    """Return one `Limit` for each comparison in the texts, so that 1 <= y <= 2 gives two."""
    limits = []
    for rule in (rule for text in texts for rule in parse_rule(text, outputs, LIMIT)):
        (j, *others), start = (
            np.flatnonzero(rule.coefficients).tolist(),
            f"Cannot use the limit {rule.text[:100]!r}",
        )
        if others:
            raise InputError(
                f"{start}: it names several outputs. Record their combination as an output of its own, and "
                "limit that."
            )
        if rule.relation == "=":
            raise InputError(f"{start}: no run would meet it exactly. Give a band, as in 1.9 <= y <= 2.1.")
        factor = float(rule.coefficients[j])
        if not abs(value := rule.limit / factor + 0.0) <= MAX_MAGNITUDE:
            raise InputError(f"{start}: its value is too large. Keep it within ±{MAX_MAGNITUDE:g}.")
        limits.append(Limit(outputs[j], float(np.sign(factor)), value, rule.relation == "<"))
    for high in (each for each in limits if each.sign > 0):
        for low in (each for each in limits if each.sign < 0 and each.output == high.output):
            if low.value >= high.value:
                raise InputError(f"The limits {low.text} and {high.text} leave no room. Correct one of them.")
    return tuple(limits)
