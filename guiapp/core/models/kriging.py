"""A single kriging model. Its points are encoded, as `Space.encode` gives them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from guiapp.core import checks, paths
from guiapp.core.checks import Array, InputError, frozen
from guiapp.core.gp.cholesky import Solution
from guiapp.core.gp.conditional import ConditionalCovariance
from guiapp.core.gp.functionals import LinearFunctional
from guiapp.core.gp.pooling import Sites
from guiapp.core.gp.runs import site_labels
from guiapp.core.gp.transforms import IDENTITY, Transform
from guiapp.core.kernels import Kernel
from guiapp.core.models.prediction import MAX_EXPONENT, Average, Prediction, Wiggle


@dataclass(frozen=True, eq=False, repr=False)
class Kriging:
    """An `Emulator` that is one Gaussian process, fitted to the runs `X`, `y`."""

    X: Array
    y: Array
    kernel: Kernel
    trend: str
    transform: Transform
    variance: float  # under the log transform, that of the logarithm
    nugget: float
    log_likelihood: float
    warnings: tuple[str, ...]
    sites: Sites
    given_runs: ConditionalCovariance
    solution: Solution  # for the transformed outputs less `centre`
    centre: float
    pending: Array
    fitted: "Kriging | None" = None  # itself before any run was pending

    @property
    def leader(self) -> "Kriging":
        return self

    @property
    def members(self) -> tuple["Kriging", ...]:
        return (self,)

    @property
    def wiggles(self) -> tuple[Wiggle, ...]:
        return ()

    @property
    def name(self) -> str:
        return f"{self.kernel.label} kernel{self.transform.phrase}"

    @property
    def summary(self) -> str:
        return f"The model uses the {self.name}."

    def with_pending(self, points: Array) -> "Kriging":
        """Add pending runs as the kriging believer does: each gives its prediction, so the mean stays."""
        return replace(self, pending=np.r_[self.pending, points], fitted=self.without_pending)

    @property
    def without_pending(self) -> "Kriging":
        return self.fitted or self

    @cached_property
    def covariance(self) -> ConditionalCovariance:
        if not len(self.pending):
            return self.given_runs
        return self.given_runs.including(self.pending, self.run_errors(self.pending))

    def predict(self, points: Array) -> Prediction:
        alpha = np.r_[self.solution.alpha, np.zeros(len(self.pending))]
        return self._prediction(points, *self.covariance.predict(points, self.solution.beta, alpha))

    def mean(self, points: Array) -> Array:
        return self._back(self.given_runs.mean(points, *self.solution[:2]))

    def sample(self, points: Array, normals: Array) -> Array:
        return self.predict(points).quantile(self.standard_paths(points, normals))

    def standard_paths(self, points: Array, normals: Array) -> Array:
        """Paths that have variance 1 at each point, and this model's correlations between the points."""
        draws = normals @ paths.root(self.covariance.between(points, points))
        return draws / np.sqrt(self.covariance.variance(points))

    def _back(self, centred: Array) -> Array:
        """Convert centred values of the process to the output's units."""
        if self.transform == IDENTITY:
            return self.centre + centred
        value = self.transform.inverse(self.centre + np.clip(centred, -MAX_EXPONENT, MAX_EXPONENT))
        return np.clip(value, -checks.MAX_MAGNITUDE, checks.MAX_MAGNITUDE)

    def _prediction(self, points: Array, centred: Array, share: Array) -> Prediction:
        sd, run_sd = (np.sqrt(self.variance * each) for each in (share, share + self.run_errors(points)))
        mean = self._back(centred)
        stretch, log_sd = self.transform.stretch(mean), sd * self.transform.growth(mean)
        return Prediction(frozen(mean), frozen(stretch * sd), frozen(stretch * run_sd), log_sd=log_sd)

    def stretch(self, points: Array) -> Array:
        """Return dy/dz at the predicted outputs, where z is the transformed output."""
        return (
            np.ones(len(points)) if self.transform == IDENTITY else self.transform.stretch(self.mean(points))
        )

    def linearised(self, functional: LinearFunctional) -> LinearFunctional:
        """Return the functional of the transformed output that matches `functional` to first order."""
        return functional if self.transform == IDENTITY else functional.times(self.stretch)

    def run_errors(self, points: Array) -> Array:
        """The (m,) variances of the nugget and noise in one more run, as shares of `variance`."""
        noise = self.sites.output.of_one_run
        return self.nugget + (np.zeros(len(points)) if noise is None else noise(points) / self.variance)

    @cached_property
    def left_out(self) -> Prediction:
        sites, (beta, alpha, _) = self.sites, self.solution
        labels = site_labels(sites.X)
        if not labels.any():
            raise InputError("Leave-one-out needs runs at 2 or more different inputs; this model has 1.")
        if sites.gradients or sites.output.noise.ndim == 2:
            mean, variance = self.given_runs.left_out_together(labels, beta, alpha)
        else:  # Rasmussen and Williams (5.12)
            precision, variance = self.given_runs.left_out()
            mean = sites.output.means - self.centre - alpha / precision
        return self._prediction(self.X, mean[sites.index], variance[sites.index])

    def average(self, functional: LinearFunctional) -> Average:
        """Bayesian quadrature (O'Hagan 1991): a linear functional is predicted as a value would be."""
        linear, covariance = self.linearised(functional), self.covariance
        K, F = linear.seen_from(covariance)
        alpha = np.r_[self.solution.alpha, np.zeros(len(self.pending))]
        estimate = self.centre * linear.mass + F @ self.solution.beta + alpha @ K
        if self.transform != IDENTITY:
            estimate = np.array(functional.times(self.mean).mass)
        share = covariance.posterior_variance(
            linear.variance(covariance.kernel), *covariance.factor.whiten(K, F)
        )
        return Average(estimate.item(), np.sqrt(self.variance * share).item())
