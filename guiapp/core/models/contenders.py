"""The kernels that the default fit tries. All but the plain ones are written with `kernels.algebra`."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.gp.noise import Smoothed
from guiapp.core.kernels import Gaussian, Kernel, Matern, Stationary
from guiapp.core.kernels.algebra import Composable, Modulated, Polynomial, Product, Scaled, Sum, Transformed
from guiapp.core.kernels.input_transforms import Projection, Selection, Warp
from guiapp.core.kernels.unknowns import PLAIN, SHARE, Unknown
from guiapp.core.models.fit_problem import FitProblem
from guiapp.core.models.kriging import Kriging
from guiapp.core.space import geometry
from guiapp.core.space.space import Space

_prior = partial(Unknown, (-18.0, 18.0))  # so far from its centre, a part of a kernel is as good as gone
LENGTHSCALE = 1.3  # the centre of its prior, in units of the input's range times √d
LOUD_LENGTHSCALE = 0.35  # of the loud part, in the same units
DIFFERENCE_LENGTHSCALE = 0.8  # between two levels of a fidelity, likewise
GRAIN = 0.01  # of the ranges: the length scale of the rough part, too short for any design to resolve


def _box(X: Array, space: Space) -> Array:
    """The runs' ranges or, for an input that they hold fixed, the space's."""
    return np.where(np.ptp(X, axis=0)[:, None] > 0, geometry.extent(X), space.box)


def _spans(X: Array, space: Space) -> Array:
    """The widths of `_box`. An input without any gets so long a length scale that it has no effect."""
    widths = np.ptp(_box(X, space), axis=1)
    return np.where(widths > 0, widths, 1e200)


def _typical(share: float, X: Array, space: Space) -> Array:
    """Length scales that are this share of each input's range times √d."""
    return share * math.sqrt(len(space)) * _spans(X, space)


def _lengthscales(sd: float, unit: Array | float, space: Space) -> Any:
    return _prior(sd=sd, unit=unit, owners=space.owners, is_lengthscale=True)


def rough_part(X: Array, space: Space) -> Scaled:
    """A kernel that acts like a nugget, except that the model still passes through the runs."""
    return Scaled(_prior(-6.0, 4.0), Matern(GRAIN * _spans(X, space), nu=0.5, product=False))


def loud_part(X: Array, space: Space, loudness: Smoothed) -> Scaled:
    """A kernel that lets the mean vary more where the noise is high, as it does in a queue near its limit.

    Without it, the quiet runs set the smoothness, and a steep rise among the loud ones passes for noise.
    """
    shape = Matern(_typical(LOUD_LENGTHSCALE, X, space), product=False)
    relative = replace(loudness, level=loudness.level / loudness(X).mean())
    return Scaled(_prior(-3.5, 2.5), Modulated(shape, relative))


def radial(X: Array, space: Space) -> Composable:
    """The weakest assumption: Matérn 3/2, under so wide a prior that the runs alone decide."""
    scales = _lengthscales(3.0, _typical(LENGTHSCALE, X, space), space)
    return Scaled(1.0, Matern(scales, nu=1.5, product=False))


def composite(base: Stationary, quadratic: bool, power_law: bool, X: Array, space: Space) -> Composable:
    """A radial kernel plus a polynomial, of warped inputs: real simulators are often nearly linear in those.

    For a `power_law`, the prior of each positive input's warp is centred on its logarithm.
    """
    box, d, owners = _box(X, space), len(space), space.owners
    positive = (box[:, 0] > 0) & ~np.array([each.log for each in space.inputs])[owners] & power_law
    logs = np.log(np.divide(box[:, 1], box[:, 0], out=np.ones(len(box)), where=positive)).clip(max=100)
    scales = _lengthscales(1.6, LENGTHSCALE * math.sqrt(d), space)
    slopes = _prior(sd=1.2, unit=math.sqrt(12 / d), owners=owners)  # a warped input has variance 1/12
    polynomial = Scaled(_prior(-0.5, 2.0), Polynomial(slopes, _prior(-1.5, 2.0) if quadratic else 0.0))
    warp = Warp(box, _prior(logs, 0.8, PLAIN, owners=owners))
    return Transformed(warp, replace(base, lengthscales=scales) + polynomial)


def additive(base: Stationary, X: Array, space: Space) -> Composable:
    """The product of 1 - share + share·k over the inputs. The shares start small, for weak interactions."""

    def factor(columns: Any) -> Composable:
        scale: Any = Unknown((-4, 5), unit=_spans(X, space)[columns[0]], is_lengthscale=True)
        share = Unknown((-13, 11), centre=-3.0, link=SHARE)
        return Scaled(share, Transformed(Selection(columns), replace(base, lengthscales=scale)), blended=True)

    return Product(tuple(factor(np.flatnonzero(space.owners == j)) for j in range(len(space))))


def turned(X: Array, space: Space, plain: Kriging | None = None) -> Composable:
    """A Gaussian kernel of the warped inputs, times one of a weighted sum of them: a ridge in any direction.

    With `plain`, it is unbent, and its direction is that in which the model varies most. Each level of a
    category has its own place on the ridge.
    """
    bends: Any = Unknown((-5, 5), link=PLAIN, owners=space.owners)
    scales: Any = Unknown((-4, 9), owners=space.owners, is_lengthscale=True)
    # A ridge a thirtieth of the range wide is more than any design resolves.
    direction: Any = Unknown((-30, 30), link=PLAIN, owners=np.arange(X.shape[1]))
    if plain is not None:
        kernel, sites = cast(Stationary, plain.kernel), plain.sites.X
        gradients = kernel.slopes(sites, sites) @ (plain.alpha / (np.abs(plain.alpha).max() or 1))
        axis = np.linalg.svd(gradients.T * _spans(X, space), full_matrices=False)[2][0]
        relative = np.minimum(kernel.lengthscales / _spans(sites, space), 100.0)  # inf has no gradient
        bends, scales, direction = 0 * axis, relative / 0.6, axis * np.linalg.norm(axis / relative)
    ridge = Transformed(Projection(direction), Gaussian(1.0))
    return Transformed(Warp(_box(X, space), bends), Gaussian(scales) * ridge)


def difference(base: Stationary, X: Array, space: Space) -> Stationary:
    """That between two levels. It has few runs, which a warp, a polynomial or a wide prior would overfit."""
    return replace(base, lengthscales=_lengthscales(0.7, _typical(DIFFERENCE_LENGTHSCALE, X, space), space))


def autoregressive(base: Stationary, quadratic: bool, X: Array, space: Space) -> Composable:
    """Each level is ρ times the one before, plus a difference of its own (Kennedy and O'Hagan 2000).

    So the process of a level enters that level and all costlier ones, each with a factor.
    """
    assert space.fidelity is not None
    is_level = space.owners == space.fidelity[0]
    levels, others = np.flatnonzero(is_level), np.flatnonzero(~is_level)
    inputs = X[:, others], space.without_fidelity

    def process(k: int) -> Composable:
        factors: Any = _prior(math.sqrt(2), 1.5, PLAIN, owners=np.arange(len(levels) - k))  # of indicators
        enters = Transformed(Selection(levels[k:]), Transformed(Projection(factors), Polynomial(np.ones(1))))
        shape = difference(base, *inputs) if k else composite(base, quadratic, False, *inputs)
        own = enters * Transformed(Selection(others), shape)
        return Scaled(_prior(-2.0, 4.0), own) if k else own

    offsets = Transformed(Selection(levels), Polynomial(_prior(-1.0, 2.0, owners=0 * levels)))
    return Scaled(1.0, Sum((*map(process, range(len(levels))), offsets)))  # a bare sum has a rough part


class Contender(NamedTuple):
    """A kernel that the default fit tries."""

    label: str
    kernel: Callable[..., Kernel]  # from the runs' points and their space, with its parameters unknown
    # The log likelihood taken off per input, because fitting makes likelihood and leave-one-out optimistic.
    optimism: float
    inflation: float = 1.0  # a factor on the width of its intervals
    is_plain: bool = False  # whether it has only length scales; only such a kernel takes gradients
    is_rough: bool = False  # whether `rough_part` is added to it, unless a nugget is estimated
    runs_per_input: float = 0.0  # with fewer, a learned kernel overfits
    max_inputs: float = np.inf  # with more, it is slow
    needs_fidelity: bool = False

    def further_part(self, problem: FitProblem, has_nugget: bool) -> Scaled | None:
        """What is added to its kernel. A nugget that is estimated covers any roughness."""
        X, replicates = problem.sites.X, problem.sites.replicates
        if replicates is not None and isinstance(replicates.loudness, Smoothed) and not self.is_plain:
            return loud_part(X, problem.space, replicates.loudness)
        return rough_part(X, problem.space) if self.is_rough and not has_nugget else None

    def suits(self, problem: FitProblem) -> bool:
        sites, d = problem.sites, len(problem.space)
        if self.is_plain:
            return True
        if sites.gradients or d > self.max_inputs or len(sites.X) < self.runs_per_input * d:
            return False
        if self.needs_fidelity and len(set(problem.space.has_real_level(sites.X))) < 2:
            return False
        return self.is_rough or d > 1


def _plain(kernel: Kernel) -> Contender:
    return Contender(kernel.label, lambda X, space: kernel, 3.5, is_plain=True)


def _composite(label: str, base: Stationary, quadratic: bool, power_law: bool) -> Contender:
    return Contender(label, partial(composite, base, quadratic, power_law), 3.0, is_rough=True, max_inputs=60)


def _autoregressive(label: str, base: Stationary, quadratic: bool) -> Contender:
    return Contender(label, partial(autoregressive, base, quadratic), 4.5, needs_fidelity=True)


MATERN, GAUSSIAN = _plain(Matern()), _plain(Gaussian())
ROBUST = (
    Contender("rough Matérn 3/2", radial, 0.0, is_rough=True),
    _composite("quadratic plus Matérn 3/2", Matern(nu=1.5, product=False), True, False),
    _composite("power-law linear plus Matérn 5/2", Matern(product=False), False, True),
)
SMOOTH = (
    _composite("linear plus Gaussian", Gaussian(), False, False),
    Contender(
        "nearly additive Gaussian", partial(additive, Gaussian()), 5.5, runs_per_input=5, max_inputs=20
    ),
)
TURNED = Contender(
    "warped and turned Gaussian", turned, 9.0, inflation=2.6, runs_per_input=7.5, max_inputs=20
)
AUTOREGRESSIVE = (
    _autoregressive("autoregressive Gaussian", Gaussian(), True),
    _autoregressive("autoregressive Matérn 5/2", Matern(product=False), False),
)
BY_LABEL = {each.label: each for each in (MATERN, GAUSSIAN, *ROBUST, *SMOOTH, TURNED, *AUTOREGRESSIVE)}
