"""The fitted model and its predictions."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from guiapp.core import checks
from guiapp.core.checks import Array, InputError, frozen
from guiapp.core.kernels import Stationary
from guiapp.core.kriging.factor import Solution
from guiapp.core.kriging.process import Process
from guiapp.core.kriging.sites import Sites
from guiapp.core.threads import one_blas_thread


@dataclass(frozen=True, eq=False)
class Prediction:
    """The (m,) mean and standard deviation of the function itself, without nugget or noise."""

    mean: Array
    sd: Array

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The (m,) lower and upper ends of the central interval with this probability."""
        if not 0 < checks.number(level, "level") < 1:
            raise InputError(f"level is {level!r}. It must lie between 0 and 1, such as 0.95.")
        half = -ndtri((1 - level) / 2) * self.sd
        return self.mean - half, self.mean + half


@dataclass(frozen=True, eq=False)
class Model:
    """A kriging model of the runs `X`, `y`, as `fit` returns it. All is in the units of the runs."""

    X: Array = field(repr=False)
    y: Array = field(repr=False)
    bounds: Array = field(repr=False)
    kernel: Stationary
    trend: str
    variance: float
    nugget: float
    log_likelihood: float
    warnings: tuple[str, ...]
    _sites: Sites = field(repr=False)
    _process: Process = field(repr=False)
    _solution: Solution = field(repr=False)  # for the outputs less `_centre`
    _centre: float = field(repr=False)
    _columns: tuple = field(default=(), repr=False)  # if the runs came as a data frame

    def _points(self, values: Any, name: str, *, empty: bool = False) -> Array:
        """Checked points. A data frame that has the columns of the runs is read by name."""
        wanted = set(self._columns)
        if len(wanted) == len(self.bounds) and wanted <= set(getattr(values, "columns", ())):
            values = values[list(self._columns)]
        return checks.points(values, name, len(self.bounds), empty=empty)

    @one_blas_thread
    def predict(self, X: ArrayLike) -> Prediction:
        """The best linear unbiased predictor at (m, d) points, and its root mean squared error."""
        points = self._points(X, "X", empty=True)
        mean, variance = self._process.predict(points, self._solution.beta, self._solution.alpha)
        return Prediction(frozen(self._centre + mean), frozen(np.sqrt(self.variance * variance)))

    def leave_one_out(self) -> Prediction:
        """Each run predicted without it and its repeats. The trend is refitted, the kernel is not."""
        if len(self._sites.X) < 2:
            raise InputError("Leave-one-out needs runs at 2 or more different inputs; this model has 1.")
        precision, variance = self._process.left_out()
        mean = self._sites.y - self._solution.alpha / precision
        index = self._sites.index
        return Prediction(frozen(mean[index]), frozen(np.sqrt(self.variance * variance)[index]))

    def _expecting(self, pending: Array) -> "Model":
        """The model as it would be if runs at `pending` gave the predicted outputs, for scoring only."""
        y = self.predict(pending).mean
        solution = self._solution._replace(alpha=np.r_[self._solution.alpha, np.zeros(len(y))])
        process = self._process.including(pending)
        return replace(
            self, X=np.r_[self.X, pending], y=np.r_[self.y, y], _process=process, _solution=solution
        )


def checked_model(model: Model) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"model is a {type(model).__name__}. Pass what `fit` returns.")
    return model
