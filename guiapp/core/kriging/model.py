"""The fitted model and its predictions."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from guiapp.core import checks, paths
from guiapp.core.checks import Array, InputError, frozen
from guiapp.core.kernels import Kernel
from guiapp.core.kriging.factor import Solution
from guiapp.core.kriging.pooling import Sites
from guiapp.core.kriging.process import Process
from guiapp.core.kriging.sites import site_labels
from guiapp.core.kriging.targets import Target, Weight
from guiapp.core.threads import one_blas_thread


@dataclass(frozen=True, eq=False)
class Prediction:
    """The (m,) mean and standard deviation of the function itself, and the spread of a new run around it."""

    mean: Array
    sd: Array
    run_sd: Array  # with the nugget and the noise

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """The (m,) lower and upper ends of the central interval with this probability."""
        half = -ndtri(checks.tail(level)) * self.sd
        return self.mean - half, self.mean + half


@dataclass(frozen=True)
class Average:
    estimate: float
    standard_error: float


@dataclass(frozen=True, eq=False)
class Model:
    """A kriging model of the runs `X`, `y`, as `fit` returns it. All is in the units of the runs."""

    X: Array = field(repr=False)
    y: Array = field(repr=False)
    bounds: Array = field(repr=False)
    kernel: Kernel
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
        return self._prediction(points, mean, variance)

    def _prediction(self, points: Array, centred: Array, share: Array) -> Prediction:
        sd, run_sd = (np.sqrt(self.variance * each) for each in (share, share + self._run_errors(points)))
        return Prediction(frozen(self._centre + centred), frozen(sd), frozen(run_sd))

    def _mean(self, points: Array) -> Array:
        return self._centre + self._process.mean(points, self._solution.beta, self._solution.alpha)

    def _run_errors(self, points: Array) -> Array:
        """The (m,) variances of the nugget and noise in one more run, as shares of `variance`."""
        noise = self._sites.output.of_one_run
        return self.nugget + (np.zeros(len(points)) if noise is None else noise(points) / self.variance)

    @one_blas_thread
    def leave_one_out(self) -> Prediction:
        """Each run predicted without it, its repeats and its gradient. Only the trend is refitted."""
        sites, (beta, alpha, _) = self._sites, self._solution
        labels = site_labels(sites.X)
        if not labels.any():
            raise InputError("Leave-one-out needs runs at 2 or more different inputs; this model has 1.")
        if sites.slopes or sites.output.noise.ndim == 2:
            mean, variance = self._process.left_out_together(labels, beta, alpha)
        else:
            precision, variance = self._process.left_out()
            mean = sites.output.means - self._centre - alpha / precision
        return self._prediction(self.X, mean[sites.index], variance[sites.index])

    @one_blas_thread
    def sample(self, X: ArrayLike, n: int = 1, *, seed: int = 0) -> Array:
        """(n, m) paths of the function at (m, d) points, given the runs."""
        points = self._points(X, "X")
        draws = paths.normals(points, n, seed) @ paths.root(self._process.covariance(points, points))
        return self._mean(points) + np.sqrt(self.variance) * draws

    @one_blas_thread
    def average(self, window: ArrayLike | None = None, *, weight: Weight | None = None) -> Average:
        """The function's mean over a (d, 2) box inside the bounds, by default all of them.

        weight: a function from (m, d) points to (m,) weights, which are scaled to a total size of 1.
        """
        target, process = Target.checked(self.bounds, window, weight), self._process
        K, F = target.seen_from(process)
        estimate = self._centre * target.mass + F @ self._solution.beta + self._solution.alpha @ K
        share = process.remaining(target.variance(process.kernel), *process.factor.explain(K, F))
        return Average(estimate.item(), np.sqrt(self.variance * share).item())

    def _expecting(self, pending: Array) -> "Model":
        """The model as it would be if runs at `pending` gave the predicted outputs, for scoring only."""
        y = self._mean(pending)
        solution = self._solution._replace(alpha=np.r_[self._solution.alpha, np.zeros(len(y))])
        process = self._process.including(pending, self._run_errors(pending))
        return replace(
            self, X=np.r_[self.X, pending], y=np.r_[self.y, y], _process=process, _solution=solution
        )


def checked_model(model: Model) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"model is a {type(model).__name__}. Pass what `fit` returns.")
    return model
