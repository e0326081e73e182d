"""`guiapp.plot`. It loads HoloViews only when it is called."""

import sys
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

from guiapp.core import checks
from guiapp.core.analysis.sensitivity import sensitivity
from guiapp.core.checks import InputError
from guiapp.core.models.model import Model, checked_model
from guiapp.core.signatures import public
from guiapp.core.trust.validation import Validation
from guiapp.graphics.analysis import check, curves, effects, slices
from guiapp.graphics.analysis.drawing import Drawing

# The columns of each kind, and their width.
KINDS = {"check": (2, 400), "effects": (2, 400), "profiler": (3, 280), "runs": (3, 280)}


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


@public
def plot(model: Model, kind: str) -> Any:
    """Draw a model. A notebook shows the result, and `holoviews.save(result, "plot.html")` keeps it.

    Args:
        model: What `fit` returned.
        kind: "check" for its `validate()`, in four plots; "effects" for its `sensitivity`, with the twelve
            strongest inputs; "profiler" for the prediction along each input, through the centre; "runs" for
            the outputs against each input. A curve is drawn along its axis in each kind.

    Returns:
        A HoloViews `Layout` for Bokeh. Index it for one of its plots, and use `+` and `*` to compose them.

    Example:
        >>> model = guiapp.fit([[0, 0], [1, 0], [0, 1], [1, 1], [0.5, 0.4]], [1, 2, 3, 5, 2.6])
        >>> len(guiapp.plot(model, "profiler") + guiapp.plot(model, "runs"))
        4
    """
    space, (columns, width) = checked_model(model).space, checks.choice(kind, "kind", KINDS)

    import holoviews as hv

    from guiapp.graphics.analysis.rendered import overlay

    if not (inputs := effects.varying(space)):
        raise InputError("The model's bounds are a single point, so there is nothing to draw.")
    labels = Labels("output", space.names, range(1, len(model.y) + 1))
    drawn = list(map(overlay, panels(model, kind, inputs, labels)))
    _prepare_notebook()
    for panel in drawn:
        # Each keeps its own axes, whatever it is composed with. On Study that would freeze them.
        for part in (*panel, panel.opts(backend="bokeh", width=width, height=300)):
            part.opts(backend="bokeh", axiswise=True)
    return hv.Layout(drawn).cols(columns)


@cache
def _prepare_notebook() -> None:
    """Spare the user `holoviews.extension`. Its scripts go into the cell, so they need no network."""
    if "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        sys.modules["holoviews"].extension("bokeh", logo=False, inline=True)
