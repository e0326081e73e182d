"""A weighted average of models, with intervals that leave-one-out has calibrated."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from guiapp.core.checks import Array, frozen
from guiapp.core.gp.functionals import LinearFunctional
from guiapp.core.models.model import Model
from guiapp.core.models.prediction import Average, Prediction


@dataclass(frozen=True, eq=False)
class Ensemble(Model):
    """The fields of `Model` are those of the first member, by which designs go."""

    members: tuple[Model, ...] = field(default=(), repr=False)
    weights: tuple[float, ...] = field(default=(), repr=False)
    widening: float = field(default=1.0, repr=False)

    @classmethod
    def of(cls, members: Sequence[Model], weights: Array) -> "Ensemble":
        own = {each.name: getattr(members[0], each.name) for each in fields(Model)}
        return cls(**own, members=tuple(members), weights=tuple(weights / weights.sum()))

    @property
    def summary(self) -> str:
        ranked = sorted(zip(self.members, self.weights, strict=True), key=lambda pair: -pair[1])
        shares = [f"the {m.name} ({w:.0%})" for m, w in ranked if w >= 0.005]
        chosen = (
            f"an average of {', '.join(shares[:-1])} and {shares[-1]}"
            if shares[1:]
            else f"the {ranked[0][0].name}"
        )
        return f"Leave-one-out chose {chosen}, and scaled the intervals by {self.widening:.2g}."

    def _mixed(self, means: Array, sds: Array) -> tuple[Array, Array]:
        """The members err together, so their standard deviations add. Their disagreement is added to that."""
        mean = means[0] + np.dot(self.weights, means - means[0])
        disagreement = np.sqrt(np.dot(self.weights, (means - mean) ** 2))
        return mean, self.widening * np.hypot(np.dot(self.weights, sds), disagreement)

    def _combined(self, parts: Sequence[Prediction]) -> Prediction:
        means, sds, run_sds = np.array([(part.mean, part.sd, part.run_sd) for part in parts]).swapaxes(0, 1)
        mean, sd = self._mixed(means, sds)
        noise = np.dot(self.weights, np.sqrt(np.maximum((run_sds - sds) * (run_sds + sds), 0)))
        logged = sum(w for m, w in zip(self.members, self.weights, strict=True) if m.transform == "log")
        bend = logged * sd / np.maximum(np.abs(mean), 1e-100 * sd) * (mean > 0) if logged else 0.0
        return Prediction(frozen(mean), frozen(sd), frozen(np.hypot(sd, noise)), log_sd=bend)

    def predict_points(self, points: Array) -> Prediction:
        return self._combined([member.predict_points(points) for member in self.members])

    def mean(self, points: Array) -> Array:
        return np.dot(self.weights, [member.mean(points) for member in self.members])

    @cached_property
    def left_out(self) -> Prediction:
        return self._combined([member.left_out for member in self.members])

    def average_of(self, wanted: LinearFunctional) -> Average:
        first = self.members[0]
        known = first.average_of(wanted)

        def average(member: Model) -> Average:
            """A warped kernel has no exact averages, so only its difference from the first is sampled."""
            if member.kernel.has_averages:
                return known if member is first else member.average_of(wanted)
            change = wanted.times(lambda nodes: member.mean(nodes) - first.mean(nodes)).mass
            return Average(known.estimate + change, known.standard_error)

        parts = list(map(average, self.members))
        return Average(
            *map(float, self._mixed(*np.transpose([(a.estimate, a.standard_error) for a in parts])))
        )

    def with_pending(self, pending: Array) -> Model:
        return replace(self.members[0], bounds=self.bounds).with_pending(pending)
