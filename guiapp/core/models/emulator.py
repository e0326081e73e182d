"""What criteria and analyses need of a model. `Kriging` and `Ensemble` both provide it."""

from typing import Protocol, Self

from guiapp.core.checks import Array
from guiapp.core.gp.conditional import ConditionalCovariance
from guiapp.core.gp.functionals import LinearFunctional
from guiapp.core.models.kriging import Kriging
from guiapp.core.models.prediction import Average, Prediction, Wiggle


class Emulator(Protocol):
    """All points are encoded, as `Space.encode` gives them. `Model` speaks the user's units for it."""

    @property
    def members(self) -> tuple[Kriging, ...]:
        """The models that it averages."""

    @property
    def leader(self) -> Kriging:
        """The member whose parameters are reported. It holds the runs, and those that are pending."""

    @property
    def covariance(self) -> ConditionalCovariance:
        """What the runs and the pending runs leave uncertain, as shares of the leader's variance."""

    @property
    def left_out(self) -> Prediction:
        """Of each run, without it."""

    @property
    def wiggles(self) -> tuple[Wiggle, ...]:
        """The part of its doubt that no run which is left out could confirm."""

    @property
    def summary(self) -> str: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...

    @property
    def without_pending(self) -> Self:
        """As it was fitted."""

    def predict(self, points: Array) -> Prediction: ...

    def mean(self, points: Array) -> Array:
        """The mean of `predict` alone, which is much quicker."""

    def sample(self, points: Array, normals: Array) -> Array:
        """(n, m) paths at the m points, from as many standard normal numbers."""

    def average(self, functional: LinearFunctional) -> Average: ...

    def with_pending(self, points: Array) -> Self:
        """As if runs at the points had been made: the same mean, with less doubt near them."""
