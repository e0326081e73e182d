"""A weighted average of models, with intervals that leave-one-out has calibrated."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from guiapp.core.checks import Array, frozen
from guiapp.core.gp.functionals import Target
from guiapp.core.kernels.learned import Warped
from guiapp.core.models.model import Model
from guiapp.core.models.prediction import Average, Prediction


@dataclass(frozen=True, eq=False)
class Blend(Model):
    """The fields of `Model` are those of the first member, by which designs go."""

    _members: tuple[Model, ...] = field(default=(), repr=False)
    _weights: tuple[float, ...] = field(default=(), repr=False)
    _widening: float = field(default=1.0, repr=False)

    @classmethod
    def of(cls, members: Sequence[Model], weights: Array) -> "Blend":
        own = {each.name: getattr(members[0], each.name) for each in fields(Model)}
        return cls(**own, _members=tuple(members), _weights=tuple(weights / weights.sum()))

    @property
    def summary(self) -> str:
        ranked = sorted(zip(self._members, self._weights, strict=True), key=lambda pair: -pair[1])
        shares = [f"the {m._name} ({w:.0%})" for m, w in ranked if w >= 0.005]
        chosen = (
            f"an average of {', '.join(shares[:-1])} and {shares[-1]}"
            if shares[1:]
            else f"the {ranked[0][0]._name}"
        )
        return f"Leave-one-out chose {chosen}, and scaled the intervals by {self._widening:.2g}."

    def _mixed(self, means: Array, sds: Array) -> tuple[Array, Array]:
        """The members err together, so their standard deviations add. Their disagreement is added to that."""
        mean = means[0] + np.dot(self._weights, means - means[0])
        disagreement = np.sqrt(np.dot(self._weights, (means - mean) ** 2))
        return mean, self._widening * np.hypot(np.dot(self._weights, sds), disagreement)

    def _combined(self, parts: Sequence[Prediction]) -> Prediction:
        means, sds, run_sds = np.array([(part.mean, part.sd, part.run_sd) for part in parts]).swapaxes(0, 1)
        mean, sd = self._mixed(means, sds)
        noise = np.dot(self._weights, np.sqrt(np.maximum((run_sds - sds) * (run_sds + sds), 0)))
        logged = sum(w for m, w in zip(self._members, self._weights, strict=True) if m.transform == "log")
        bend = logged * sd / np.maximum(np.abs(mean), 1e-100 * sd) * (mean > 0) if logged else 0.0
        return Prediction(frozen(mean), frozen(sd), frozen(np.hypot(sd, noise)), _bend=bend)

    def _predict(self, points: Array) -> Prediction:
        return self._combined([member._predict(points) for member in self._members])

    def _mean(self, points: Array) -> Array:
        return np.dot(self._weights, [member._mean(points) for member in self._members])

    @cached_property
    def _left_out(self) -> Prediction:
        return self._combined([member._left_out for member in self._members])

    def _average(self, wanted: Target) -> Average:
        first = self._members[0]
        known = first._average(wanted)

        def average(member: Model) -> Average:
            """A warped kernel has no exact averages, so only its difference from the first is sampled."""
            if not isinstance(member.kernel, Warped):
                return known if member is first else member._average(wanted)
            change = wanted.times(lambda nodes: member._mean(nodes) - first._mean(nodes)).mass
            return Average(known.estimate + change, known.standard_error)

        parts = list(map(average, self._members))
        return Average(
            *map(float, self._mixed(*np.transpose([(a.estimate, a.standard_error) for a in parts])))
        )

    def _expecting(self, pending: Array) -> Model:
        return replace(self._members[0], bounds=self.bounds)._expecting(pending)
