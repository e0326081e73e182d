"""The fit of any runs, whether each gave a number or a curve, as a job for any worker."""

from functools import partial
from typing import Any

import numpy as np

from guiapp.core import workers
from guiapp.core.gp.runs import Runs
from guiapp.core.models import curve_fitting, selection
from guiapp.core.models.curves import Curves
from guiapp.core.models.ensemble import Fitted
from guiapp.core.models.fit_problem import Choice, ModelSpec
from guiapp.core.models.selection import MAX_FITTED_ROWS
from guiapp.core.space.space import Space

CURVE_COST = 3  # fits of a number that take as long as one of a curve


def fit(runs: Runs, space: Space, spec: ModelSpec, **options: Any) -> Fitted | Curves:
    return (selection.fit if runs.positions is None else curve_fitting.fit)(runs, space, spec, **options)


def cost(runs: Runs, spec: ModelSpec) -> tuple[float, float]:
    """Roughly the seconds and the bytes of a full fit."""
    sites = len(runs.y) if len(runs.y) <= MAX_FITTED_ROWS else len(np.unique(runs.X, axis=0))
    rows = sites * (1 if runs.gradients is None else 1 + runs.X.shape[1])
    comparing = 0.1 + min(rows, MAX_FITTED_ROWS) / 300 if spec.kernel is Choice.AUTO else 0
    times = 1 if runs.positions is None else CURVE_COST
    return times * (comparing + (rows / 1000) ** 2), 40.0 * times * rows**2 + 200.0 * runs.y.size


def job(runs: Runs, space: Space, spec: ModelSpec, **options: Any) -> workers.Job:
    """Return the call of `fit` with these arguments."""
    seconds, size = cost(runs, spec)
    if "last" in options:  # a local search, or none
        seconds /= 10
    return workers.Job(partial(fit, runs, space, spec, **options), seconds, size)
