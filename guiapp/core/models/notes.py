"""What a user should know about a fitted model, in plain words."""

from collections.abc import Iterator

import numpy as np

from guiapp.core.gp.estimation import Limit
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.runs import Runs
from guiapp.core.gp.trend import Trend
from guiapp.core.models.model import Model

_NOISY = 'If the simulator is noisy or rough, set the nugget to "estimate"'


def on_model(
    model: Model, runs: Runs, given: Parameters, wanted: Trend, exact: bool, limit: Limit
) -> Iterator[str]:
    """`given` and `wanted` are what was asked for, and `exact` whether the trend alone fits the runs."""
    sites, process = model._sites, model._process
    n = len(sites.X)
    means, noisy = sites.output.means, bool(sites.output.noise.any())
    if runs.noise is None and (repeats := len(model.X) - n):
        subject = f"{repeats} runs repeat" if repeats > 1 else "1 run repeats"
        if noisy:
            worst = np.abs(
                (np.log(model.y) if model.transform == "log" else model.y) - means[sites.index]
            ).argmax()
            rows = ", ".join(map(str, np.flatnonzero(sites.index == sites.index[worst])[:5] + 1))
            yield (
                f"{subject} earlier inputs, or nearly so, with other outputs (most of all runs {rows}), "
                "so the simulator is treated as noisy."
            )
        else:
            yield f"{subject} earlier inputs and outputs, or nearly so. Duplicates count once."
    if len(process.rows) == 1:
        yield "One point cannot show how the output varies, so the uncertainty is a guess. Add runs."
        return
    for j in np.flatnonzero((np.ptp(sites.X, axis=0) == 0) & (not sites.slopes)):
        yield f"Input {j + 1} is constant in these runs, so its effect is unknown."
    if model.trend != wanted.name:
        yield f"{n} runs are too few or too regular for a {wanted.name} trend, so it is {model.trend}."
    elif lost := len(wanted.terms) - len(process.trend.terms):
        yield f"The runs cannot determine {lost} of the {wanted.name} trend's terms, which were left out."
    if exact:
        what = "The output is constant" if np.ptp(means) == 0 else "The trend fits the output exactly"
        yield f"{what} in these runs, so the uncertainty between them cannot be estimated."
        return
    if limit == "guessed":
        yield f"{n} runs are too few to estimate the kernel or nugget, so these are guesses. Add runs."
    elif limit == "common":
        yield f"{n} runs are too few to tell the inputs apart, so all share one length scale. Add runs."
    miss = process.factor.jitter * np.abs(model._solution.alpha).max()
    if miss > 1e-3 * (np.ptp(means) or np.inf):
        yield f"The model misses a run by {miss:.2g}: the kernel is too smooth for it. {_NOISY}."
    scales_estimated = "lengthscales" in given.kernel._unset() and limit is None
    if scales_estimated and not (model.nugget or noisy) and _isolated(model):
        yield (
            "The length scales are so short that the runs say little about the space between them. "
            f"{_NOISY}; otherwise add runs."
        )


def _isolated(model: Model) -> bool:
    """Whether a typical run shares little with all the others together."""
    X = model._sites.X
    correlations = model._process.kernel._matrix(X[:: 1 + len(X) // 30], X)
    return bool(np.median(correlations.sum(1)) - 1 < 0.5)
