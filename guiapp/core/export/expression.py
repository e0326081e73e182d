"""Arithmetic that is recorded instead of done, so that it can be printed in another language.

NumPy hands its functions to an `Expression`. So code that treats each element alike, such as a transform or
an interval, describes itself when it is given one. An expression is a number, or a vector with an entry for
each run or for each position of a curve.
"""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.polynomial import chebyshev
from scipy.special import stdtrit

from guiapp.core.checks import Array

Term = Any  # an `Expression`, a number, or a vector of numbers
# These read their first argument whole. Those of `REDUCTIONS` read them all so, and give a number.
LOOKUPS, REDUCTIONS = {"searchsorted", "take"}, {"dot", "explained", "smallest"}
_NEUTRAL = dict(add=0, subtract=0, multiply=1, divide=1, power=1, maximum=-np.inf, minimum=np.inf)  # noqa: C408


class Expression(NDArrayOperatorsMixin):
    """`operation` of `arguments`. Equal ones are one object, so nothing is printed or computed twice.

    `value` is the number of an "input", or the entries of a "table".
    """

    _known: ClassVar[WeakValueDictionary[tuple, "Expression"]] = WeakValueDictionary()
    _serials = count()
    __hash__ = object.__hash__

    def __init__(self, operation: str, arguments: tuple[Term, ...], value: Any) -> None:
        self.operation, self.arguments, self.value = operation, arguments, value
        self.serial = next(self._serials)  # higher than those of its arguments
        by_entry = () if operation in REDUCTIONS else arguments[operation in LOOKUPS :]
        self.size: int = len(value) if operation == "table" else max(map(size, by_entry), default=0)

    @classmethod
    def of(cls, operation: str, *arguments: Term, value: Any = None) -> "Expression":
        arguments = tuple(map(constant, arguments))
        parts = [(each.serial,) if isinstance(each, Expression) else each for each in arguments]
        key = operation, value.tobytes() if operation == "table" else value, *parts
        return cls._known.setdefault(key, cls(operation, arguments, value))

    def __bool__(self) -> bool:
        raise TypeError("An expression has no value to branch on. Use np.where.")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Term, **_: Any) -> Term:
        if any(getattr(each, "dtype", None) == "O" for each in arguments):
            return np.frompyfunc(ufunc, ufunc.nin, 1)(*(np.array(each, object) for each in arguments))
        return _applied(ufunc.__name__, *arguments)

    def __array_function__(self, function: Callable, types: Any, arguments: tuple, _: Any) -> Term:
        return _applied(function.__name__, *arguments)


def constant(term: Term) -> Term:
    """The term as an expression or a float."""
    if isinstance(term, Expression):
        return term
    return Expression.of("table", value=np.asarray(term, float)) if np.ndim(term) else float(term)


def size(term: Term) -> int:
    """The length of a vector, or 0 for a number."""
    return term.size if isinstance(term, Expression) else len(term) if np.ndim(term) else 0


def _is(term: Term, number: float) -> bool:
    return not isinstance(term, Expression) and not np.ndim(term) and term == number


def _applied(operation: str, *arguments: Term) -> Term:
    """Leave out what has no effect, and record the rest in the few operations that each language has."""
    if operation in _DERIVED:
        return _DERIVED[operation](*arguments)
    if operation == "where" and not isinstance(arguments[0], Expression):
        return arguments[1 if arguments[0] else 2]
    if operation in _NEUTRAL:
        a, b = arguments
        if operation in ("add", "multiply") and not isinstance(a, Expression):
            a, b = b, a
        if _is(b, _NEUTRAL[operation]):
            return a
        if (operation == "multiply" and _is(b, 0)) or (operation == "subtract" and a is b):
            return 0.0
        if operation == "power" and _is(b, 2):
            return a * a
    return Expression.of(operation, *arguments)


def dot(weights: Array, vector: Term) -> Term:
    return Expression.of("dot", weights, vector) if size(vector) else weights.sum() * vector


def take(table: Array, index: Term) -> Term:
    return Expression.of("take", table, index) if isinstance(index, Expression) else table[index]


def _interp(x: Term, knots: Array, values: Array) -> Term:
    """A sum of ramps."""
    gaps = np.diff(knots, append=knots[-1])
    slopes = np.diff(values, append=values[-1]) / np.where(gaps, gaps, np.inf)
    return values[0] + dot(slopes, np.clip(x - np.asarray(knots), 0, gaps))


def _t_quantile(dof: Term, p: float) -> Term:
    """For 3 or more degrees of freedom. It is so smooth in 1 / dof that this series has nine digits."""
    series = chebyshev.chebinterpolate(lambda s: np.arcsinh(stdtrit(6 / (s + 1), p)), 24)
    return np.sinh(chebyshev.chebval(6 / dof - 1, series))


_DERIVED: dict[str, Callable[..., Term]] = {
    "bitwise_and": np.multiply,
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "exprel": lambda x: np.where(x == 0, 1, np.expm1(x) / x),
    "greater": lambda a, b: np.less(b, a),
    "interp": _interp,
    "negative": partial(np.subtract, 0),
    "not_equal": lambda a, b: np.where(a == b, 0, 1),
    "searchsorted": lambda table, x, _: Expression.of("searchsorted", table, x),  # always from the right
    "shape": lambda _: (),
    "sign": lambda x: np.where(x < 0, -1, np.where(x > 0, 1, 0)),
    "stdtrit": _t_quantile,
}
