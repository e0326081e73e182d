"""What criteria and analyses need of a model. `Kriging` and `Ensemble` both provide it."""

from typing import Protocol, Self

from guiapp.core.checks import Array
from guiapp.core.gp.conditional import ConditionalCovariance
from guiapp.core.gp.functionals import LinearFunctional
from guiapp.core.models.kriging import Kriging
from guiapp.core.models.prediction import Average, Prediction, Wiggle


class Emulator(Protocol):
    """A fitted model on points from `Space.encode`. `Model` wraps it in the user's units."""

    @property
    def members(self) -> tuple[Kriging, ...]:
        """The models that it averages."""

    @property
    def leader(self) -> Kriging:
        """The member whose parameters are reported. It holds the runs, and those that are pending."""

    @property
    def covariance(self) -> ConditionalCovariance:
        """The covariance given the runs and the pending runs, as shares of the leader's variance."""

    @property
    def left_out(self) -> Prediction:
        """The leave-one-out prediction of each run."""

    @property
    def wiggles(self) -> tuple[Wiggle, ...]:
        """Extra uncertainty between the values of inputs that took few, which leave-one-out cannot check."""

    @property
    def summary(self) -> str: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...

    @property
    def without_pending(self) -> Self:
        """The emulator as it was fitted, before any run was pending."""

    def predict(self, points: Array) -> Prediction: ...

    def mean(self, points: Array) -> Array:
        """The mean of `predict` alone, which is much quicker."""

    def sample(self, points: Array, normals: Array) -> Array:
        """Return (n, m) sample paths at the m points, made from (n, m) standard normal numbers."""

    def average(self, functional: LinearFunctional) -> Average: ...

    def with_pending(self, points: Array) -> Self:
        """Return a copy as if runs had been made at the points: the same mean, less uncertainty nearby."""
