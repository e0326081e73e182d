"""Kernels with more parameters than length scales. Only the default fit uses them, never with gradients."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import exprel

from guiapp.core.checks import Array
from guiapp.core.kernels.base import BLOCK, Covariance, Kernel
from guiapp.core.kernels.gaussian import Gaussian
from guiapp.core.kernels.stationary import Stationary, decayed
from guiapp.core.space import geometry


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


class _Radial(Kernel):
    """A radial kernel on new coordinates, which start from the unit cube of a `box`."""

    has_averages = False

    base: Stationary
    box: Any

    def radial(self, A: Array, B: Array) -> Array:
        return replace(self.base, lengthscales=1.0).matrix(A, B)

    def on(self, bounds: Array, degree: int = -1) -> Covariance:
        return self  # type: ignore[return-value]  # it has no derivatives or exact averages

    def guessed(self, bounds: Array) -> Self:
        return self

    def unknowns(self) -> list[str]:
        return ["box"] if self.box is None else []

    def require_inputs(self, d: int) -> None:
        assert self.box is None or len(self.box) == d


@dataclass(frozen=True, eq=False, repr=False)
class Warped(_Radial):
    """A radial kernel on d + 1 coordinates: each input bent and scaled, and one weighted sum of bent inputs.

    Each input is mapped to t, which runs from -1/2 to 1/2 across `box`, and bent to (exp(bt) - 1) / b, where
    b is its bend. Outside the box the curve continues as a straight line.
    """

    base: Stationary
    box: Any = None  # (d, 2)
    bends: Any = None  # (d,)
    axes: Any = None  # (d + 1, d): the inverse length scales on its diagonal, and then the direction

    @property
    def label(self) -> str:
        return f"warped and turned {self.base.label}"

    def warp(self, X: Array) -> Array:
        t = (X - self.box.mean(1)) / np.ptp(self.box, axis=1)
        inside = np.clip(t, -0.5, 0.5)
        return inside * exprel(self.bends * inside) + (t - inside) * np.exp(self.bends * inside)

    def matrix(self, A: Array, B: Array) -> Array:
        return self.radial(self.warp(A) @ self.axes.T, self.warp(B) @ self.axes.T)

    def diagonal(self, A: Array) -> Array:
        return np.ones(len(A))


GRAIN = 0.01  # of the ranges: the length scale of the rough part, too short for any design to resolve
LOG_REACH = 0.25  # a warp is a logarithm until its argument has fallen to this share of its value in the box


def log_warp(U: Array, bends: Array) -> Array:
    """log(1 + u(eᵇ - 1)) / b - 1/2, which takes the unit interval to the one around zero.

    With b = log(high / low) that is the logarithm of the input, with b = 0 the input itself, and a negative b
    mirrors it. Well outside the interval it goes on with slope 1.
    """
    sign, b = np.where(bends < 0, -1, 1), np.maximum(np.abs(bends), 1e-12)
    u, rate = np.where(sign < 0, 1 - U, U), np.expm1(b)
    curved = np.maximum(u, (LOG_REACH - 1) / rate)
    return sign * (np.log1p(curved * rate) / b + (u - curved) - 0.5)


@dataclass(frozen=True, eq=False, repr=False)
class Composite(_Radial):
    """The kernel for real simulators, which are nearly linear in many inputs, or power laws, and a bit rough.

    With w the warped inputs, it is the sum of a radial kernel in w / `lengthscales`; of the linear kernel
    L = Σ `slopes`² w w', with `curvature` times L²; and of `roughness` times a kernel of very short range.
    That last part acts like a nugget, except that the model still passes through the runs.
    """

    base: Stationary
    quadratic: bool  # whether it has a curvature
    logarithmic: bool  # whether positive inputs are expected to act through their logarithms
    box: Any = None  # (d, 2)
    bends: Any = None  # (d,)
    lengthscales: Any = None  # (d,)
    slopes: Any = None  # (d,)
    curvature: float = 0.0
    roughness: float = 0.0

    @property
    def label(self) -> str:
        degree = "quadratic" if self.quadratic else "linear"
        label = f"{degree} plus {self.base.label.removeprefix('Radial ')}"
        return f"power-law {label}" if self.logarithmic else label

    def unit(self, X: Array) -> Array:
        """Map the points to the unit cube. An input of zero range goes to 1/2, so that it has no effect."""
        return np.where(np.ptp(self.box, axis=1) > 0, geometry.to_unit(X, self.box), 0.5)

    def polynomial(self, linear: Array) -> Array:
        return linear * (1 + self.curvature * linear) if self.curvature else linear

    def matrix(self, A: Array, B: Array) -> Array:
        U, V = self.unit(A), self.unit(B)
        a, b = log_warp(U, self.bends), log_warp(V, self.bends)
        matrix = self.radial(a / self.lengthscales, b / self.lengthscales)
        for rows in np.array_split(np.arange(len(A)), 1 + matrix.size // (8 * BLOCK)):
            part = self.polynomial(a[rows] * self.slopes**2 @ b.T)
            matrix[rows] += part + self.roughness * grain(U[rows], V) if self.roughness else part
        return matrix

    def diagonal(self, A: Array) -> Array:
        return 1 + self.roughness + self.polynomial(log_warp(self.unit(A), self.bends) ** 2 @ self.slopes**2)


def grain(U: Array, V: Array) -> Array:
    """The correlations of the rough part."""
    return decayed(cdist(U, V) / GRAIN)
