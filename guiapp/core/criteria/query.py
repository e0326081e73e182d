"""The arguments that every criterion takes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from guiapp.core.checks import Array
from guiapp.core.gp.conditional import chunks
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.prediction import Prediction
from guiapp.core.space.space import Space

Weight = Callable[[Array], Array]  # a factor from 0 to 1 on each point's score, such as its chance to work


@dataclass(frozen=True, eq=False)
class Query:
    """A request to score the `candidates`.

    If `at` is set, as for a heatmap, those points are scored instead, each as if it were one more candidate.
    """

    emulator: Emulator
    space: Space
    candidates: Array
    smoothing: float = 1.0
    reference: Array | None = None
    at: Array | None = None
    level: float = 0.0  # of the contour that is sought
    weight: Weight | None = None

    @property
    def points(self) -> Array:
        return self.candidates if self.at is None else self.at

    @cached_property
    def encoded(self) -> Array:
        return self.space.encode(self.points)

    def _variance(self, prediction: Prediction) -> Array:
        """On the scale of the transform that was asked for, if any."""
        return (prediction.sd / self.emulator.prior.transform.stretch(prediction.mean)) ** 2

    def variance(self, encoded: Array) -> Array:
        return self._variance(self.emulator.predict(encoded))

    def falls(self, encoded: Array, reference: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the (r,) variances at the reference points, and the shares of them that a run removes.

        The shares are (r, m), for one slice of the encoded points at a time: Beck and Guillas (2.18).
        """
        emulator, there = self.emulator, self.emulator.at(self.space.encode(reference))
        for part in chunks(len(encoded), max(emulator.size, len(reference))):
            runs = emulator.at(encoded[part])
            yield self._variance(there.prediction), emulator.correlation(there, runs) ** 2 / (1 + runs.error)
