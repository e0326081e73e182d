"""The fitted model and its predictions."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks, paths
from guiapp.core.checks import Array, InputError, frozen
from guiapp.core.gp.cholesky import Solution
from guiapp.core.gp.conditional import Process
from guiapp.core.gp.functionals import Target, Weight
from guiapp.core.gp.pooling import Sites
from guiapp.core.gp.runs import site_labels
from guiapp.core.kernels import Kernel, label
from guiapp.core.models.prediction import LARGEST_EXPONENT, Average, Prediction
from guiapp.core.threads import one_blas_thread


@dataclass(frozen=True, eq=False)
class Model:
    """A kriging model of the runs `X`, `y`, as `fit` returns it.

    All is in the units of the runs, but under the log transform the variance is that of the logarithm.
    """

    X: Array = field(repr=False)
    y: Array = field(repr=False)
    bounds: Array = field(repr=False)
    kernel: Kernel
    trend: str
    transform: str
    variance: float
    nugget: float
    log_likelihood: float
    warnings: tuple[str, ...]
    _sites: Sites = field(repr=False)
    _process: Process = field(repr=False)
    _solution: Solution = field(repr=False)  # for the transformed outputs less `_centre`
    _centre: float = field(repr=False)
    _columns: tuple = field(default=(), repr=False)  # if the runs came as a data frame

    @property
    def summary(self) -> str:
        """What kind of model this is, in plain words."""
        return f"The model uses the {self._name}."

    @property
    def _name(self) -> str:
        return f"{label(self.kernel)} kernel{' on the log of the output' * (self.transform == 'log')}"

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
        return replace(self._predict(points), warnings=self._extrapolation(points))

    def _extrapolation(self, points: Array) -> tuple[str, ...]:
        """A space-filling design of n runs leaves about 1/n of each range beyond its outermost run."""
        low, high = self.X.min(0), self.X.max(0)
        slack = max(0.05, 2 / len(self._sites.X)) * (high - low)
        outside = (points < low - slack) | (points > high + slack)
        if not outside.any():
            return ()
        i, j = np.argwhere(outside)[0]
        name = repr(self._columns[j]) if self._columns else f"input {j + 1}"
        return (
            f"The prediction extrapolates at {outside.any(1).sum():,} of {len(points):,} points: at point "
            f"{i + 1}, {name} lies beyond the runs. Trust it less there.",
        )

    def _predict(self, points: Array) -> Prediction:
        return self._prediction(points, *self._process.predict(points, *self._solution[:2]))

    def _back(self, centred: Array) -> Array:
        """From the scale of the process to that of the output."""
        value = self._centre + centred
        return np.exp(np.minimum(value, self._ceiling)) if self.transform == "log" else value

    @property
    def _ceiling(self) -> float:
        return min(self._centre + LARGEST_EXPONENT, np.log(checks.LARGEST))

    def _prediction(self, points: Array, centred: Array, share: Array) -> Prediction:
        sd, run_sd = (np.sqrt(self.variance * each) for each in (share, share + self._run_errors(points)))
        mean = self._back(centred)
        if self.transform == "log":
            return Prediction(frozen(mean), frozen(mean * sd), frozen(mean * run_sd), _bend=sd)
        return Prediction(frozen(mean), frozen(sd), frozen(run_sd))

    def _mean(self, points: Array) -> Array:
        return self._own_mean(points)

    def _own_mean(self, points: Array) -> Array:
        return self._back(self._process.mean(points, *self._solution[:2]))

    def _stretch(self, points: Array) -> Array:
        """How far the output moves with the process."""
        return self._own_mean(points) if self.transform == "log" else np.ones(len(points))

    def _linear(self, target: Target) -> Target:
        """The average of the process that moves as the target's average of the output does."""
        return target.times(self._stretch) if self.transform == "log" else target

    def _run_errors(self, points: Array) -> Array:
        """The (m,) variances of the nugget and noise in one more run, as shares of `variance`."""
        noise = self._sites.output.of_one_run
        return self.nugget + (np.zeros(len(points)) if noise is None else noise(points) / self.variance)

    @one_blas_thread
    def leave_one_out(self) -> Prediction:
        """Each run predicted without it, its repeats and its gradient. Only the trend is refitted."""
        return self._left_out

    @cached_property
    def _left_out(self) -> Prediction:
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
        process = self._process
        draws = paths.normals(points, n, seed) @ paths.root(process.covariance(points, points))
        return self._predict(points)._at(draws / np.sqrt(process.variance(points)))

    @one_blas_thread
    def average(self, window: ArrayLike | None = None, *, weight: Weight | None = None) -> Average:
        """The function's mean over a (d, 2) box inside the bounds, by default all of them.

        weight: a function from (m, d) points to (m,) weights, which are scaled to a total size of 1.
        """
        return self._average(Target.checked(self.bounds, window, weight))

    def _average(self, wanted: Target) -> Average:
        target, process = self._linear(wanted), self._process
        K, F = target.seen_from(process)
        estimate = self._centre * target.mass + F @ self._solution.beta + self._solution.alpha @ K
        if self.transform == "log":
            estimate = np.array(target.mass)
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
