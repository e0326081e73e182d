"""What the Study page and the report both say about a study and its models."""

from collections.abc import Callable
from textwrap import shorten

import numpy as np

from guiapp.core.space.inputs import Fidelity
from guiapp.core.space.labels import find
from guiapp.core.trust.validation import Validation
from guiapp.core.wording import counted, digits_for, with_unit
from guiapp.graphics import axes
from guiapp.graphics.analysis.check import Excluded
from guiapp.graphics.analysis.effects import ranked
from guiapp.graphics.analysis.panels import Labels
from guiapp.graphics.numbers import number, quantity
from guiapp.study.entries import Cell
from guiapp.study.fits import OutputFit
from guiapp.study.records import Records


def filename(records: Records, suffix: str = ".study") -> str:
    """A name for the study's file that is safe on every system."""
    return "".join(c if c.isalnum() or c in "-_" else "_" for c in records.title[:60]).lstrip("-") + suffix


def heading(records: Records, name: str) -> str:
    """A column's name with its unit."""
    return with_unit(name, records.unit_of(name))


def input_headings(records: Records) -> list[str]:
    return [with_unit(column.name, column.unit) for column in records.inputs]


def own_headings(records: Records) -> list[str]:
    """The headings of a run's number and status, which differ from those of the study's columns."""
    options = (("Run", "No.", "#"), ("Status", "State", "Stage"))
    return [next((text for text in each if find(text, records.names) is None), "") for each in options]


def formatter(records: Records, name: str, least: int = 6, finer: float = 1) -> Callable[[Cell], str]:
    """How a table writes a column's cells: with the digits that its range needs, or so many times `finer`."""
    each = dict(zip(records.space.names, records.space.inputs, strict=True)).get(name)
    width = 0.0 if each is not None else _spread(records, name)

    def text(cell: Cell) -> str:
        if not isinstance(cell, float | int):
            return str(cell or "")
        scale = width if each is None or each.discrete else axes.scale(each, cell)
        digits = digits_for(cell, scale / finer, least) if scale else axes.EXACT
        return f"{cell + 0.0:.{digits}g}"

    return text


def _spread(records: Records, name: str) -> float:
    """The range of a column of results, in the runs that count."""
    y = records.numbers_of(name) if records.figures(name) else records.values([records.index(name)])[:, 0]
    y = y[(records.status == "done") & ~np.isnan(y)]
    return float(np.ptp(y)) if y.size else 0.0


def excluded(records: Records, fit: OutputFit) -> Excluded | None:
    """The excluded runs that have this output, with the model's predictions of them."""
    y = records.numbers_of(fit.training.output)
    shown = (records.status == "excluded") & ~np.isnan(y)
    if fit.model.curves or not shown.any():
        return None
    predicted = fit.model.predict(records.X[shown]).mean
    return Excluded(np.array(list(records.runs))[shown], y[shown], predicted)


def labels(records: Records, fit: OutputFit) -> Labels:
    output, numbers = fit.training.output, fit.training.numbers
    axis = records.curves[output].axis if fit.model.curves else ""
    return Labels(heading(records, output), input_headings(records), numbers, excluded(records, fit), axis)


def validation_figures(fit: OutputFit, known: Validation) -> dict[str, str]:
    """By name. While the validation is under way, they are placeholders."""
    noise, unit = fit.model.noise, fit.training.unit
    names = ["Typical miss (RMSE)", "As a share of the range", "Variance explained"]
    if noise:
        names = ["Typical miss of the mean", "Noise of one run (sd)", "Mean's variance explained"]
    names.append("Inside the 95% intervals")
    if known.progress < 1:
        return dict.fromkeys(names, "…")
    values = (
        quantity(number(fit.miss), unit),
        quantity(number(noise.typical), unit) if noise else f"{number(100 * known.relative_rmse, 2)}%",
        f"{max(fit.explained if noise else known.r2, 0):.2%}".replace("100.00", "over 99.99"),
        f"{known.coverage:.0%}",
    )
    figures, worst = dict(zip(names, values, strict=True)), known.worst
    if known.suspects:
        suspects = ", ".join(f"run {k}" for k in fit.suspects)
        return figures | {"Suspect": shorten(suspects, 30, placeholder=" …")}
    miss = number(float(np.mean(np.abs(known.residuals[worst]))), 2)
    return figures | {"Most surprising": f"run {fit.training.numbers[worst]}, by {miss} sd"}


def effects_sentence(fit: OutputFit) -> str:
    effects, space, output = fit.effects, fit.model.space, fit.training.output
    if not effects.total.any():
        return f"The prediction of {output} is flat, so no input has an effect yet."
    first = ranked(space, effects)[0]
    inputs = zip(space.names, space.inputs, effects.total, strict=True)
    idle = [name for name, each, share in inputs if share < 0.01 and not isinstance(each, Fidelity)]
    which = ", ".join(idle) if len(idle) < 6 else counted(len(idle), "input")
    return (
        f"{space.names[first]} matters most, with {effects.total[first]:.0%} ± "
        f"{max(effects.total_sd[first], 0.01):.0%} of the variance of {output}; "
        f"the inputs acting alone explain {effects.first_order.sum():.0%}, and "
        f"{which or 'none'} {'have' if len(idle) > 1 else 'has'} under 1% with interactions included."
    )
