"""A single kriging model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.gp.conditional import ConditionalCovariance
from guiapp.core.gp.functionals import LinearFunctional
from guiapp.core.gp.likelihood import Parameters
from guiapp.core.gp.noise import Surface, constant
from guiapp.core.gp.pooling import Sites
from guiapp.core.gp.runs import site_labels
from guiapp.core.gp.transforms import IDENTITY, Log, Transform
from guiapp.core.kernels import Kernel
from guiapp.core.models.emulator import Emulator, Joint, Prior, Where
from guiapp.core.models.noise_shape import NoiseShape, log_normal
from guiapp.core.models.prediction import MAX_EXPONENT, Prediction

_SILENT = constant(0.0)


class Description(NamedTuple):
    """What a user is told about a fit. No prediction is computed from it."""

    kernel: Kernel
    trend: str
    transform: Transform
    variance: float
    nugget: float
    log_likelihood: float
    has_noise: bool  # whether noise was stated, or seen in replicates
    summary: str
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Kriging(Emulator):
    """One Gaussian process, fitted to the runs."""

    X: Array
    y: Array
    sites: Sites
    label: str  # of its kernel
    kernel: Kernel
    transform: Transform
    variance: float  # under the log transform, that of the logarithm
    nugget: float
    complexity: float  # the effective number of parameters that were estimated
    log_likelihood: float
    conditional: ConditionalCovariance
    centre: float
    beta: Array  # the `Solution` for the transformed outputs less `centre`
    alpha: Array
    warnings: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.label} kernel{self.transform.phrase}"

    @property
    def parameters(self) -> Parameters:
        return Parameters(self.kernel, self.nugget, self.variance, self.complexity)

    @property
    def description(self) -> Description:
        nugget = 0.0 if self.sites.replicated else self.nugget  # what replicates show is called noise
        fit = self.conditional.trend.name, self.transform, self.variance, nugget, self.log_likelihood
        summary = f"The model uses the {self.name}."
        return Description(self.kernel, *fit, self.sites.noisy, summary, self.warnings)

    @property
    def size(self) -> int:  # type: ignore[override]
        return len(self.alpha)

    @property
    def prior(self) -> Prior:  # type: ignore[override]
        conditional = self.conditional
        return Prior(conditional.kernel, conditional.trend, self.transform, self.variance, self.nugget)

    @property
    def has_averages(self) -> bool:  # type: ignore[override]
        return self.transform == IDENTITY and self.kernel.has_averages

    @property
    def miss(self) -> float:
        """How far the jitter moves the mean off a run, if that is enough to see; else 0."""
        miss = self.conditional.factor.jitter * float(np.abs(self.alpha).max())
        return miss if miss > 1e-3 * (np.ptp(self.sites.output.means) or np.inf) else 0.0

    def at(self, where: Where) -> Joint:
        if isinstance(where, LinearFunctional):
            return self._average(where)
        conditional, errors = self.conditional, self.run_errors(lambda surface: surface(where))
        K, F = conditional.rows.against(conditional.kernel, where), conditional.trend(where)
        V, W = conditional.factor.whiten(K, F)
        share = conditional.posterior_variance(conditional.kernel.diagonal(where), V, W)
        prediction = self.prediction(F @ self.beta + self.alpha @ K, share, errors)
        return Joint(prediction, (errors + conditional.factor.jitter) / share, (where, V, W, np.sqrt(share)))

    def _average(self, functional: LinearFunctional) -> Joint:
        """Bayesian quadrature (O'Hagan 1991): a linear functional is predicted as a value would be.

        Under a log transform, the functional is that which matches the average to first order.
        """
        conditional, linear = self.conditional, functional
        if not self.has_averages:
            linear = functional.times(lambda nodes: self.transform.stretch(self.mean(nodes)))
        K, F = linear.seen_from(conditional)
        V, W = conditional.factor.whiten(K, F)
        spread = np.sqrt(conditional.posterior_variance(linear.variance(conditional.kernel), V, W))
        estimate = self.centre * linear.mass + F @ self.beta + self.alpha @ K
        if linear is not functional:
            estimate = np.array([functional.of(self.mean)])
        sd = np.sqrt(self.variance) * spread
        return Joint(Prediction(estimate, sd, sd), np.zeros(1), (linear, V, W, spread))

    def correlation(self, a: Joint, b: Joint) -> Array:
        """Only the first may be of an average."""
        (A, Va, Wa, sa), (B, Vb, Wb, sb), kernel = a.state, b.state, self.conditional.kernel
        C = A.covariances(kernel, B)[None] if isinstance(A, LinearFunctional) else kernel.matrix(A, B)
        # In C's own memory order: adding across two orders takes longer than all the rest.
        C += np.matmul(np.r_[-Va, Wa].T, np.r_[Vb, Wb], out=np.empty_like(C))
        C /= sa[:, None]
        C /= sb
        return np.clip(C, -1, 1, out=C)

    def mean(self, points: Array) -> Array:
        return self.back(self.conditional.mean(points, self.beta, self.alpha))

    def back(self, centred: Array) -> Array:
        """Convert centred values of the process to the output's units."""
        if self.transform == IDENTITY:
            return self.centre + centred
        value = self.transform.inverse(self.centre + np.clip(centred, -MAX_EXPONENT, MAX_EXPONENT))
        return np.clip(value, -checks.MAX_MAGNITUDE, checks.MAX_MAGNITUDE)

    def prediction(self, centred: Array, share: Array, errors: Array) -> Prediction:
        """From the process's centred mean, and its variance and a run's errors as shares of `variance`."""
        mean = self.back(centred)
        stretch = self.transform.stretch(mean)
        sd, run_sd = (stretch * np.sqrt(self.variance * each) for each in (share, share + errors))
        shapes: tuple[NoiseShape, ...] = ()
        if isinstance(self.transform, Log) and self.sites.about is not None:  # the log is a link
            shapes = (log_normal(self.transform.sign),)
        return Prediction(mean, sd, run_sd, skew=self.transform.skew(mean, run_sd), shapes=shapes)

    def run_errors(self, read: Callable[[Surface], Array]) -> Array:
        """The variance of the nugget and noise in one more run, as a share of `variance`.

        `read` gives a surface's values at the points in question.
        """
        if self.sites.replicates is not None:
            return self.nugget * read(self.sites.replicates.loudness)
        return self.nugget + read(self.sites.output.of_one_run or _SILENT) / self.variance

    @cached_property
    def left_out(self) -> Prediction:  # type: ignore[override]
        sites, labels = self.sites, site_labels(self.sites.X)
        if not labels.any():
            raise InputError("Leave-one-out needs runs at 2 or more different inputs; this model has 1.")
        if sites.gradients or sites.output.noise.ndim == 2:
            mean, variance = self.conditional.left_out_together(labels, self.beta, self.alpha)
        else:  # Rasmussen and Williams (5.12)
            precision, variance = self.conditional.left_out()
            mean = sites.output.means - self.centre - self.alpha / precision
        errors = self.run_errors(lambda surface: surface(self.X))
        return self.prediction(mean[sites.index], variance[sites.index], errors)
