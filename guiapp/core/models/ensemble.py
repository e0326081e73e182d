"""A weighted average of kriging models."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.gp.functionals import LinearFunctional
from guiapp.core.gp.transforms import Transform
from guiapp.core.kernels.algebra import Scaled, Sum
from guiapp.core.kernels.base import Covariance
from guiapp.core.models.emulator import Emulator, Joint, Prior, Where
from guiapp.core.models.kriging import Description, Kriging
from guiapp.core.models.noise_shape import NoiseShape
from guiapp.core.models.prediction import Prediction


class BrownianBridge(NamedTuple):
    """Extra variance between the few values that one input has taken in the runs."""

    column: int
    values: Array  # the input's distinct values, in ascending order
    sd: float  # halfway across an average gap

    def variance(self, points: Array) -> Array:
        x, values, gaps = points[:, self.column], self.values, np.diff(self.values)
        k = np.clip(np.searchsorted(values, x) - 1, 0, len(gaps) - 1)
        shares = np.clip((x - values[k]) / gaps[k], 0, 1)
        beyond = np.abs(x - np.clip(x, values[0], values[-1]))
        return self.sd**2 * np.minimum(4 * (shares * (1 - shares) * gaps[k] + beyond) / gaps.mean(), 1e6)


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Emulator):
    """The members' means, standard deviations and correlations, each averaged with the same weights."""

    members: tuple[Kriging, ...]
    weights: Array
    description: Description
    transform: Transform  # the one that was asked for, if any; the members may have their own
    widening: float = 1.0  # a factor on its standard deviations
    dof: float = np.inf
    bridges: tuple[BrownianBridge, ...] = ()
    shapes: tuple[NoiseShape, ...] = ()  # that of the noise, if it has any

    X, y = property(lambda self: self.members[0].X), property(lambda self: self.members[0].y)

    @property
    def size(self) -> int:  # type: ignore[override]
        return sum(member.size for member in self.members)

    @cached_property
    def prior(self) -> Prior:  # type: ignore[override]
        """The average of the members' priors, each scaled to a variance of 1 at the runs."""
        priors: list[Any] = [member.prior for member in self.members]
        factors = self.weights / [each.kernel.diagonal(self.X).mean() for each in priors]
        kernel = Sum(tuple(Scaled(factor, each.kernel) for factor, each in zip(factors, priors, strict=True)))
        variance = float(np.var(self.transform.forward(self.y)))
        nugget = float(factors @ [each.nugget for each in priors])
        return Prior(cast(Covariance, kernel), priors[0].trend, self.transform, variance, nugget)

    def combined(self, parts: Sequence[Prediction], bridged: Array | float = 0.0) -> Prediction:
        """The spread of the members' means is added in quadrature, and each on a log scale adds its skew.

        `bridged` is the variance of the `bridges`.
        """
        means, sds, noises = np.array([(part.mean, part.sd, part.noise_sd) for part in parts]).swapaxes(0, 1)
        mean = means[0] + self.weights @ (means - means[0])
        sd = self.widening * np.hypot(self.weights @ sds, np.sqrt(self.weights @ (means - mean) ** 2))
        sd = np.hypot(sd, np.sqrt(bridged))
        run_sd = np.hypot(sd, self.weights @ noises)
        skew = self.weights @ np.array([member.transform.skew(mean, run_sd) for member in self.members])
        if self.shapes:  # a noisy mean may be far less than its error, which is then not log-normal
            skew = skew / np.hypot(1, skew * sd)
        return Prediction(mean, sd, run_sd, skew=skew, dof=self.dof, shapes=self.shapes)

    def _bridged(self, points: Array) -> Array | float:
        return sum(bridge.variance(points) for bridge in self.bridges)

    def at(self, where: Where) -> Joint:
        joints = [member.at(where) for member in self.members]
        bridged = 0.0 if isinstance(where, LinearFunctional) else self._bridged(where)
        prediction = self.combined([joint.prediction for joint in joints], bridged)
        errors = self.weights @ np.array([np.sqrt(joint.error) * joint.prediction.sd for joint in joints])
        return Joint(prediction, (errors / np.maximum(prediction.sd, 1e-50 * errors + 1e-300)) ** 2, joints)

    def correlation(self, a: Joint, b: Joint) -> Array:
        parts = zip(self.weights, self.members, a.state, b.state, strict=True)
        return np.asarray(sum(weight * member.correlation(*pair) for weight, member, *pair in parts))

    def mean(self, points: Array) -> Array:
        return self.weights @ np.array([member.mean(points) for member in self.members])

    @cached_property
    def left_out(self) -> Prediction:  # type: ignore[override]
        return self.combined([member.left_out for member in self.members], self._bridged(self.X))


Fitted = Kriging | Ensemble
