"""Match data frames and series by their labels. Only their attributes are used, so pandas is not needed."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from guiapp.core.checks import InputError


def key(name: str) -> str:
    """Return a form of the name for comparisons, which ignores spaces and letter case."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def find(name: str, names: Sequence[str]) -> int | None:
    """Return the index of `name` in `names`: an exact match, else the only match by `key`, else `None`."""
    like = [j for j, each in enumerate(names) if key(each) == key(name)]
    return next((j for j in like if names[j] == name), like[0] if len(like) == 1 else None)


def unique(names: Iterable[str]) -> list[str]:
    """Return the names with _2, _3, … added to those that repeat."""
    result: dict[str, None] = {}
    for name in names:
        numbered = (f"{name}_{k}" if k > 1 else name for k in range(1, 10**6))
        result[next(each for each in numbered if each not in result)] = None
    return list(result)


def columns_of(values: Any) -> list[str]:
    return [str(label) for label in getattr(values, "columns", ())]


def _index_of(values: Any) -> list[Any]:
    return list(values.index) if hasattr(values, "iloc") else []


def _are_own(names: Sequence[str]) -> bool:
    """Whether somebody chose these names.

    Columns without any are numbered, by pandas and in a table with no header, and a lone output is called y.
    """
    return list(names) != ["y"] and not all(re.fullmatch(r"(column )?\d+", name) for name in names)


def _order(labels: list[str], names: Sequence[str], what: str) -> list[int] | None:
    """Return each name's index among the labels, or `None` if one side has no names and position decides."""
    found = [find(name, labels) for name in names]
    if not {*map(key, names)} & {*map(key, labels)} and not (_are_own(names) and _are_own(labels)):
        return None
    for name, j in zip(names, found, strict=True):
        if j is None or (found.count(j) > 1 and labels[j] != name):
            raise InputError(
                f"{what} has no label {name!r}. It needs {', '.join(names)}, and has {', '.join(labels)}. "
                "Rename it, or pass a plain array in that order, with .to_numpy()."
            )
        if labels.count(labels[j]) > 1:
            raise InputError(f"{what} has the label {name!r} more than once. Keep one of them.")
    return [j for j in found if j is not None]


def columns_by_name(values: Any, names: Sequence[str], what: str) -> Any:
    """A frame's columns of these names, in their order. Anything else is returned as it is."""
    labels = columns_of(values)
    if list(names) == [str(j) for j in range(len(names))] and not set(names) <= set(labels):
        return values  # 0, 1, 2, … is how pandas says that columns have no names
    order = _order(labels, names, what)
    return values if order is None else values[[values.columns[j] for j in order]]


def rows_by_name(values: Any, names: Sequence[str], what: str) -> Any:
    """Like `columns_by_name`, for a frame or series that has one row for each name."""
    if len(names) == 1 and np.ndim(values) == 1:
        return values  # the one row itself, such as an input's min and max
    order = _order([str(label) for label in _index_of(values)], names, what)
    return values if order is None else values.iloc[order]


def derivatives_by_name(values: Any, names: Sequence[str], what: str) -> Any:
    """As `columns_by_name`, where a label may also be such as dy/dNAME, d_NAME or "slope in NAME"."""

    def meant(label: str) -> str:
        if label in names:
            return label
        for flags in (re.NOFLAG, re.IGNORECASE):
            for name in sorted(names, key=len, reverse=True):
                if re.search(rf"(^|[\W_])[d∂]?{re.escape(name)}[\])]?$", label, flags):
                    return name
        return label

    labels = [meant(label) for label in columns_of(values)]
    pairs = zip(labels, names, strict=False)
    in_place = all(label == name or find(label, names) is None for label, name in pairs)
    is_known = len(names) == 1 or any(label in names for label in labels)
    if len(labels) == len(names) and is_known and in_place:  # no label contradicts the present order
        return values
    order = _order(labels, names, what)
    return values if order is None else values[[values.columns[j] for j in order]]


def aligned(values: Any, X: Any, what: str, beside: str = "X") -> Any:
    """A frame or series with its rows in the order of X's, if both have the same row labels.

    If they share no label, rows are matched by position; if they share only some, that is an error. An index
    of 0, 1, 2, … may be real labels or pandas's default. It is matched by position too, unless the other
    index holds the same numbers in another order, which is ambiguous and so an error.
    """
    own, wanted = _index_of(values), _index_of(X)
    if own == wanted or len(own) != len(wanted):
        return values
    places = {label: i for i, label in enumerate(own)}
    plain = list(range(len(own))) in (own, wanted)
    missing = [label for label in wanted if label not in places]
    if len(missing) == len(wanted) or (plain and missing):
        return values
    if not (missing or plain) and len(places) == len(set(wanted)) == len(own):
        return values.iloc[np.array([places[label] for label in wanted])]
    label = missing[0] if missing else next(b for a, b in zip(own, wanted, strict=True) if a != b)
    raise InputError(
        f"The rows of {what} do not match those of {beside}, such as at the label {label!r}. Add "
        f".loc[{beside}.index] to match them by label, or .to_numpy() to match them by position."
    )
