"""What a one-shot method is asked for, and the drafts that it answers with. Designs are in the unit cube."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.gp.conditional import ConditionalCovariance
from guiapp.core.gp.observations import Observations
from guiapp.core.gp.trend import DEGREES, Trend
from guiapp.core.kernels import Stationary
from guiapp.core.space import geometry, quadrature
from guiapp.core.space.space import Space


@dataclass(frozen=True, eq=False)
class DesignPrior:
    """The model that a design is made for. Its points come from `space.scaled`: for a box, the unit cube."""

    kernel: Stationary
    trend: Trend
    space: Space

    @classmethod
    def checked(cls, kernel: Stationary, trend: str, space: Space, runs: int) -> "DesignPrior":
        """Build the prior for a design of `runs` runs, from a kernel in the user's units."""
        degree, ranges = checks.choice(trend, "trend", DEGREES), space.box[space.first_columns]
        kernel.require_inputs(len(space))
        guessed = kernel.guessed(ranges)
        # Rounding makes the optimiser take the same path whatever the units.
        scales = [float(f"{scale:.12g}") for scale in guessed.lengthscales / geometry.widths(ranges)]
        terms = Trend.polynomial(degree, geometry.cube(len(space.box))).without_redundant_levels(space)
        prior = cls(replace(guessed, lengthscales=scales).for_columns(space), terms, space)
        if degree > 0 and not space.is_box:  # a mixture, or an input with two values, makes terms redundant
            nodes = prior.nodes(max(1024, 2 ** len(terms.terms).bit_length()))[0]
            prior = replace(prior, trend=terms.supported_by(nodes, spare=0))
        if runs < (count := len(prior.trend.terms)):
            raise InputError(
                f"{runs} runs are too few for a {trend} trend in {len(space)} inputs, which has {count} "
                f"terms. Use {count} or more runs, or a simpler trend."
            )
        return prior

    def given(self, X: Array) -> ConditionalCovariance:
        """Return the covariance after runs at X.

        Unless the space is a box, trend terms that those runs cannot determine are dropped.
        """
        trend = self.trend if self.space.is_box else self.trend.supported_by(X, spare=0)
        return ConditionalCovariance(self.kernel, trend, Observations(X))

    def scaled(self, points: Array) -> Array:
        return geometry.to_unit(self.space.encode(points), self.space.box)

    def nodes(self, size: int) -> tuple[Array, Array]:
        """Points and weights for a mean over the space. `size` is a power of two."""
        if self.space.is_box:
            return quadrature.for_mean(size, len(self.space))
        return self.scaled(self.space.even_points(size)), np.full(size, 1 / size)

    def extremes(self, size: int) -> Array:
        """Points among which to look for a maximum."""
        if self.space.is_box:
            return quadrature.for_maximum(size, len(self.space))
        return self.scaled(self.space.extremes(size))


@dataclass(frozen=True, eq=False)
class Request:
    """A request for n new runs, to join the (k, d) points already `made`."""

    n: int
    made: Array
    prior: DesignPrior
    seed: int

    @property
    def space(self) -> Space:
        return self.prior.space

    @cached_property
    def fixed(self) -> Array:
        return self.space.to_unit(self.made)

    @property
    def d(self) -> int:
        return len(self.space)

    @property
    def total(self) -> int:
        return self.n + len(self.made)

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def snapped(self, U: Array) -> Array:
        """Move the unit-cube points U to the nearest values that each input allows."""
        return U if self.space.is_box else self.space.to_unit(self.space.from_unit(U))

    def placed(self, U: Array, *, faces: bool = False) -> Array:
        """Map the unit-cube points U to allowed values that also keep the rules."""
        return U if self.space.is_box else self.space.to_unit(self.space.sample(U, self.rng(), faces=faces))


class Draft(NamedTuple):
    """The best (n, d) runs so far, and the share of the search that is done."""

    U: Array
    progress: float
