"""Designs that are fixed before any run is made. A line in `METHODS` puts one in the menus and the tests."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.stats import qmc

from guiapp.core import checks, kernels
from guiapp.core.checks import Array, InputError, Mask
from guiapp.core.criteria import levels
from guiapp.core.designs import exchange, hypercubes, optimal
from guiapp.core.designs.request import DesignPrior, Draft, Request
from guiapp.core.gp.runs import distinct
from guiapp.core.kernels import Stationary
from guiapp.core.signatures import public
from guiapp.core.space import geometry, quadrature
from guiapp.core.space.bounds import Bounds, as_space
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread

MAX_SCORED = 2000  # runs that `imse` takes
IMSE_NODES = 2**15  # where no exact formula serves; enough for about three digits
Drafter = Callable[[Request], Iterator[Draft]]


def _is_repeat(request: Request, U: Array) -> Mask:
    """Whether each new run repeats an earlier one, or one that was made."""
    keys, again = (U * np.sqrt(np.arange(request.d) + np.pi)).sum(1), np.ones(len(U), dtype=bool)
    again[np.unique(keys, return_index=True)[1]] = False
    return again | request.space.repeats(request.space.from_unit(U), request.made)


def _without_repeats(request: Request, U: Array) -> Array:
    """Each repeat gives way to the untried point that is farthest from all the runs."""
    space, again = request.space, _is_repeat(request, U)
    if not again.any():
        return U
    taken, U = np.r_[request.made, space.from_unit(U[~again])], U.copy()
    options = space.to_unit(space.untried(taken, max(1000, 2 * int(again.sum())), request.rng()))
    if len(options) < again.sum():
        raise InputError(
            f"Only {(~again).sum() + len(options):,} different runs were found that the inputs allow "
            "and that do not exist yet. Ask for fewer, or give the inputs more values."
        )
    embedded = space.embed(options)
    gaps = KDTree(space.coordinates(taken)).query(embedded)[0]
    for i in np.flatnonzero(again):
        best = gaps.argmax()
        U[i] = options[best]
        gaps = np.minimum(gaps, np.linalg.norm(embedded - embedded[best], axis=1))
    return U


@dataclass(frozen=True)
class OneShotMethod:
    label: str
    search: Drafter
    max_runs: int
    max_inputs: int = 100
    modelled: bool = False  # whether it depends on the kernel and the trend

    def drafts(self, request: Request) -> Iterator[Draft]:
        """Better and better runs. The last are the design, in which no run repeats another."""
        request.space.require_room(request.n, request.made)
        for draft in self.search(request):
            yield draft
        if (U := _without_repeats(request, draft.U)) is not draft.U:
            yield Draft(U, draft.progress)


def _modelled(label: str, in_a_box: Drafter, loss: Callable[[Request], exchange.Loss]) -> OneShotMethod:
    """Outside a box, discrete inputs keep the equal shares of a maximin hypercube, and the others move."""

    def search(request: Request) -> Iterator[Draft]:
        if request.space.is_box:
            yield from in_a_box(request)
            return
        for start in hypercubes.maximin(request):
            yield Draft(start.U, 0.1 * start.progress)
        movable = np.array([not each.discrete for each in request.space.inputs])
        movable[request.space.ruled if movable.any() else slice(None)] = True
        U = _without_repeats(request, start.U)
        for draft in exchange.exchange(request, U, movable, loss(request), modelled=True):
            yield Draft(draft.U, 0.1 + 0.9 * draft.progress)

    return OneShotMethod(label, search, 300, 20, modelled=True)


def _lhd(request: Request) -> Iterator[Draft]:
    yield Draft(request.placed(hypercubes.latin(request, request.rng())), 0.0)


def _sequence(draw: Callable[[int, int, np.random.Generator], Array]) -> Drafter:
    """Skip a point for each run that exists, so that with the same seed a design goes on; then repeats."""

    def search(request: Request) -> Iterator[Draft]:
        for factor in (1, 2, 8):
            U = request.placed(draw(factor * request.total, request.d, request.rng())[len(request.made) :])
            again = _is_repeat(request, U)
            if (~again).sum() >= request.n:
                break
        yield Draft(U[np.argsort(again, kind="stable")[: request.n]], 0.0)

    return search


METHODS = {
    "imse": _modelled("IMSE-optimal", optimal.by_imse, exchange.imse),
    "mmse": _modelled("MMSE-optimal", optimal.by_mmse, exchange.mmse),
    "entropy": _modelled("Maximum entropy", optimal.by_entropy, exchange.entropy),
    "maximin_lhd": OneShotMethod("Maximin Latin hypercube", hypercubes.maximin, 2000),
    "minimax_lhd": OneShotMethod("Minimax Latin hypercube", hypercubes.minimax, 500),
    "lhd": OneShotMethod("Latin hypercube", _lhd, 100_000),
    "sobol": OneShotMethod("Sobol", _sequence(geometry.sobol), 100_000),
    "halton": OneShotMethod("Halton", _sequence(lambda n, d, rng: qmc.Halton(d, rng=rng).random(n)), 100_000),
    "random": OneShotMethod("Random", _sequence(lambda n, d, rng: rng.random((n, d))), 100_000),
    "maxpro": OneShotMethod("Maximum projection", hypercubes.maxpro, 1000),
}


def _by_level(size: int, space: Space, made: Array, part: Callable[..., Any], seed: int) -> Array:
    """A design for each level of a fidelity, the real one first. `part` makes one of the other inputs."""
    assert space.fidelity is not None
    (j, fidelity), others, points = space.fidelity, space.without_fidelity, []
    wanted = list(islice(levels.first_levels(space, made), size))
    for level in reversed(range(fidelity.width)):
        if count := wanted.count(level):
            own = others.write(np.delete(made[made[:, j] == level], j, axis=1))
            X = part(count, existing=own if len(own) else None, seed=seed + level)
            points.append(np.insert(others.read(X, "X"), j, level, axis=1))
    return np.concatenate(points)


@public
@one_blas_thread
def design(
    n: int,
    bounds: Bounds,
    method: str = "maximin_lhd",
    *,
    kernel: Stationary | str | None = None,
    trend: str = "constant",
    existing: ArrayLike | None = None,
    seed: int = 0,
) -> Array:
    """Plan runs before any output is known. They keep to the space, and none repeats another.

    The methods seek:

        maximin_lhd  the Latin hypercube whose closest runs are farthest apart
        minimax_lhd  the Latin hypercube that leaves the smallest hole
        maxpro       the Latin hypercube with the least Σ 1 / Π (xᵢₖ − xⱼₖ)², summed over pairs of runs i, j
                     and multiplied over inputs k: it is good in every projection (Joseph, Gul and Ba 2015)
        imse, mmse   the lowest mean, or largest, squared error of kriging (Sacks et al. 1989, section 5)
        entropy      the most information about the process and its trend
        lhd, sobol, halton, random: nothing, for they are just drawn

    Args:
        n: The number of new runs.
        bounds: A `Space`, or (d, 2) ranges.
        method: One of the names above.
        kernel, trend: The model that "imse", "mmse" and "entropy" are best for. The kernel is Matérn 5/2 by
            default, and its unset length scales are √(d/8) times each range.
        existing: (k, d) runs that the new ones should complement. They are not returned.
        seed: The same seed gives the same design.

    Returns:
        The (n, d) runs: an object array if a category has levels of text, and else a float array.

    Example:
        >>> np.sort(guiapp.design(4, [[0, 8]]), axis=0).ravel()
        array([1., 3., 5., 7.])
    """
    size, space = checks.whole(n, "n"), as_space(bounds)
    rule, d = checks.choice(method, "method", METHODS), len(space)
    made = space.read([] if existing is None else existing, "existing", empty=True)
    if space.fidelity is not None:
        part = partial(design, bounds=space.without_fidelity, method=method, kernel=kernel, trend=trend)
        return space.write(_by_level(size, space, made, part, checks.whole(seed, "seed", 0)))
    if size + len(made) > rule.max_runs or d > rule.max_inputs:
        raise InputError(
            f"{size + len(made):,} runs in {d} inputs are too many: {method} takes up to {rule.max_runs:,} "
            f"runs in {rule.max_inputs} inputs. Use fewer, or a cheaper method such as sobol."
        )
    if rule.modelled and len(made):
        made = distinct(made)
    family = kernels.resolve_stationary("matern52" if kernel is None else kernel)
    prior = DesignPrior.checked(family, trend, space, size + len(made))
    request = Request(size, made, prior, checks.whole(seed, "seed", 0))
    (last,) = deque(rule.drafts(request), maxlen=1)
    return space.write(space.from_unit(last.U))


def mean_variance(prior: DesignPrior, X: Array) -> float:
    """The IMSE of distinct runs, which are scaled as the prior's points are."""
    if prior.space.is_box and prior.kernel.is_product:
        rules = []
        for x, scale in zip(X.T, prior.kernel.lengthscales, strict=True):
            edges = [np.linspace(0, 1, int(np.clip(2 / scale, 8, 512)) + 1)]
            if len(X) <= 200:  # end the panels wherever a run's correlation has a kink
                offsets = np.multiply.outer([-1, 1], prior.kernel.kinks).ravel() * min(scale, 1e9)
                edges += [np.clip(x + offset, 0, 1) for offset in (0, *offsets)]
            else:
                edges.append(np.linspace(0, 1, 257))
            rules.append(quadrature.panels(np.unique(np.concatenate(edges)), 8))
        exact = optimal.ProductImse(prior, rules, X)
        if exact.rounding < 1e-5 * exact.value:
            return exact.value
    nodes, weights = prior.nodes(IMSE_NODES)
    return float(weights @ prior.given(X).variance(nodes))


@public
@one_blas_thread
def imse(X: ArrayLike, bounds: Bounds, kernel: Stationary, *, trend: str = "constant") -> float:
    """Judge a design by its integrated mean squared error, which needs no outputs.

    That is the mean of s²(x) over the space, where s²(x) is the variance of the kriging prediction at x for
    a process of variance 1 (Sacks et al. 1989, equation 13).

    Args:
        X: The (n, d) runs, up to 2,000.
        bounds: A `Space`, or (d, 2) ranges.
        kernel: A stationary kernel with all its parameters set.
        trend: "none", "constant", "linear" or "quadratic".

    Returns:
        The IMSE. Lower is better.

    Example:
        >>> kernel, even, crowded = guiapp.Matern(0.3), [0.17, 0.5, 0.83], [0.4, 0.5, 0.6]
        >>> guiapp.imse(even, [[0, 1]], kernel) < guiapp.imse(crowded, [[0, 1]], kernel)
        True
    """
    space = as_space(bounds, X)
    runs = distinct(space.read(X, "X"))
    if len(runs) > MAX_SCORED:
        raise InputError(f"X has {len(runs):,} runs, and imse takes up to {MAX_SCORED:,}. Score a subset.")
    correlation = kernels.resolve_stationary(kernel)
    correlation.require_set(len(space))
    prior = DesignPrior.checked(correlation, trend, space, len(runs))
    if prior.trend.supported_by(prior.scaled(runs), spare=0).terms != prior.trend.terms:
        raise InputError(f"The runs are too regular to determine a {trend} trend. Vary them, or simplify it.")
    return mean_variance(prior, prior.scaled(runs))
