"""Where an event happens, by the emulators of its outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from guiapp.core import paths
from guiapp.core.checks import Array, Mask
from guiapp.core.goals.chance.censoring import Boundary, boundary
from guiapp.core.goals.figures import Figure, output_of, share_of, with_noise
from guiapp.core.goals.limits import Event, Limit
from guiapp.core.goals.sampling import Mixture, adapted, at_scores, even_scores
from guiapp.core.goals.task import Evidence
from guiapp.core.models.model import Model
from guiapp.core.models.prediction import Z95, Prediction
from guiapp.core.space.space import Space

CERTAIN = 1e100  # the margin of a limit that the output cannot cross; infinity would not survive arithmetic


class Margins(NamedTuple):
    """How far inside a limit the output is predicted to lie, as a share of its range; negative outside."""

    mean: Array
    sd: Array
    noise: Array  # the standard deviation of one run around the mean

    @property
    def bounds(self) -> Array:
        """The (3, m) margins at the prediction, and at the lower and upper ends of its 95% interval."""
        return self.mean + Z95 * np.outer([0, -1, 1], self.sd)


def _mixing(models: Sequence[Model]) -> Array:
    """Return a root of the correlation between the outputs' noises, as far as they share their runs."""
    if len(models) < 2 or not all(np.array_equal(each.points, models[0].points) for each in models):
        return np.eye(len(models))
    scores = np.array([each.emulator.left_out.normal_scores(each.y) for each in models])
    return paths.root(np.asarray(np.corrcoef(scores)))


@dataclass(frozen=True, eq=False)
class LimitState:
    """A case has a normal score for each input, and then one for the noise of each of the `noisy` outputs."""

    space: Space
    event: Event
    boundaries: Mapping[Limit, Boundary]
    spans: Mapping[str, float]  # of the outputs, which make their margins comparable
    models: Mapping[str, Model]  # by what the event names
    noisy: Sequence[str]  # the outputs of which the event asks about one random run
    mixing: Array

    @classmethod
    def of(cls, event: Event, evidence: Evidence) -> Self:
        models = {name: evidence.model(name) for name in event.outputs}
        boundaries = {limit: boundary(models[limit.output], limit) for limit in event.limits}
        noisy = [
            k for k, model in models.items() if not isinstance(k, Figure) and model.is_random is not False
        ]
        mixing = _mixing([models[name] for name in noisy])
        return cls(evidence.space, event, boundaries, evidence.notation.spans, models, noisy, mixing)

    def with_pending(self, points: Mapping[str, Array]) -> Self:
        """Return it as if runs had been made at these encoded points, which are given for each output."""
        emulators = {each.emulator: output_of(each.limit.output) for each in self.boundaries.values()}
        informed = {each: each.with_pending(points[output]) for each, output in emulators.items()}
        boundaries = {k: old._replace(emulator=informed[old.emulator]) for k, old in self.boundaries.items()}
        return replace(self, boundaries=boundaries)

    def _value(self, name: str, p: Prediction, noise: Mapping[str, Array]) -> tuple[Array, Array]:
        """Return what the name stands for, and its error. Without a score of `noise`, that is the mean."""
        model, share = self.models[name], share_of(name)
        z = noise.get(name) if share is None or model.is_random is False else ndtri(share)
        return (p.mean, p.sd) if z is None else with_noise(p, z, len(model.y))

    def margins(self, points: Array, noise: Mapping[str, Array] | None = None) -> dict[Limit, Margins]:
        encoded, emulators = self.space.encode(points), {each.emulator for each in self.boundaries.values()}
        predictions, margins = {each: each.predict(encoded) for each in emulators}, {}
        for limit, each in self.boundaries.items():
            p, span = predictions[each.emulator], self.spans[output_of(limit.output)] or 1.0
            value, sd = self._value(limit.output, p, noise or {})
            margin = (each.limit.margin(value) / span).clip(-CERTAIN, CERTAIN)
            margins[limit] = Margins(margin, sd / span, p.noise_sd / span)
        return margins

    def happens(self, points: Array, noise: Mapping[str, Array] | None = None) -> Mask:
        """Whether the event is predicted at each point."""
        margins = self.margins(points, noise)
        return self.event.joined({limit: each.mean for limit, each in margins.items()}) > 0

    def cases(self, Z: Array, rng: np.random.Generator | None = None) -> tuple[Array, dict[str, Array]]:
        """Return the points of the cases with these scores, and the scores of their noise."""
        d = len(self.space)
        noise = dict(zip(self.noisy, (Z[:, d:] @ self.mixing).T, strict=True))
        return at_scores(self.space, Z[:, :d], rng), noise

    def draws(self, name: str, size: int) -> Array:
        """Return evenly spread draws of an output or a figure."""
        model, encoded = self.models[name], self.space.encode(self.space.even_points(size))
        if model.is_random is not False:
            p, z = model.emulator.predict(encoded), even_scores(size)
            return p.floored(self._value(name, p, dict.fromkeys(self.noisy, z))[0])
        y = model.emulator.mean(encoded)
        for each in self.boundaries.values():
            y = each.flattened(y, encoded, model.y) if each.limit.output == name else y
        return y

    def sampler(self, rng: np.random.Generator) -> tuple[Mixture, bool]:
        """Return a mixture for the rarer of the event and its opposite, and true if that is the opposite.

        If that can happen in several ways, the mixture is adapted to each, so that none hides another.
        """
        event, likely = self.event, bool(self.happens(self.space.even_points(256)).mean() > 0.5)

        def rare(Z: Array) -> Array:  # margins of the rarer event: as predicted, and at its likeliest
            bounds = {limit: each.bounds for limit, each in self.margins(*self.cases(Z)).items()}
            several = (event.word == "and") == likely
            ways = np.array(event.of_parts(bounds) if several else [event.joined(bounds)])
            return np.concatenate(-ways[:, [0, 1]] if likely else ways[:, [0, 2]])

        return adapted(rare, len(self.space) + len(self.noisy), rng), likely
