"""Kernels with more to learn than length scales. Only the default fit uses them, and only on values."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import exprel

from guiapp.core.checks import Array
from guiapp.core.kernels.base import Covariance, Kernel
from guiapp.core.kernels.gaussian import Gaussian
from guiapp.core.kernels.stationary import Stationary


@dataclass(frozen=True, eq=False, repr=False)
class Additive(Stationary):
    """The product of 1 - share + share·k over the inputs. Small shares make interactions weak."""

    base: Stationary = field(default_factory=Gaussian)
    shares: Any = None

    @property
    def label(self) -> str:
        return f"nearly additive {self.base.label}"

    def factors(self, U: Array) -> tuple[Array, Array]:
        """Each input's factor, and the part of it that varies."""
        shares = np.reshape(self.shares, (-1,) + (1,) * (U.ndim - 1))
        varying = shares * self.base.correlation(U[None])
        return varying + (1 - shares), varying

    def correlation(self, U: Array) -> Array:
        return self.factors(U)[0].prod(0)

    def decay(self, U: Array) -> Array:
        factors, varying = self.factors(U)
        return self.base.decay(U[None])[0] * varying / factors

    def along(self, j: int) -> "Additive":
        return replace(self, lengthscales=self.lengthscales[j], shares=self.shares[j])


@dataclass(frozen=True, eq=False, repr=False)
class Warped(Kernel):
    """A radial kernel on new coordinates: each input bent and scaled, and their sums along `directions`.

    An input that spans -1/2 to 1/2 in `box` is bent to (exp(bt) - 1) / b, which goes straight on outside.
    """

    has_averages = False

    base: Stationary
    directed: bool
    box: Any = None  # (d, 2)
    bends: Any = None  # (d,)
    axes: Any = None  # (d, d), the inverse length scales on its diagonal; with the direction as one more row

    @property
    def label(self) -> str:
        return f"warped {'and turned ' if self.directed else ''}{self.base.label.removeprefix('Radial ')}"

    def warp(self, X: Array) -> Array:
        t = (X - self.box.mean(1)) / np.ptp(self.box, axis=1)
        inside = np.clip(t, -0.5, 0.5)
        return inside * exprel(self.bends * inside) + (t - inside) * np.exp(self.bends * inside)

    def matrix(self, A: Array, B: Array) -> Array:
        unit = replace(self.base, lengthscales=1.0)
        return unit.matrix(self.warp(A) @ self.axes.T, self.warp(B) @ self.axes.T)

    def diagonal(self, A: Array) -> Array:
        return np.ones(len(A))

    def on(self, bounds: Array, degree: int = -1) -> Covariance:
        return self  # type: ignore[return-value]  # it has no derivatives or exact averages

    def guessed(self, bounds: Array) -> "Warped":
        return self

    def unknowns(self) -> list[str]:
        return ["axes"] * (self.axes is None)

    def require_inputs(self, d: int) -> None:
        assert self.box is None or len(self.box) == d
