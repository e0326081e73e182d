"""Build a `Space` for a caller who gave plain ranges, or only runs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.space import geometry, labels
from guiapp.core.space.inputs import Range
from guiapp.core.space.parsing import are_words, from_cells
from guiapp.core.space.space import Space

Bounds: TypeAlias = Space | Mapping[str, Any] | ArrayLike


def _numbers(X: Any, name: str) -> Array:
    """Check runs that have no `Space`. If they hold text, the error suggests declaring a category."""
    try:
        return checks.points(X, name)
    except InputError as error:
        if "no real number" in str(error):
            raise InputError(
                f"{error} If it is a level, pass a Space with that category as bounds."
            ) from None
        raise


def as_space(bounds: Bounds, X: Any = None, *, flat: bool = False, name: str = "X") -> Space:
    """Convert `bounds` to a `Space`. Plain ranges take their names from X, if that is a data frame."""
    if isinstance(bounds, Space):
        return bounds
    if isinstance(bounds, Mapping):
        return Space(bounds)
    names = labels.columns_of(X)
    d = None if X is None else _numbers(X, name).shape[1]
    return Space.boxed(
        checks.box(labels.rows_by_name(bounds, names, "bounds"), "bounds", d, flat=flat), names
    )


def evenest(plain: Range, x: Array) -> Range:
    """Return the range, log-scaled if it spans two decades or more and x is more even on that scale."""
    if not 0 < 100 * plain.low <= plain.high or x.min() <= 0:
        return plain
    even = np.linspace(0, 1, len(x))
    return min(
        plain, replace(plain, log=True), key=lambda each: np.abs(each.to_unit(np.sort(x)) - even).mean()
    )


def spanned_by(X: Any) -> Space:
    """Infer a space from runs: their ranges, and the levels of any columns of text.

    If there is a column of text, log scales are guessed too. Runs of numbers alone keep their plain scale,
    because calling programs rely on length scales in those units, and on predictions at zero.
    """
    names, kinds = labels.columns_of(X), {}
    if hasattr(X, "iloc") and X.ndim == 2:
        columns = [X.iloc[:, j] for j in range(len(names))]
    else:
        columns = list(X.T) if getattr(X, "dtype", None) == np.dtype(object) and X.ndim == 2 else []
    for j, column in enumerate(columns):
        place = f"The column {names[j]!r}" if names else f"X[:, {j}]"
        if hasattr(column, "cat"):
            kinds[j] = from_cells(column.cat.remove_unused_categories().cat.categories, place)
        elif getattr(column.dtype, "kind", "O") not in "fiub" and are_words(column):
            kinds[j] = from_cells(column, place)
            if kinds[j].count == len(column) > 3:
                raise InputError(
                    f"{place} has another word in every run, so it only labels them. Leave it out."
                )
    if not kinds:
        return Space.boxed(geometry.extent(_numbers(X, "X")), names)
    points = Space.of([kinds.get(j, Range(0, 1)) for j in range(len(columns))], names).read(X, "X")
    logs = any(each.levels for each in kinds.values())

    def guess(x: Array) -> Range:
        plain = Range(float(x.min()), float(x.max()))
        return evenest(plain, x) if logs else plain

    return Space.of([kinds.get(j) or guess(x) for j, x in enumerate(points.T)], names)
