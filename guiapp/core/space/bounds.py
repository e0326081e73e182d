"""Build a `Space` for a caller who gave plain ranges, or only runs."""

from collections.abc import Mapping
from itertools import zip_longest
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.space import labels
from guiapp.core.space.inputs import Input, Range, Sizes
from guiapp.core.space.parsing import are_quantities, are_words, from_cells, spans_decades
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


def as_space(bounds: Bounds, X: Any = None, *, name: str = "X") -> Space:
    """Convert `bounds` to a `Space`. Plain ranges take their names from X, if that is a data frame."""
    if isinstance(bounds, Space):
        return bounds
    if isinstance(bounds, Mapping):
        return Space(bounds)
    names = labels.columns_of(X)
    d = None if X is None else _numbers(X, name).shape[1]
    return Space.boxed(checks.box(labels.rows_by_name(bounds, names, "bounds"), "bounds", d), names)


def _listed(column: Any, place: str) -> Input | None:
    """Return the levels or sizes of a table's column, or `None` if it holds numbers from a range."""
    if hasattr(column, "cat"):
        return from_cells(column.cat.remove_unused_categories().cat.categories, place)
    kind = getattr(column.dtype, "kind", "O")
    if kind == "b":
        return Sizes((0.0, 1.0))
    if kind in "fiu" or not are_words(cells := list(column)):
        return None
    if are_quantities(cells):
        raise InputError(
            f"{place} holds numbers as text, such as {cells[0]!r:.60}. Make them plain numbers or, if they "
            'are levels, use .astype("category").'
        )
    if (levels := from_cells(cells, place)).count == len(cells) > 3:
        raise InputError(f"{place} has another word in every run, so it only labels them. Leave it out.")
    return levels


def spanned_by(X: Any) -> Space:
    """Infer a space from runs.

    A data frame is read as a table is, with categories and log scales, and so is an array that holds words.
    An array of numbers is only a set of points, and keeps its scales.
    """
    names = labels.columns_of(X)
    if hasattr(X, "iloc") and X.ndim == 2:
        columns = [X.iloc[:, j] for j in range(len(names))]
    else:
        columns = list(X.T) if getattr(X, "dtype", None) == np.dtype(object) and X.ndim == 2 else []
    kinds = [
        _listed(column, f"The column {names[j]!r}" if names else f"X[:, {j}]")
        for j, column in enumerate(columns)
    ]
    if any(kinds):
        points = Space.of([each or Range(0, 1) for each in kinds], names).read(X, "X")
    else:
        points = _numbers(X, "X")
    is_table = bool(names) or any(kinds)
    ranges = [Range(float(x.min()), float(x.max()), is_table and spans_decades(x)) for x in points.T]
    return Space.of([listed or plain for listed, plain in zip_longest(kinds, ranges)], names)
