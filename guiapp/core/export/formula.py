"""A model's prediction formula, with what its reader must be told. Every form is printed from this."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from guiapp.core.checks import InputError
from guiapp.core.export.expression import Expression, Term
from guiapp.core.models import formulas
from guiapp.core.models.prediction import Prediction
from guiapp.core.space.inputs import Fidelity, Input, Sizes, written
from guiapp.core.space.space import Space
from guiapp.core.wording import with_unit

TITLE = "An emulator exported by Kriglab."
HOLDS_RUNS = "It holds the runs that it was fitted to, so share it only with those who may see them."


def plain(text: str) -> str:
    """Without line breaks and control characters, which could end a comment or spoil a workbook."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def encoded(space: Space) -> tuple[list[Expression], list[Term]]:
    """Return the inputs, with a level as its number, and `Space.encode` of them."""
    x = [Expression.of("input", value=j) for j in range(len(space))]

    def columns(each: Input, value: Term) -> list[Term]:
        return [(value == k) * math.sqrt(0.5) for k in range(len(each.levels))] or [each.scale(value)]

    return x, [column for pair in zip(space.inputs, x, strict=True) for column in columns(*pair)]


def values_of(each: Input, numbered: bool) -> str:
    """In words. If levels are `numbered`, they are given by their numbers."""
    if each.levels:
        levels = (f"{k} = {level}" if numbered else level for k, level in enumerate(each.levels))
        return (
            "one of " + ", ".join(levels) + ", of which the last is the real one" * isinstance(each, Fidelity)
        )
    low, high = map(written, each.bounds)
    if isinstance(each, Sizes):
        return "one of " + ", ".join(map(written, each.sizes))
    if low == high:
        return f"held at {low}"
    return f"{'a whole number ' * each.discrete}from {low} to {high}{', on a log scale' * each.log}"


class Output(NamedTuple):
    name: str
    unit: str
    prediction: Prediction  # of terms
    model: Any

    @property
    def mean(self) -> Term:
        return self.prediction.floored(self.prediction.mean)

    @property
    def labels(self) -> list[str]:
        """Of its values: one, or one for each position of a curve."""
        at = self.model.at
        return [self.name] if at is None else [f"{self.name}@{written(position)}" for position in at]

    @property
    def error(self) -> str:
        if (found := self.model.validator.result) is None:
            return "It has too few runs to be validated, so its error is unknown."
        noise = ", noise included" * self.model.is_noisy
        suspects = f" The other runs contradict {len(found.suspects):,} of them." * bool(found.suspects)
        return (
            f"In validation, a run that was left out was typically missed by {found.rmse:.3g} (RMSE), or "
            f"{100 * found.relative_rmse:.2g}% of the range{noise}.{suspects}"
        )


class PredictionFormula(NamedTuple):
    space: Space
    units: Sequence[str]  # of the inputs
    inputs: list[Expression]
    columns: list[Term]  # the encoded inputs
    outputs: list[Output]
    warnings: Sequence[str]

    @classmethod
    def of(cls, whole: Any) -> "PredictionFormula":
        """From a `Model`, which is validated on the way."""
        models = whole.outputs
        space = whole.space
        x, z = encoded(space)
        outputs = [
            Output(name, "".join(model.units[-1:]), formulas.prediction(model.emulator, z, model.at), model)
            for name, model in zip(whole.output_names, models, strict=True)
        ]
        for each in (whole, *models):  # side by side, if all can be
            with suppress(InputError):
                each.validate()
        return cls(space, models[0].units[:-1] or [""] * len(space), x, z, outputs, whole.warnings)

    def comment(self, mark: str, x: str, y: str, numbered: bool = False) -> str:
        """The head of a source file. `x` and `y` are how the language writes an input and an output."""
        return "".join(f"{mark} {plain(line)}".rstrip() + "\n" for line in self._lines(x, y, numbered))

    def _lines(self, x: str, y: str, numbered: bool) -> Iterator[str]:
        """None ends in a user's text, since in C a last backslash would carry the comment on."""
        yield from (TITLE, HOLDS_RUNS, "", "Inputs, in this order. Outside its range, trust it less.")
        for j, (name, unit, each) in enumerate(
            zip(self.space.names, self.units, self.space.inputs, strict=True)
        ):
            yield f"  {x.format(j)}  {with_unit(name, unit)}: {values_of(each, numbered)}."
        yield from (f"  The runs keep the rule {rule}." for rule in self.space.where)
        yield from ("", "Outputs, in this order.")
        first = 0
        for output in self.outputs:
            place, curve, at = y.format(first), "", output.model.at
            first += len(output.labels)
            if at is not None:
                place += f" to {y.format(first - 1)}"
                curve = f", a curve at the positions {', '.join(map(written, at))}"
            yield from (f"  {place}  {with_unit(output.name, output.unit)}{curve}.", f"    {output.error}")
        yield from (f"Warning: {text.removesuffix('.')}." for text in self.warnings)
