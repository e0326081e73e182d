"""Main effects, interactions and shares of the variance of a model's prediction: Sacks et al., section 6."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks
from guiapp.core.analysis.along_curves import shares_along
from guiapp.core.analysis.product_form import ProductForm, product_form
from guiapp.core.analysis.share_errors import share_errors
from guiapp.core.checks import Array, Index, InputError, frozen
from guiapp.core.models.emulator import Emulator
from guiapp.core.models.model import Model, checked_model
from guiapp.core.signatures import public
from guiapp.core.space import quadrature
from guiapp.core.space.space import Space
from guiapp.core.threads import one_blas_thread

SAMPLES, BLOCKS = 4096, 8  # for what lies beyond the main effects; the blocks' scatter gives their error


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Shares of the prediction's variance, as `sensitivity` describes them."""

    first_order: Array  # (d,) each input alone
    total: Array  # (d,) each input with all its interactions
    pairs: Array  # (d, d) each two-input interaction; symmetric, and zero on the diagonal
    mean: float  # of the prediction over the space
    averages: ProductForm = field(repr=False)
    emulator: Emulator = field(repr=False)
    rounding: Array = field(repr=False)  # (2, d) errors of the computation in `first_order` and `total`

    @cached_property
    @one_blas_thread
    def _errors(self) -> Array:
        """The (2, d) standard deviations of the shares. They take time, so they wait until they are read."""
        errors = np.hypot(share_errors(self.emulator, self.averages.grid), self.rounding)
        return frozen(np.minimum(errors, 0.5))

    @property
    def first_order_sd(self) -> Array:
        return self._errors[0]

    @property
    def total_sd(self) -> Array:
        return self._errors[1]

    @public
    def main_effect(self, i: int, x: ArrayLike) -> Array:
        """The prediction averaged over all inputs but number `i`, from 0, less `mean`: one value per `x`."""
        return self._effect({"i": i}, {"x": x})

    @public
    def interaction(self, i: int, j: int, xi: ArrayLike, xj: ArrayLike) -> Array:
        """What inputs `i` and `j` do together beyond their main effects, of shape (len(xi), len(xj))."""
        return self._effect({"i": i, "j": j}, {"xi": xi, "xj": xj})

    def _effect(self, inputs: dict[str, int], values: dict[str, ArrayLike]) -> Array:
        kinds = self.averages.space.inputs
        numbers = [checks.whole(k, name, 0, len(kinds) - 1) for name, k in inputs.items()]
        if len(set(numbers)) < len(numbers):
            raise InputError(f"i and j are both {numbers[0]}. An interaction needs two different inputs.")
        given = zip(numbers, values.items(), strict=True)
        axes = [Space.of([kinds[j]]).read(x, name)[:, 0] for j, (name, x) in given]
        return self.averages.effect(numbers, axes)


def _interactions(form: ProductForm, effects: Sequence[Array]) -> tuple[Array, Array]:
    """For each block of points, the variance of the prediction less its main effects, and the (d, blocks)
    part of that which involves each input.

    This is Jansen's (1999) estimator, on Sobol points with importance weights. Taking the main effects out
    first keeps its error small even when the interactions are weak.
    """
    grid, d = form.grid, len(effects)
    first, second = np.hsplit(quadrature.even_points(SAMPLES, 2 * d), 2)
    A, B = grid.draw(first), grid.draw(second, tilted=False)

    def by_block(terms: Array) -> Array:
        """Average the terms so that each block has its share of the even and of the tilted half."""
        return terms.reshape(2, BLOCKS, -1).mean((0, 2))

    def remainder(values: Array, drawn: Index) -> Array:
        return values - sum(effect[k] for effect, k in zip(effects, drawn.T, strict=True))

    at_first, *at_moved = form.swapped(A, B)
    base, density, changes = remainder(at_first, A), grid.density(A), []
    for j, values in enumerate(at_moved):
        moved = np.where(np.arange(d) == j, B, A)
        changes.append(by_block((remainder(values, moved) - base) ** 2 / (density + grid.density(moved))))
    return by_block((base - form.mean) ** 2 / density), np.array(changes)


def why_no_shares(space: Space) -> str:
    """Say why the variance cannot be split among the inputs, or return "" if it can."""
    if not space.where:
        return ""
    return (
        f"The rule {space.where[0]!r} makes the inputs depend on each other, so the variance cannot be split "
        "into a share for each."
    )


@public
@one_blas_thread
def sensitivity(model: Model) -> Any:
    """Say which inputs move the model's prediction, alone and together.

    With Y the prediction and Xᵢ input i, the first-order share is Var E[Y | Xᵢ] / Var Y, and the total share
    is E Var[Y | all inputs but Xᵢ] / Var Y (Sobol 1993; Sacks et al. 1989, section 6). The inputs are
    independent, and spread as the model's space says: evenly over a range, its decades or its levels, or
    by their distribution. A space with rules is refused, for rules make the inputs dependent.

    Args:
        model: What `fit` returned.

    Returns:
        The (d,) shares `first_order` and `total`; the (d, d) shares `pairs` of the two-input interactions;
        the `mean` prediction; and the curves `main_effect(i, x)` and `interaction(i, j, xi, xj)`.
        `first_order_sd` and `total_sd` say how far the simulator's own shares may be from these.
        For a curve at k positions, `first_order_along` and `total_along` are (k, d), and `first_order` and
        `total` weight them by the variance at each position. It has no pairs or effects.

    Example:
        >>> X = guiapp.design(20, [[0, 1], [0, 1]])
        >>> model = guiapp.fit(X, X[:, 0] + 2 * X[:, 1], bounds=[[0, 1], [0, 1]])
        >>> guiapp.sensitivity(model).first_order.round(2)
        array([0.2, 0.8])
    """
    if reason := why_no_shares(checked_model(model).space):
        raise InputError(f"{reason} Compare predictions at allowed points, or fit a model without the rule.")
    if model.curves:
        return shares_along(model.curves, model.space)
    averages, error = product_form(model.emulator, model.space)
    d, nodes, w = len(model.space), averages.grid.nodes, averages.grid.weights
    effects = [averages.effect([j], [nodes[j]]) for j in range(d)]
    first, pairs = np.array([effects[j] ** 2 @ w[j] for j in range(d)]), np.zeros((d, d))
    for i, j in combinations(range(d), 2):
        pairs[i, j] = pairs[j, i] = w[i] @ (averages.effect([i, j], [nodes[i], nodes[j]]) ** 2 @ w[j])
    # The pairs are exact and the rest is sampled, so the pairs bound it from below.
    rest, involving = pairs.sum() / 2, pairs.sum(1)
    sampled, each = np.full(BLOCKS, rest), np.tile(involving[:, None], BLOCKS)
    if d > 2:
        sampled, each = _interactions(averages, effects)
        rest = max(rest, sampled.mean())
        involving = np.clip(each.mean(1), involving, rest - pairs.sum() / 2 + involving)
    variance = first.sum() + rest
    if variance <= (1e-13 * np.abs(model.y).max()) ** 2:  # the prediction is flat
        variance = np.inf
    both = np.array([first, first + involving]) / variance
    misses = (np.array([0 * each, each]) - both[..., None] * sampled) / variance
    # A stand-in's error is like noise that the inputs share: it moves any share by up to its square.
    rounding = np.hypot(misses.std(2, ddof=1) / np.sqrt(BLOCKS), error**2)
    first, total, pairs = map(frozen, (*both, pairs / variance))
    return Sensitivity(first, total, pairs, averages.mean, averages, model.emulator, rounding)


def shares(model: Model) -> Array:
    """The (4, d) first-order and total shares, and then their standard deviations."""
    found = sensitivity(model)
    return np.array([found.first_order, found.total, found.first_order_sd, found.total_sd])
