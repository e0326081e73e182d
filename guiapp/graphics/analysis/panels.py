"""The plots of a model, by kind: for `guiapp.plot`, the Study page and the report."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from guiapp.core.analysis.sensitivity import sensitivity
from guiapp.core.models.model import Model
from guiapp.core.trust.validation import Validation
from guiapp.graphics.analysis import check, curves, effects, slices
from guiapp.graphics.analysis.drawing import Drawing


class Labels(NamedTuple):
    """What a study knows beyond its model."""

    output: str  # with its unit
    inputs: Sequence[str]  # likewise
    numbers: Sequence[int]  # of the model's runs
    excluded: check.Excluded | None = None
    axis: str = "position"  # of a curve


def panels(
    model: Model,
    kind: str,
    inputs: list[int],
    labels: Labels,
    shares: Callable[[Model], Any] = sensitivity,
) -> list[Drawing]:
    """The plots of one kind. `inputs` are those of the profiler and the runs."""
    output, headings, axis = labels.output, labels.inputs, labels.axis
    if kind == "check":
        return checks_of(model, model.validate(), labels)
    if kind == "effects":
        if model.curves:
            return curves.shares(model.space, shares(model), model.at, axis, output)
        pair = effects.by_interaction(model.space, found := shares(model))[:2]
        return effects.panels(effects.Effects.of(model.space, found, pair), output, headings)
    if kind == "runs":
        return (
            [curves.runs(model.at, model.y, axis, output)]
            if model.curves
            else list(slices.runs(model, inputs, output, headings))
        )
    if not model.curves:
        return list(slices.profiler(model, inputs, output, headings))
    position = slices.telling_position(model)
    whole = curves.predicted(model, model.space.centre(), position, axis, output)
    return [whole, *slices.profiler(model, inputs, f"{output} at {position:g}", headings, position)]


def checks_of(
    model: Model, known: Validation, labels: Labels, quick: Validation | None = None
) -> list[Drawing]:
    """The plots of a validation, which may still be under way."""
    if model.curves:
        return curves.check(model, known, labels.numbers, labels.axis, labels.output)
    loudness = check.Loudness.of(model, labels.inputs)
    return check.panels(
        known, labels.numbers, labels.output, quick, labels.excluded, loudness, model.agreements
    )
