"""The fitted model and its predictions."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks, paths
from guiapp.core.checks import Array, InputError, frozen
from guiapp.core.gp.cholesky import Solution
from guiapp.core.gp.conditional import ConditionalCovariance
from guiapp.core.gp.functionals import LinearFunctional, Weight
from guiapp.core.gp.pooling import Sites
from guiapp.core.gp.runs import site_labels
from guiapp.core.kernels import Kernel
from guiapp.core.models.prediction import MAX_EXPONENT, Average, Prediction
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
    sites: Sites = field(repr=False)
    covariance: ConditionalCovariance = field(repr=False)
    solution: Solution = field(repr=False)  # for the transformed outputs less `centre`
    centre: float = field(repr=False)
    columns: tuple = field(default=(), repr=False)  # if the runs came as a data frame

    @property
    def summary(self) -> str:
        """What kind of model this is, in plain words."""
        return f"The model uses the {self.name}."

    @property
    def name(self) -> str:
        return f"{self.kernel.label} kernel{' on the log of the output' if self.transform == 'log' else ''}"

    def points(self, values: Any, name: str, *, empty: bool = False) -> Array:
        """Checked points. A data frame that has the columns of the runs is read by name."""
        wanted = set(self.columns)
        if len(wanted) == len(self.bounds) and wanted <= set(getattr(values, "columns", ())):
            values = values[list(self.columns)]
        return checks.points(values, name, len(self.bounds), empty=empty)

    @one_blas_thread
    def predict(self, X: ArrayLike) -> Prediction:
        """The best linear unbiased predictor at (m, d) points, and its root mean squared error."""
        points = self.points(X, "X", empty=True)
        return replace(self.predict_points(points), warnings=self._extrapolation(points))

    def _extrapolation(self, points: Array) -> tuple[str, ...]:
        """A space-filling design of n runs leaves about 1/n of each range beyond its outermost run."""
        low, high = self.X.min(0), self.X.max(0)
        slack = max(0.05, 2 / len(self.sites.X)) * (high - low)
        outside = (points < low - slack) | (points > high + slack)
        if not outside.any():
            return ()
        i, j = np.argwhere(outside)[0]
        name = repr(self.columns[j]) if self.columns else f"input {j + 1}"
        return (
            f"The prediction extrapolates at {outside.any(1).sum():,} of {len(points):,} points: at point "
            f"{i + 1}, {name} lies beyond the runs. Trust it less there.",
        )

    def predict_points(self, points: Array) -> Prediction:
        return self._prediction(points, *self.covariance.predict(points, *self.solution[:2]))

    def _back(self, centred: Array) -> Array:
        """From the scale of the process to that of the output."""
        value = self.centre + centred
        return np.exp(np.minimum(value, self._ceiling)) if self.transform == "log" else value

    @property
    def _ceiling(self) -> float:
        return min(self.centre + MAX_EXPONENT, np.log(checks.MAX_MAGNITUDE))

    def _prediction(self, points: Array, centred: Array, share: Array) -> Prediction:
        sd, run_sd = (np.sqrt(self.variance * each) for each in (share, share + self.run_errors(points)))
        mean = self._back(centred)
        if self.transform == "log":
            return Prediction(frozen(mean), frozen(mean * sd), frozen(mean * run_sd), log_sd=sd)
        return Prediction(frozen(mean), frozen(sd), frozen(run_sd))

    def mean(self, points: Array) -> Array:
        return self._own_mean(points)

    def _own_mean(self, points: Array) -> Array:
        return self._back(self.covariance.mean(points, *self.solution[:2]))

    def stretch(self, points: Array) -> Array:
        """How far the output moves with the process."""
        return self._own_mean(points) if self.transform == "log" else np.ones(len(points))

    def linearised(self, target: LinearFunctional) -> LinearFunctional:
        """The average of the process that moves as the target's average of the output does."""
        return target.times(self.stretch) if self.transform == "log" else target

    def run_errors(self, points: Array) -> Array:
        """The (m,) variances of the nugget and noise in one more run, as shares of `variance`."""
        noise = self.sites.output.of_one_run
        return self.nugget + (np.zeros(len(points)) if noise is None else noise(points) / self.variance)

    @one_blas_thread
    def leave_one_out(self) -> Prediction:
        """Each run predicted without it, its repeats and its gradient. Only the trend is refitted."""
        return self.left_out

    @cached_property
    def left_out(self) -> Prediction:
        sites, (beta, alpha, _) = self.sites, self.solution
        labels = site_labels(sites.X)
        if not labels.any():
            raise InputError("Leave-one-out needs runs at 2 or more different inputs; this model has 1.")
        if sites.gradients or sites.output.noise.ndim == 2:
            mean, variance = self.covariance.left_out_together(labels, beta, alpha)
        else:
            precision, variance = self.covariance.left_out()
            mean = sites.output.means - self.centre - alpha / precision
        return self._prediction(self.X, mean[sites.index], variance[sites.index])

    @one_blas_thread
    def sample(self, X: ArrayLike, n: int = 1, *, seed: int = 0) -> Array:
        """(n, m) paths of the function at (m, d) points, given the runs."""
        points = self.points(X, "X")
        covariance = self.covariance
        draws = paths.normals(points, n, seed) @ paths.root(covariance.between(points, points))
        return self.predict_points(points).quantile(draws / np.sqrt(covariance.variance(points)))

    @one_blas_thread
    def average(self, window: ArrayLike | None = None, *, weight: Weight | None = None) -> Average:
        """The function's mean over a (d, 2) box inside the bounds, by default all of them.

        weight: a function from (m, d) points to (m,) weights, which are scaled to a total size of 1.
        """
        return self.average_of(LinearFunctional.checked(self.bounds, window, weight))

    def average_of(self, wanted: LinearFunctional) -> Average:
        target, covariance = self.linearised(wanted), self.covariance
        K, F = target.seen_from(covariance)
        estimate = self.centre * target.mass + F @ self.solution.beta + self.solution.alpha @ K
        if self.transform == "log":
            estimate = np.array(target.mass)
        share = covariance.posterior_variance(
            target.variance(covariance.kernel), *covariance.factor.whiten(K, F)
        )
        return Average(estimate.item(), np.sqrt(self.variance * share).item())

    def with_pending(self, pending: Array) -> "Model":
        """The model as it would be if runs at `pending` gave the predicted outputs, for scoring only."""
        y = self.mean(pending)
        solution = self.solution._replace(alpha=np.r_[self.solution.alpha, np.zeros(len(y))])
        covariance = self.covariance.including(pending, self.run_errors(pending))
        return replace(
            self, X=np.r_[self.X, pending], y=np.r_[self.y, y], covariance=covariance, solution=solution
        )


def checked_model(model: Model) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"model is a {type(model).__name__}. Pass what `fit` returns.")
    return model
