"""A weighted average of kriging models, with intervals that leave-one-out has scaled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from guiapp.core.checks import Array, frozen
from guiapp.core.gp.conditional import ConditionalCovariance
from guiapp.core.gp.functionals import LinearFunctional
from guiapp.core.models.kriging import Kriging
from guiapp.core.models.prediction import Average, Prediction, Wiggle

MAX_NAMED = 3  # members in a summary


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """An `Emulator` that is a weighted average of kriging models. The first member is the leader."""

    members: tuple[Kriging, ...]
    weights: Array
    warnings: tuple[str, ...] = ()
    widening: float = 1.0  # a factor on its standard deviations
    wiggles: tuple[Wiggle, ...] = ()
    fitted: "Ensemble | None" = None  # itself before any run was pending

    @property
    def leader(self) -> Kriging:
        return self.members[0]

    @property
    def covariance(self) -> ConditionalCovariance:
        """The leader's covariance. Designs are no better with that of the heaviest member, or of all."""
        return self.leader.covariance

    @property
    def summary(self) -> str:
        ranked = sorted(zip(self.members, self.weights, strict=True), key=lambda pair: -pair[1])
        named = [f"the {member.name} ({weight:.0%})" for member, weight in ranked if weight >= 0.005]
        if len(named) > MAX_NAMED + 1:
            named[MAX_NAMED:] = [f"{len(named) - MAX_NAMED} others"]
        *first, last = named
        chosen = f"an average of {', '.join(first)} and {last}" if first else f"the {ranked[0][0].name}"
        widened = (
            f" Its intervals are widened by a factor of {self.widening:.2g}." if self.widening > 1.05 else ""
        )
        return f"The model is {chosen}.{widened}"

    def with_pending(self, points: Array) -> "Ensemble":
        members = tuple(member.with_pending(points) for member in self.members)
        return replace(self, members=members, fitted=self.without_pending)

    @property
    def without_pending(self) -> "Ensemble":
        return self.fitted or self

    def _mixed(self, means: Array, sds: Array, left: Array | float = 1.0) -> tuple[Array, Array]:
        """Return the ensemble's mean and standard deviation, from those of its members.

        The members' errors are taken as fully correlated, so their standard deviations are averaged. The
        spread of their means is added in quadrature, times `left`, the share of it that remains after the
        pending runs.
        """
        mean = means[0] + np.dot(self.weights, means - means[0])
        disagreement = np.sqrt(np.dot(self.weights, (means - mean) ** 2))
        return mean, self.widening * np.hypot(np.dot(self.weights, sds), left * disagreement)

    def _log_sd(self, mean: Array, sd: Array) -> Array:
        """Return `Prediction.log_sd`. Each member on a log scale skews the interval, by its weight."""
        log_sd = np.zeros(len(mean))
        for member, weight in zip(self.members, self.weights, strict=True):
            growth, stretch = member.transform.growth(mean), member.transform.stretch(mean)
            same_side = growth * mean > 0
            log_sd += weight * np.where(same_side, growth * sd / np.maximum(stretch, 1e-100 * sd + 1e-300), 0)
        return log_sd

    def _combined(self, points: Array, parts: Sequence[Prediction], left: Array | float = 1.0) -> Prediction:
        means, sds, run_sds = np.array([(part.mean, part.sd, part.run_sd) for part in parts]).swapaxes(0, 1)
        mean, sd = self._mixed(means, sds, left)
        sd = np.hypot(sd, left * np.sqrt(sum(wiggle.variance(points) for wiggle in self.wiggles)))
        noise = np.dot(self.weights, np.sqrt(np.maximum((run_sds - sds) * (run_sds + sds), 0)))
        return Prediction(
            frozen(mean), frozen(sd), frozen(np.hypot(sd, noise)), log_sd=self._log_sd(mean, sd)
        )

    def predict(self, points: Array) -> Prediction:
        """Predict at the points.

        Pending runs shrink the members' disagreement by the same factor as the leader's standard deviation.
        """
        parts, leader = [member.predict(points) for member in self.members], self.leader
        if not len(leader.pending):
            return self._combined(points, parts)
        left = np.sqrt(leader.covariance.variance(points) / leader.given_runs.variance(points))
        return self._combined(points, parts, np.minimum(left, 1))

    def mean(self, points: Array) -> Array:
        return np.dot(self.weights, [member.mean(points) for member in self.members])

    def sample(self, points: Array, normals: Array) -> Array:
        return self.predict(points).quantile(self.leader.standard_paths(points, normals))

    @cached_property
    def left_out(self) -> Prediction:
        return self._combined(self.leader.X, [member.left_out for member in self.members])

    def average(self, functional: LinearFunctional) -> Average:
        leader = self.leader
        known = leader.average(functional)

        def average(member: Kriging) -> Average:
            """Return a member's average. If that cannot be exact, sample its difference from the leader."""
            if member.kernel.has_averages:
                return member.average(functional)
            change = functional.times(lambda nodes: member.mean(nodes) - leader.mean(nodes)).mass
            return Average(known.estimate + change, known.standard_error)

        parts = [known, *map(average, self.members[1:])]
        return Average(
            *map(float, self._mixed(*np.transpose([(a.estimate, a.standard_error) for a in parts])))
        )
