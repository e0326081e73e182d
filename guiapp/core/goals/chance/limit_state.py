"""Where an event happens, by the emulators of its outputs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from guiapp.core.checks import Array
from guiapp.core.goals.chance.censoring import Boundary, boundary
from guiapp.core.goals.chance.sampling import Mixture, adapted
from guiapp.core.goals.limits import Event, Limit
from guiapp.core.goals.task import Evidence
from guiapp.core.models.model import Model
from guiapp.core.space.inputs import FAR_TAIL, Scatter
from guiapp.core.space.space import Space

Z95 = 1.96
CERTAIN = 1e100  # the margin of a limit that the output cannot cross; infinity would not survive arithmetic


def at_scores(space: Space, Z: Array, rng: np.random.Generator | None = None) -> Array:
    """Return the points at which each input has these standard normal scores."""
    points = space.sample(ndtr(Z), rng)
    for j, each in enumerate(space.inputs):
        if isinstance(each, Scatter):
            points[:, j] = each.snap(each.at_score(Z[:, j].clip(-FAR_TAIL, FAR_TAIL)))
    return points


class Margins(NamedTuple):
    """How far inside a limit the output is predicted to lie, as a share of its range; negative outside."""

    mean: Array
    sd: Array
    noise: Array  # the standard deviation of one run around the mean

    @property
    def bounds(self) -> Array:
        """The (3, m) margins at the prediction, and at the lower and upper ends of its 95% interval."""
        return self.mean + Z95 * np.outer([0, -1, 1], self.sd)


@dataclass(frozen=True, eq=False)
class LimitState:
    space: Space
    event: Event
    boundaries: Mapping[Limit, Boundary]
    spans: Mapping[str, float]  # of the outputs, which make their margins comparable

    @classmethod
    def of(cls, event: Event, evidence: Evidence) -> Self:
        boundaries = {limit: boundary(evidence.models[limit.output], limit) for limit in event.limits}
        return cls(evidence.space, event, boundaries, evidence.notation.spans)

    def with_pending(self, points: Mapping[str, Array]) -> Self:
        """Return it as if runs had been made at these encoded points, which are given for each output."""
        emulators = {each.emulator: each.limit.output for each in self.boundaries.values()}
        informed = {each: each.with_pending(points[output]) for each, output in emulators.items()}
        boundaries = {k: old._replace(emulator=informed[old.emulator]) for k, old in self.boundaries.items()}
        return replace(self, boundaries=boundaries)

    def margins(self, points: Array) -> dict[Limit, Margins]:
        encoded, emulators = self.space.encode(points), {each.emulator for each in self.boundaries.values()}
        predictions, margins = {each: each.predict(encoded) for each in emulators}, {}
        for limit, each in self.boundaries.items():
            p, span = predictions[each.emulator], self.spans[limit.output] or 1.0
            margin = (each.limit.margin(p.mean) / span).clip(-CERTAIN, CERTAIN)
            margins[limit] = Margins(margin, p.sd / span, p.noise_sd / span)
        return margins

    def draws(self, output: str, model: Model, size: int) -> Array:
        """Return evenly spread draws of an output."""
        encoded = self.space.encode(self.space.even_points(size))
        y = model.emulator.mean(encoded)
        for each in self.boundaries.values():
            y = each.flattened(y, encoded, model.y) if each.limit.output == output else y
        return y

    def sampler(self, rng: np.random.Generator) -> tuple[Mixture, bool]:
        """Return a mixture for the rarer of the event and its opposite, and true if that is the opposite.

        If that can happen in several ways, the mixture is adapted to each, so that none hides another.
        """
        event, usual = self.event, self.margins(self.space.even_points(256))
        likely = bool(np.mean(event.joined({limit: each.mean for limit, each in usual.items()}) > 0) > 0.5)

        def rare(Z: Array) -> Array:  # margins of the rarer event: as predicted, and at its likeliest
            bounds = {limit: each.bounds for limit, each in self.margins(at_scores(self.space, Z)).items()}
            several = (event.word == "and") == likely
            ways = np.array(event.of_parts(bounds) if several else [event.joined(bounds)])
            return np.concatenate(-ways[:, [0, 1]] if likely else ways[:, [0, 2]])

        return adapted(rare, len(self.space), rng), likely
