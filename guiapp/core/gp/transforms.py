"""Transforms from the output y to the scale z on which the Gaussian process is fitted."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from guiapp.core.checks import Array


@dataclass(frozen=True)
class Transform:
    """The identity. Its subclasses are the logarithms."""

    name: ClassVar[str] = "identity"

    @property
    def phrase(self) -> str:
        """What follows a kernel's name in a summary."""
        return ""

    def takes(self, y: Array) -> bool:
        """Return whether the transform is defined for all these outputs."""
        return True

    def forward(self, y: Array) -> Array:
        return y

    def inverse(self, z: Array) -> Array:
        return z

    def stretch(self, y: Array) -> Array:
        """Return dy/dz at the outputs y."""
        return np.ones(np.shape(y))

    def growth(self, y: Array) -> Array:
        """Return d log(dy/dz)/dz, from -1 to 1, which sets the skew of an interval around y."""
        return np.zeros(np.shape(y))

    def skew(self, y: Array, sd: Array) -> Array:
        """Return `Prediction.skew` around the outputs y: 0 where the transform does not reach them."""
        growth = self.growth(y)
        return np.where(growth * y > 0, growth / np.maximum(self.stretch(y), 1e-100 * sd + 1e-300), 0)


@dataclass(frozen=True)
class Log(Transform):
    """z = log y; or with a `sign` of -1, z = -log(-y)."""

    name = "log"

    sign: int = 1

    @property
    def phrase(self) -> str:
        return " on the log of the output" if self.sign > 0 else " on the log of minus the output"

    def takes(self, y: Array) -> bool:
        return bool((self.sign * y > 0).all())

    def forward(self, y: Array) -> Array:
        return self.sign * np.log(self.sign * y)

    def inverse(self, z: Array) -> Array:
        return self.sign * np.exp(self.sign * z)

    def stretch(self, y: Array) -> Array:
        return np.abs(y)

    def growth(self, y: Array) -> Array:
        return np.full(np.shape(y), float(self.sign))


@dataclass(frozen=True)
class SignedLog(Transform):
    """z = asinh(y / knee): a logarithm with the sign of y, which is a straight line within `knee` of zero."""

    name = "log"

    knee: float

    @property
    def phrase(self) -> str:
        return f" on a signed log of the output that is linear within {self.knee:.2g} of zero"

    def forward(self, y: Array) -> Array:
        return np.arcsinh(y / self.knee)

    def inverse(self, z: Array) -> Array:
        return self.knee * np.sinh(z)

    def stretch(self, y: Array) -> Array:
        return np.hypot(y, self.knee)

    def growth(self, y: Array) -> Array:
        return y / self.stretch(y)


class TransformName(str):
    """The string "identity" or "log" that `Model.transform` returns.

    It carries the `Transform`, so that passing it back to `fit` selects the same logarithm.
    """

    transform: Transform

    @classmethod
    def of(cls, transform: Transform) -> "TransformName":
        name = cls(transform.name)
        name.transform = transform
        return name


IDENTITY = Transform()
TRANSFORMS = {"identity": IDENTITY, "log": Log()}  # those that a caller can ask for

KNEES = (0.03, 0.25, 0.6)  # the quantiles of the distinct |y| that are tried as a signed log's knee
MIN_SPAN = 5.0  # the least ratio of the largest |y| to a knee; below it the signed log is nearly the identity


def logarithms(y: Array) -> list[Transform]:
    """Return the log transforms worth trying: the plain one if all outputs have one sign, and signed ones."""
    sizes = np.unique(np.abs(y[y != 0]))
    knees = np.unique(np.maximum(np.quantile(sizes, KNEES), 1e-30 * sizes[-1]))
    signed = [SignedLog(float(knee)) for knee in knees if MIN_SPAN * knee < sizes[-1]]
    return [*(each for each in (Log(1), Log(-1)) if each.takes(y)), *signed]
