"""`guiapp.plot`. It loads HoloViews only when it is called."""

import sys
from functools import cache
from typing import Any

from guiapp.core import checks
from guiapp.core.checks import InputError
from guiapp.core.models.model import Model, checked_model
from guiapp.core.signatures import public

# The columns of each kind, and their width.
KINDS = {"check": (2, 400), "effects": (2, 400), "profiler": (3, 280), "runs": (3, 280)}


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

    from guiapp.graphics.analysis import effects
    from guiapp.graphics.analysis.panels import Labels, panels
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
