import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.kernels.base import Kernel
from guiapp.core.kernels.brownian import Field, mean_parts

HIGHEST_ORDER = 10


def weights_for(order: int, lengthscale: float) -> Array:
    """Weights with a mean variance of 1, under which each derivative is 1 / lengthscale times the last."""
    weights = lengthscale ** -np.append(2.0 * np.arange(order + 1), 2 * order + 1)
    return weights / (weights @ mean_parts(order))


def _listed(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def _checked_weights(values: Any, name: str) -> Array:
    weights = checks.finite(values, name)
    if weights.ndim != 1 or not 2 <= len(weights) <= HIGHEST_ORDER + 2:
        raise InputError(f"{name} has shape {weights.shape}. Give order + 2 numbers, such as [1, 1, 1].")
    checks.require(weights >= 0, weights, name, "A weight is a variance, so it cannot be negative.")
    if not weights.any():
        raise InputError(f"{name} is all zero, which leaves no variance. Raise one of them.")
    return checks.frozen(weights)


@dataclass(frozen=True, eq=False, repr=False)
class GIBF(Kernel):
    """A generalized integrated Brownian field: Salemi, Staum and Nelson (2013). It has no mean to revert to.

    order: how often the paths can be differentiated in each input, or one number for all.
    weights: for each input, or once for all, order + 2 variances: of its monomials, then of its integral.
    Called directly it takes points of the unit cube; `fit` and `allocate` map their bounds to that.
    """

    order: Any = None
    weights: Any = None

    def __post_init__(self) -> None:
        order: Any = self.order
        if _listed(order):
            order = tuple(checks.whole(m, f"order[{j}]", 0, HIGHEST_ORDER) for j, m in enumerate(order))
        elif order is not None:
            order = checks.whole(order, "order", 0, HIGHEST_ORDER)
        if self.weights is not None:
            weights: Any
            if _listed(self.weights) and any(map(_listed, self.weights)):
                weights = tuple(_checked_weights(w, f"weights[{j}]") for j, w in enumerate(self.weights))
                implied: Any = tuple(len(w) - 2 for w in weights)
            else:
                weights = _checked_weights(self.weights, "weights")
                implied = len(weights) - 2
            if order is not None and (
                (_listed(order) and _listed(implied) and order != implied)
                or np.any(np.subtract(order, implied))
            ):
                raise InputError(
                    f"order is {order}, but the weights are those of order {implied}. "
                    "Give order + 2 weights for each input."
                )
            order = order if _listed(order) else implied
            object.__setattr__(self, "weights", weights)
        object.__setattr__(self, "order", order)

    def _unset(self) -> list[str]:
        return [name for name in ("order", "weights") if getattr(self, name) is None]

    def _require_inputs(self, d: int) -> None:
        if isinstance(self.order, tuple) and len(self.order) != d:
            raise InputError(
                f"The GIBF has an order for {len(self.order)} inputs, but the points have {d} inputs. "
                "Give one per input, or a single number for all."
            )

    @property
    def _takes_gradients(self) -> bool:
        return self.order is None or bool(np.min(self.order) > 0)

    def _orders(self, d: int, default: int = 1) -> list[int]:
        return np.broadcast_to(default if self.order is None else self.order, d).tolist()

    def _guessed(self, bounds: Array) -> Self:
        if self.weights is not None:
            return self
        scale = math.sqrt(len(bounds) / 8)
        return replace(self, weights=[weights_for(m, scale) for m in self._orders(len(bounds))])

    def _on(self, bounds: Array, degree: int = -1) -> Field:
        weights = self.weights if isinstance(self.weights, tuple) else (self.weights,) * len(bounds)
        return Field(weights, bounds, degree)
