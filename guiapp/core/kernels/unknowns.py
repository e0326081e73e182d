"""The parameters of a composed kernel that a fit estimates, and how its points move with them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from guiapp.core.checks import Array, Index


class Link(NamedTuple):
    """A map from the number that the optimiser varies to a parameter's value."""

    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]


PLAIN, POSITIVE, SHARE = Link(np.positive, np.positive), Link(np.exp, np.log), Link(expit, logit)


@dataclass(frozen=True, eq=False)
class Unknown:
    """Stands in a kernel for a parameter, whose value is `unit * link.forward(theta)`.

    Each theta lies within `limits`, and has a prior around `centre` unless `sd` is infinite.
    """

    limits: tuple[float, float]
    centre: Array | float = 0.0
    sd: float = np.inf
    link: Link = POSITIVE
    unit: Array | float = 1.0
    owners: Index | int = 0  # for an array, which theta each entry follows; a category's columns share one
    is_lengthscale: bool = False


def parameters(node: Any) -> Iterator[Any]:
    """Yield the fields of a kernel and of all its parts, always in the same order.

    A field with `compare=False` holds no parameter, here and for `mapped`.
    """
    if isinstance(node, tuple):
        for part in node:
            yield from parameters(part)
    elif is_dataclass(node) and not isinstance(node, Unknown):
        yield from parameters(tuple(getattr(node, each.name) for each in fields(node) if each.compare))
    else:
        yield node


def mapped(node: Any, kind: type, change: Callable[[Any], Any]) -> Any:
    """Return a copy of a kernel in which every part of this `kind` is changed."""
    if isinstance(node, kind):
        return change(node)
    if isinstance(node, tuple):
        return tuple(mapped(part, kind, change) for part in node)
    if is_dataclass(node) and not isinstance(node, type):
        parts = {each.name: getattr(node, each.name) for each in fields(node) if each.compare}
        return replace(node, **{name: mapped(part, kind, change) for name, part in parts.items()})
    return node


class Tangent(NamedTuple):
    """Theta number `slots[p]` moves column `columns[p]` of the n points, at the rates `rates[:, p]`."""

    slots: Index
    columns: Index
    rates: Array


class Moving(NamedTuple):
    """The (n, d) points that a part of a kernel sees at one `theta`, with their derivatives in it."""

    X: Array
    moves: tuple[Tangent, ...]
    theta: Array
    slots: Mapping[Unknown, Index]  # where each is in `theta`
    constants: dict[Any, Array]  # the matrices of the parts that no theta changes

    def value(self, parameter: Any) -> Any:
        if not isinstance(parameter, Unknown):
            return parameter
        return parameter.unit * parameter.link.forward(self.theta[self.slots[parameter]])

    def through(self, X: Array, slopes: Array, parameter: Any, rates: Array) -> "Moving":
        """Return the points X to which these are mapped, column by column.

        `slopes` are the derivatives of X in these points, and `rates` those in the theta of `parameter`.
        """
        moves = [each._replace(rates=each.rates * slopes[..., each.columns]) for each in self.moves]
        if isinstance(parameter, Unknown):
            columns = np.arange(X.shape[1])
            moves.append(Tangent(self.slots[parameter] + 0 * columns, columns, rates))
        return self._replace(X=X, moves=tuple(moves))

    @property
    def move(self) -> Tangent:
        """All the moves as one."""
        return Tangent(*(np.concatenate(each, axis=-1) for each in zip(*self.moves, strict=True)))


# A kernel's derivatives. Given (s, n, n) weights M, it yields the numbers of p thetas, and the (s, n, p) row
# sums of M times the derivative of the kernel's matrix in each. Both the likelihood's gradient and its
# information are such sums, and no (n, n) matrix is formed for any theta.
RowSums = Callable[[Array], Iterable[tuple[Index, Array]]]
