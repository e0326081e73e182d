"""An average of the process over a window, plain or weighted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.gp.conditional import ConditionalCovariance, chunks
from guiapp.core.gp.observations import Observations
from guiapp.core.gp.trend import Trend
from guiapp.core.kernels.base import Covariance
from guiapp.core.space import geometry, labels, quadrature
from guiapp.core.space.region import SURPLUS
from guiapp.core.space.space import Space

Weight = Callable[[Array], ArrayLike]
NODES = 4096  # of a quadrature rule; its variance needs NODES² kernel values
FINE_NODES = 8 * NODES  # for the mean of a prediction over a box, which needs no variance


def _rule(box: Array, size: int = NODES) -> tuple[Array, Array]:
    """Return quadrature nodes and weights for the mean over a box, which may be flat in some inputs."""
    wide = np.flatnonzero(np.ptp(box, axis=1))
    unit, shares = quadrature.for_mean(size, len(wide)) if len(wide) else (np.empty((1, 0)), np.ones(1))
    nodes = np.tile(box[:, 0], (len(unit), 1))
    nodes[:, wide] = geometry.from_unit(unit, box[wide])
    return nodes, shares


@dataclass(frozen=True, eq=False)
class LinearFunctional:
    """An average of f: the exact mean over the encoded box `window`, or else `weights @ f(nodes)`."""

    window: Array
    rule: tuple[Array, Array] | None = None  # nodes and weights

    @classmethod
    def checked(cls, space: Space, window: ArrayLike | None, weight: Weight | None) -> "LinearFunctional":
        """Build the average from the arguments of `Model.average`, which are in the user's units."""
        if window is not None:
            window = labels.rows_by_name(window, space.names, "window") if space.named else window
            box, bounds = checks.box(window, "window", len(space)), space.bounds
            inside = (bounds[:, :1] <= box) & (box <= bounds[:, 1:])
            checks.require(inside, box, "window", "It lies outside the bounds: narrow it or widen them.")
            space = space.within(box)
        if space.is_uniform and weight is None:
            return cls(space.box)
        if space.is_uniform:
            nodes, weights = _rule(space.box)
            points = nodes if space.is_plain else space.from_unit(geometry.to_unit(nodes, space.box))
        else:
            points = space.sample(quadrature.even_points(NODES, len(space)), np.random.default_rng(0))
            nodes, weights = space.encode(points), np.full(NODES, 1 / NODES)
        if weight is not None:
            checks.function(weight, "weight", "X")
            weights = weights * checks.column(weight(space.write(points)), "weight(X)", len(nodes), "X")
        if not (used := weights != 0).any():
            raise InputError("weight(X) is zero all over the window. Narrow the window to where it is not.")
        return cls(space.box, (nodes[used], weights[used] / np.abs(weights).sum()))

    @classmethod
    def coarse(cls, space: Space, size: int) -> "LinearFunctional":
        """The mean over the whole space, by few nodes."""
        return cls(space.box, (space.encode(space.even_points(size)), np.full(size, 1 / size)))

    def of(self, f: Callable[[Array], Array]) -> float:
        nodes, weights = self.rule or _rule(self.window, FINE_NODES)
        return float(weights @ f(nodes))

    def sampling_error(self, f: Callable[[Array], Array], space: Space) -> float:
        """Return the standard error of `of`, for nodes that are a Sobol sequence. A Gauss rule has none.

        It is estimated from the scatter between eight parts of the sequence. If the space has rules, the
        nodes are chosen from a larger random sample. All parts share that sample's error, so it is added.
        """
        if space.is_uniform and np.count_nonzero(np.ptp(self.window, axis=1)) <= 2:
            return 0.0
        nodes, weights = self.rule or _rule(self.window, FINE_NODES)
        values = f(nodes)
        terms = weights * (values - np.average(values, weights=np.abs(weights)))
        variance = 8 * np.var([part.sum() for part in np.array_split(terms, 8)], ddof=1)
        return float(np.sqrt(variance + (terms @ terms / SURPLUS if space.where else 0)))

    def times(self, factor: Callable[[Array], Array]) -> "LinearFunctional":
        """Return the functional that maps f to this average of `factor` times f."""
        nodes, weights = self.rule or _rule(self.window)
        return LinearFunctional(self.window, (nodes, weights * factor(nodes)))

    def _against(self, kernel: Covariance, rows: Observations) -> Array:
        if self.rule is None:
            return rows.averages(kernel, self.window)
        nodes, weights = self.rule
        return np.sum([rows.against(kernel, nodes[p]) @ weights[p] for p in chunks(len(nodes), len(rows))], 0)

    def covariances(self, kernel: Covariance, points: Array) -> Array:
        """Return ψ, the prior covariances of the average with the values at the points."""
        return self._against(kernel, Observations(points))

    def variance(self, kernel: Covariance) -> float:
        if self.rule is None:
            return kernel.averages(self.window.T, self.window)[1]
        return float(self.covariances(kernel, self.rule[0]) @ self.rule[1])

    def basis(self, trend: Trend) -> Array:
        return trend.means(self.window) if self.rule is None else self.rule[1] @ trend(self.rule[0])

    @property
    def mass(self) -> float:
        """The average of the constant 1."""
        return 1.0 if self.rule is None else float(self.rule[1].sum())

    def seen_from(self, covariance: ConditionalCovariance) -> tuple[Array, Array]:
        """Return the average's (rows, 1) prior covariances with the observations, and its (1, k) basis."""
        return self._against(covariance.kernel, covariance.rows)[:, None], self.basis(covariance.trend)[None]
