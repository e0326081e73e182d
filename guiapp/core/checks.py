"""Turn what callers pass into clean values, or say what is wrong with it."""

import contextlib
import difflib
import inspect
import math
import numbers
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
T = TypeVar("T")

MAX_MAGNITUDE = 1e150  # squares must not overflow
OUT_OF_MEMORY = (
    "There is not enough memory for this, and what was saved is unharmed. Use fewer runs or columns, "
    "close other programs, or move to a larger machine."
)


class InputError(ValueError):
    """An argument cannot be used. The message names the place, the value and the remedy.

    Example:
        >>> try:
        ...     guiapp.design(0, [[0, 1]])
        ... except guiapp.InputError as error:
        ...     print(error)
        n is 0. It must be a whole number of at least 1.
    """


def frozen(values: Any) -> Array:
    """A read-only copy."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def floats(values: Any, name: str) -> Array:
    """A float copy of `values`, which may still hold NaN or infinity."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("it holds complex numbers")
        if isinstance(values, np.ma.MaskedArray):
            return np.array(np.ma.filled(values.astype(float), np.nan))
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(_bad_cell(values, name) or f"{name} must be real numbers: {error}.") from None


def _bad_cell(values: Any, name: str) -> str | None:
    with contextlib.suppress(TypeError, ValueError):
        for index, cell in np.ndenumerate(np.array(values, dtype=object)):
            if np.ndim(cell):
                return f"{name} has rows of different lengths. Give each row one value per column."
            try:
                float(cell)
            except (TypeError, ValueError, OverflowError):
                place = name + _place(index)
                return f"{place} is {cell!r:.60}, which is no real number. Remove or replace it."
    return None


def _place(index: tuple) -> str:
    return f"[{', '.join(map(str, index))}]" if index else ""


def require(ok: Any, array: Array, name: str, remedy: str) -> None:
    """Raise an `InputError` that names the first entry of `array` at which `ok` is false, if there is one."""
    if not np.asarray(ok).all():
        index = tuple(np.argwhere(~np.asarray(ok))[0])
        raise InputError(f"{name}{_place(index)} is {array[index]:.12g}. {remedy}")


def finite(values: Any, name: str) -> Array:
    array = floats(values, name)
    require(~np.isnan(array), array, name, "Missing values (NaN) cannot be used: remove or replace it.")
    is_moderate = np.abs(array) <= MAX_MAGNITUDE
    require(is_moderate, array, name, f"Values must be finite and within ±{MAX_MAGNITUDE:g}.")
    return array


def points(values: Any, name: str, inputs: int | None = None, *, empty: bool = False) -> Array:
    """(n, d) points. A flat array is n values of one input."""
    array = finite(values, name)
    shape = array.shape
    if array.ndim == 1:
        array = array.reshape(-1, 1) if array.size else array.reshape(0, inputs or 1)
    if array.ndim != 2 or not array.shape[1] or inputs not in (None, array.shape[1]):
        raise InputError(
            f"{name} has shape {shape}, but needs shape (n, {inputs or 'd'}): one row per point and "
            "one column per input. Write a single point as [[a, b, ...]]."
        )
    if not len(array) and not empty:
        raise InputError(f"{name} is empty. Give at least one point.")
    return array


def column(values: Any, name: str, rows: int, beside: str) -> Array:
    """(rows,) values, one for each row of the array called `beside`."""
    array = finite(values, name)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.shape != (rows,):
        raise InputError(
            f"{name} has shape {array.shape}, but {beside} has {rows} rows. Give one value per row."
        )
    return array


def box(values: Any, name: str, inputs: int | None = None) -> Array:
    """(d, 2) ranges. A range may be a single value."""
    array = finite(values, name)
    if array.shape == (2,) and inputs in (None, 1):
        array = array[None]
    if array.ndim != 2 or array.shape[1] != 2 or not len(array) or inputs not in (None, len(array)):
        raise InputError(
            f"{name} has shape {array.shape}, but needs shape ({inputs or 'd'}, 2): "
            "one [low, high] row per input."
        )
    for j, (low, high) in enumerate(array):
        ordered(low, high, f"{name}[{j}]")
    return array


def ordered(low: float, high: float, name: str) -> None:
    if low > high:
        raise InputError(f"{name} is [{low:.15g}, {high:.15g}], which is reversed. Put low below high.")


def number(value: Any, name: str, *, above: float = -math.inf, least: float = -math.inf) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and abs(value) <= MAX_MAGNITUDE and value > above and value >= least):
        limit = f" above {above:g}" if above > least else f" of at least {least:g}" if least > above else ""
        raise InputError(f"{name} is {value!r}. It must be a finite number{limit}.")
    return float(value)


def whole(value: Any, name: str, least: int = 1, most: float = math.inf) -> int:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and least <= value <= min(most, MAX_MAGNITUDE) and value == int(value)):
        limit = f"of at least {least}" if most == math.inf else f"from {least} to {int(most):,}"
        raise InputError(f"{name} is {value!r}. It must be a whole number {limit}.")
    return int(value)


def generator(seed: Any) -> np.random.Generator:
    return np.random.default_rng(whole(seed, "seed", 0))


def choice(value: Any, name: str, options: Mapping[str, T]) -> T:
    if isinstance(value, str) and value in options:
        return options[value]
    close = difflib.get_close_matches(str(value).lower(), list(options), 1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"Unknown {name} {value!r}.{hint} Choose one of: {', '.join(options)}.")


def function(value: Any, name: str, *arguments: str) -> None:
    """Raise an `InputError` unless `value` can be called with these positional arguments."""
    try:
        inspect.signature(value).bind(*arguments)
    except ValueError:  # compiled functions may have no signature
        pass
    except TypeError:
        raise InputError(f"{name} is {value!r}. It must be a function of ({', '.join(arguments)}).") from None


def tail(level: Any) -> float:
    """The probability on each side of a central interval."""
    if not 0 < number(level, "level") < 1:
        raise InputError(f"level is {level!r}. It must lie between 0 and 1, such as 0.95.")
    return (1 - level) / 2


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}. It must be True or False.")
    return bool(value)
