"""The parameters of the composite kernel, and the weak priors that allow it to be fitted to few runs."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from guiapp.core.checks import Array
from guiapp.core.gp.parameterizations import ContractGradient, Parameterization
from guiapp.core.kernels import Kernel
from guiapp.core.kernels.learned import Composite, grain, log_warp
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

# Normal priors, as (mean, sd). On real simulators the error changes little with any of them.
LENGTHSCALE = (math.log(1.3), 1.2)  # of the log length scale, in units of the input's range times √d
BEND_SD = 0.8
SLOPE = (-0.5, 1.5)  # of the log variance of one input's linear part, times d
SHARED_SLOPE_SD = 2.0  # of a term that is added to all those log variances
CURVATURE = (-2.0, 2.0)  # of the log variance of the quadratic part, with all slopes at their shared level
NUGGET = (-6.0, 4.0)  # of the log nugget, and of the log roughness
VARIANCE = (0.0, 10.0)  # of the log variance, which is an unknown only if the runs have noise
# How far an unknown may lie from its prior mean; this lets the roughness fall to a negligible e⁻²⁴.
REACH = 18.0


def log_bends(X: Array, space: Space) -> Array:
    """Return, for each column, the bend that makes `log_warp` the logarithm of the input.

    The bend is 0 for an input that is not positive, or is log-scaled already.
    """
    low, high = X.min(0), X.max(0)
    plain = (low > 0) & ~np.array([each.log for each in space.inputs])[space.owners]
    return np.minimum(np.log(np.divide(high, low, out=np.ones(len(low)), where=plain)), 100.0)


class CompositeParameters(Parameterization):
    """The unknowns of a `Composite` kernel.

    In order: the log length scale of each column, the bend of each, the log variance of each one's linear
    part, a level added to all those log variances, and then the curvature and the roughness if the kernel has
    them.
    """

    per_column = 3

    def __init__(self, given: Composite, X: Array, space: Space, rough: bool) -> None:
        box = np.where(np.ptp(X, axis=0)[:, None] > 0, geometry.extent(X), space.box)
        self._given, self._rough, self._inputs = replace(given, box=box), rough, len(space)
        self._U, d = self._given.unit(X), X.shape[1]
        self._grain, self._is_lower = grain(self._U, self._U), np.tri(len(X), dtype=bool)
        priors = [
            *[(LENGTHSCALE[0] + math.log(len(space)) / 2, LENGTHSCALE[1])] * d,
            *((bend, BEND_SD) for bend in log_bends(X, space) * given.logarithmic),
            *[(0.0, SLOPE[1])] * d,
            (SLOPE[0], SHARED_SLOPE_SD),
            *[CURVATURE] * given.quadratic,
            *[NUGGET] * rough,
        ]
        self.prior = np.array(priors)
        self.ranges = [mean + np.array([-REACH, 0, REACH]) for mean, _ in priors]
        self.spread = d

    def scans(self) -> Iterator[Array]:
        """Yield length scales below the prior mean, because the optimiser seldom recovers from long ones."""
        for shorter in (0.7, 2.0):
            yield self.prior[: self.spread, 0] - shorter

    def kernel(self, theta: Array) -> Composite:
        (scales, bends, slopes), (level, *rest) = (
            theta[: 3 * self.spread].reshape(3, -1),
            theta[3 * self.spread :],
        )
        return replace(
            self._given,
            lengthscales=np.exp(scales),
            bends=bends,
            slopes=np.exp((slopes + level) / 2) * math.sqrt(12 / self._inputs),  # a warp has variance 1/12
            curvature=math.exp(rest[0] - 2 * level) if self._given.quadratic else 0.0,
            roughness=math.exp(rest[-1]) if self._rough else 0.0,
        )

    def encode(self, kernel: Kernel) -> Array:
        """Return the kernel's unknowns. The slopes' shared level is set to its most probable value."""
        assert isinstance(kernel, Composite)
        slopes = np.log(kernel.slopes**2 * self._inputs / 12)
        level = np.average(
            np.r_[slopes, SLOPE[0]], weights=[SLOPE[1] ** -2] * len(slopes) + [SHARED_SLOPE_SD**-2]
        )
        curvature = [math.log(kernel.curvature) + 2 * level] if self._given.quadratic else []
        roughness = [math.log(kernel.roughness or math.exp(NUGGET[0]))] if self._rough else []
        return np.r_[np.log(kernel.lengthscales), kernel.bends, slopes - level, level, curvature, roughness]

    def matrix(self, theta: Array) -> tuple[Array, ContractGradient]:
        kernel, U = self.kernel(theta), self._U
        w = log_warp(U, kernel.bends)
        z, features = w / kernel.lengthscales, w * kernel.slopes
        r, linear = cdist(z, z), features @ features.T
        radial = kernel.base.correlation(r[None])

        def contract(lower: Array, alpha: Array) -> tuple[Array, Array]:
            W, a = np.where(self._is_lower, lower, lower.T), alpha[:, None]
            G = kernel.base.decay(r[None])[0] * radial / np.maximum(r * r, 1e-200)
            H = 1 + 2 * kernel.curvature * linear
            WG, Ga, Gaz, Haf = W * G, G @ a, G @ (a * z), H @ (a * features)
            by_z, by_features = WG @ z - WG.sum(1)[:, None] * z, (W * H) @ features

            def of_z(dz: Array) -> Array:
                """Return each column's gradient in row 0, and its derivatives of Rα below, for a change dz.

                Here dR[i, k] = -G[i, k](zᵢ - zₖ)(dzᵢ - dzₖ).
                """
                moves = z * (G @ (a * dz)) + dz * (Gaz - z * Ga) - G @ (a * z * dz)
                return np.concatenate([[(dz * by_z).sum(0)], moves])

            def of_features(df: Array) -> Array:
                """Like `of_z`, for a change df of the features: dR[i, k] = H[i, k](dfᵢ fₖ + fᵢ dfₖ)."""
                return np.concatenate([[(df * by_features).sum(0)], df * Haf + features * (H @ (a * df))])

            def of_part(dR: Array) -> Array:
                return np.concatenate([[np.vdot(W, dR) / 2], dR @ alpha])

            above, below = log_warp(U, kernel.bends + np.array([[[1e-5]], [[-1e-5]]]))
            dw = (above - below) / 2e-5
            columns = np.column_stack(
                [
                    of_z(-z),
                    of_z(dw / kernel.lengthscales) + of_features(dw * kernel.slopes),
                    of_features(features / 2),
                    of_part(linear),
                    *([of_part(kernel.curvature * linear**2)] if kernel.quadratic else []),
                    *([of_part(kernel.roughness * self._grain)] if self._rough else []),
                ]
            )
            return columns[0], columns[1:].T

        return radial + kernel.polynomial(linear) + kernel.roughness * self._grain, contract
