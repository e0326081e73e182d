"""The arguments that every criterion takes."""

from dataclasses import dataclass
from functools import cached_property

from guiapp.core.checks import Array
from guiapp.core.models.emulator import Emulator
from guiapp.core.space.space import Space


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

    @property
    def points(self) -> Array:
        return self.candidates if self.at is None else self.at

    @cached_property
    def encoded(self) -> Array:
        return self.space.encode(self.points)
