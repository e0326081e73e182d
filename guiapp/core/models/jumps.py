"""Tell a jump from noise. Both defeat a smooth kernel, but a jump has two sides that are each smooth."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from guiapp.core.checks import Array
from guiapp.core.gp.conditional import ConditionalCovariance
from guiapp.core.gp.runs import Runs
from guiapp.core.gp.trend import Trend
from guiapp.core.kernels import Matern
from guiapp.core.models.fit_problem import FitProblem
from guiapp.core.space import geometry
from guiapp.core.space.inputs import Range
from guiapp.core.space.space import Space

Sides = NDArray[np.bool_]
MIN_SIDE = 3  # runs; fewer may be faulty ones
MIN_EXPLAINED = 0.75  # of the roughness; splitting normal noise by its sign explains 2/π


def _best_split(Q: Array, y: Array, orders: list[Array]) -> tuple[Sides, float]:
    """The runs whose shift by one height takes most off y'Qy, and that share of it.

    It takes the best cut of any of the `orders`, and then moves single runs across while that helps.
    """
    alpha, best, sides = Q @ y, 0.0, np.zeros(len(y), dtype=bool)
    for order in map(np.argsort, orders):
        sizes = Q[np.ix_(order, order)].cumsum(0).cumsum(1).diagonal()
        gains = (alpha[order].cumsum() ** 2 / np.maximum(sizes, 1e-9))[MIN_SIDE - 1 : -MIN_SIDE]
        if gains.max() > best:
            best, sides = gains.max(), np.argsort(order) < gains.argmax() + MIN_SIDE
    for _ in range(len(y)):
        signs, pull = np.where(sides, -1, 1), Q @ sides
        sizes = sides @ pull + 2 * signs * pull + Q.diagonal()
        gains = (alpha @ sides + signs * alpha) ** 2 / np.maximum(sizes, 1e-9)
        if gains.max() <= best * (1 + 1e-9):
            break
        best = gains.max()
        sides[gains.argmax()] ^= True
    return sides, float(best / (alpha @ y))


def sided(problem: FitProblem) -> FitProblem | None:
    """The problem with one more input, the side of a likely jump; or `None` if the runs hint at none."""
    X, y = problem.sites.X, problem.sites.output.means
    U, (n, d) = geometry.to_unit(X, geometry.extent(X)), X.shape
    if n < max(20, 3 * d):
        return None
    y, F = (y - y.mean()) / np.ptp(y), np.c_[np.ones(n), U]
    smooth = ConditionalCovariance(
        Matern(np.sqrt(d), product=False), Trend.polynomial(0, geometry.cube(d)), U, 1e-4
    )
    root, plane = smooth.factor.precision_root(), F @ np.linalg.lstsq(F, y)[0]
    sides, explained = _best_split(root.T @ root, y, [y, plane, y - plane, *U.T])
    fewer = sides if sides.mean() < 0.5 else ~sides
    if explained < MIN_EXPLAINED or fewer.sum() < MIN_SIDE:
        return None
    # Failed runs, or noise with two modes, are scattered among the others rather than on one side of them.
    scales = np.abs(np.linalg.lstsq(F, sides)[0][1:])
    V = U * (scales / (scales.max() or 1) + 0.3)
    if fewer[KDTree(V).query(V[fewer], [2])[1]].mean() < (1 + fewer.mean()) / 2:
        return None
    space, both = Space.of([*problem.space.inputs, Range(0, 1)]), np.c_[X, sides]
    runs = Runs(both, problem.transform.inverse(problem.sites.output.means))
    return replace(problem, runs=runs, sites=replace(problem.sites, X=both, index=np.arange(n)), space=space)
