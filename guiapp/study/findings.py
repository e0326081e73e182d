"""What the Study page and the report both say about a study and its models."""

from textwrap import shorten

import numpy as np

from guiapp.core.trust.validation import Validation
from guiapp.graphics.analysis.check import Excluded
from guiapp.graphics.analysis.effects import ranked
from guiapp.graphics.numbers import counted, number
from guiapp.study.fits import OutputFit
from guiapp.study.records import Records


def filename(records: Records, suffix: str = ".study") -> str:
    """A name for the study's file that is safe on every system."""
    return "".join(c if c.isalnum() or c in "-_" else "_" for c in records.title[:60]).lstrip("-") + suffix


def excluded(records: Records, fit: OutputFit) -> Excluded | None:
    """The excluded runs that have this output, with the model's predictions of them."""
    y = records.values([records.index(fit.training.output)])[:, 0]
    if not (shown := np.flatnonzero((records.status == "excluded") & ~np.isnan(y))).size:
        return None
    predicted = fit.model.predict(records.X[shown]).mean
    return Excluded(np.array(list(records.runs))[shown], y[shown], predicted)


def validation_figures(fit: OutputFit, known: Validation) -> dict[str, str]:
    """By name. While the validation is under way, they are placeholders."""
    names = (
        "Typical miss (RMSE)",
        "As a share of the range",
        "Variance explained",
        "Inside the 95% intervals",
    )
    if known.progress < 1:
        return dict.fromkeys(names, "…")
    values = (
        number(known.rmse),
        f"{number(100 * known.relative_rmse, 2)}%",
        f"{max(known.r2, 0):.2%}".replace("100.00", "over 99.99"),
        f"{known.coverage:.0%}",
    )
    figures, worst = dict(zip(names, values, strict=True)), np.abs(known.residuals).argmax()
    if known.suspects:
        return figures | {
            "Suspect": shorten(", ".join(f"run {k}" for k in fit.suspects), 30, placeholder=" …")
        }
    miss = number(abs(known.residuals[worst]), 2)
    return figures | {"Most surprising": f"run {fit.training.numbers[worst]}, by {miss} sd"}


def effects_sentence(fit: OutputFit) -> str:
    effects, space, output = fit.effects, fit.model.space, fit.training.output
    if not effects.total.any():
        return f"The prediction of {output} is flat, so no input has an effect yet."
    first = ranked(space, effects)[0]
    idle = [name for name, total in zip(space.names, effects.total, strict=True) if total < 0.01]
    return (
        f"{space.names[first]} matters most, with {effects.total[first]:.0%} ± "
        f"{max(effects.total_sd[first], 0.01):.0%} of the variance of {output}; "
        f"the inputs acting alone explain {effects.first_order.sum():.0%}, and "
        f"{', '.join(idle) if 0 < len(idle) < 6 else counted(len(idle), 'input') if idle else 'none'} "
        f"{'have' if len(idle) > 1 else 'has'} under 1% with interactions included."
    )
