"""Tell a jump from noise. Both defeat a smooth kernel, but a jump has two sides that are each smooth."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array, Mask
from guiapp.core.gp.conditional import ConditionalCovariance
from guiapp.core.gp.observations import Observations
from guiapp.core.gp.runs import Runs
from guiapp.core.gp.trend import Trend
from guiapp.core.kernels import Matern
from guiapp.core.models.fit_problem import FitProblem
from guiapp.core.space import geometry
from guiapp.core.space.inputs import Range
from guiapp.core.space.space import Space

MIN_SIDE = 3  # runs on each side of a jump; fewer may just be faulty runs
# If one side is constant and the other spans less than this share of the output's range, the constant is
# taken to be a failure code and not a jump.
MAX_BESIDE_CODE = 0.05
MAX_JUMPS = 3
MIN_EXPLAINED = 0.7  # share of the roughness y'Qy; splitting normal noise by its sign explains 2/π
MAX_BY_ONE = 0.8  # if one run explains more than this share of what a split does, that run is an outlier
MAX_GAP = 0.12  # of an input's range between the sides; in a wider gap, any steep rise looks like a jump


def _best_split(Q: Array, y: Array, orders: list[Array]) -> tuple[Mask, float]:
    """Return the group of runs whose shift by a common height lowers y'Qy most, and the share removed.

    It sorts the runs by each of `orders`, takes the best cut, and then moves single runs across while that
    helps.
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


def _across(U: Array, alpha: Array) -> Array:
    """Return each run's position along the likely normal of a straight jump.

    The roughest runs, those with a large `alpha`, lie along the jump, so they spread least across it.
    """
    weights = alpha**2 / (alpha @ alpha)
    V = U[:, np.ptp(U, axis=0) > 0]
    return V @ np.linalg.eigh(np.atleast_2d(np.cov(V.T, aweights=weights, bias=True)))[1][:, 0]


def _is_border(U: Array, sides: Mask) -> bool:
    """Return whether the two groups of runs fill separate regions that nearly touch.

    Failed runs, or noise with two modes, also make two groups, but these are scattered among each other.
    """
    fewer = sides if sides.mean() < 0.5 else ~sides
    if fewer.sum() < MIN_SIDE:
        return False
    if np.maximum(U[sides].min(0) - U[~sides].max(0), U[~sides].min(0) - U[sides].max(0)).max() > MAX_GAP:
        return False
    slopes = np.abs(np.linalg.lstsq(np.c_[np.ones(len(U)), U], sides)[0][1:])
    V = U * (slopes / (slopes.max() or 1) + 0.3)  # neighbours in the inputs that tell the sides apart
    return bool(fewer[KDTree(V).query(V[fewer], [2])[1]].mean() >= (1 + fewer.mean()) / 2)


def _borders(U: Array, y: Array) -> list[Mask]:
    """Return a mask of one side for each jump, or no masks unless together they explain most roughness."""
    n, d = U.shape
    kernel, constant = Matern(np.sqrt(d), product=False), Trend.polynomial(0, geometry.cube(d))
    root = ConditionalCovariance(kernel, constant, Observations(U), 1e-4).factor.precision_root()
    Q, F = root.T @ root, np.c_[np.ones(n), U]
    plane = F @ np.linalg.lstsq(F, y)[0]
    found, left = [], 1.0  # the share of the roughness that is unexplained
    for _ in range(MAX_JUMPS):
        alpha = Q @ y
        sides, explained = _best_split(Q, y, [y, plane, y - plane, _across(U, alpha), *U.T])
        by_one_run = (alpha**2 / np.maximum(Q.diagonal(), 1e-9)).max() / (alpha @ y)
        is_weak = explained < MIN_EXPLAINED / MAX_JUMPS
        if is_weak or by_one_run > MAX_BY_ONE * explained or not _is_border(U, sides):
            break
        low, high = sorted([np.ptp(y[sides]), np.ptp(y[~sides])])
        if low == 0 < high < MAX_BESIDE_CODE:
            break
        found.append(sides)
        left *= 1 - explained
        if 1 - left >= MIN_EXPLAINED:
            return found
        pull = Q @ sides
        Q = Q - np.outer(pull, pull) / (pull @ sides)
    return []


def sided(problem: FitProblem) -> FitProblem | None:
    """Return the problem with one more input per likely jump, or `None` if the runs suggest no jump.

    The new input is 0 or 1, and tells on which side of the jump each run lies.
    """
    X, y = problem.sites.X, problem.sites.output.means
    if len(X) < max(20, 3 * X.shape[1]):
        return None
    if not (borders := _borders(geometry.to_unit(X, geometry.extent(X)), (y - y.mean()) / np.ptp(y))):
        return None
    space = Space.of([*problem.space.inputs, *[Range(0, 1)] * len(borders)])
    both = np.column_stack([X, *borders])
    sites = replace(problem.sites, X=both, index=np.arange(len(X)))
    return replace(problem, runs=Runs(both, problem.transform.inverse(y)), sites=sites, space=space)
