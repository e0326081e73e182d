"""Build an `Input` from text that a user typed, or from the cells of a column."""

import csv
from collections.abc import Iterable
from typing import Any

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.space import labels
from guiapp.core.space.inputs import DISTRIBUTIONS, Category, Input, Range, Scatter, Sizes, level_text

MAX_NAME_LENGTH = 60
MAX_LEVELS = 100  # of a category; each adds a column to every covariance
FORMS = "Write it like 1:5, 1e-4:1:log, 1:6:whole, steel,alu,Ti or normal:800:50."


def as_number(text: Any) -> float | None:
    try:
        return float(text.replace("−", "-") if isinstance(text, str) else text)
    except (TypeError, ValueError, OverflowError):
        return None


def are_words(cells: Iterable[Any]) -> bool:
    """Return whether a column holds mostly words, rather than numbers with a few typing errors."""
    words = [isinstance(cell, str) and as_number(cell) is None for cell in cells]
    return 2 * sum(words) > len(words)


def spans_decades(x: Array) -> bool:
    """Whether x spans at least two decades, and is spread more evenly on a log scale than on a linear one."""
    if x.min() <= 0 or x.max() < 100 * x.min() or len(values := np.unique(x)) < 3:
        return False
    even = np.linspace(0, 1, len(values))
    linear, log = (np.abs((v - v[0]) / np.ptp(v) - even).mean() for v in (values, np.log(values)))
    return bool(log < 0.6 * linear)  # clearly more evenly: a few runs of a linear design can tie by luck


def from_levels(texts: Iterable[str], place: str) -> Input:
    """A category or, if all the levels are numbers, ordered sizes."""
    levels, seen = tuple(texts), set[Any]()
    sizes = [
        size for size in map(as_number, levels) if size is not None and abs(size) <= checks.MAX_MAGNITUDE
    ]
    numeric = len(sizes) == len(levels)
    for level, identity in zip(levels, sizes if numeric else map(labels.key, levels), strict=True):
        if not level or not level.isprintable():
            raise InputError(f"{place} has the level {level[:60]!r}. Give each level a line of text.")
        if identity in seen:
            raise InputError(f"{place} has the level {level[:60]!r} twice. Give each level once.")
        seen.add(identity)
    if numeric:
        return Sizes(tuple(sorted(sizes)))
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"{place} has {len(levels):,} levels, and a category takes up to {MAX_LEVELS}. "
            "If it only labels the runs, leave it out."
        )
    return Category(levels)


def from_cells(cells: Iterable[Any], place: str) -> Input:
    """The levels that a column holds, in the order in which they come, and as they are first spelt."""
    levels: dict[str, str] = {}
    for text in filter(None, dict.fromkeys(map(level_text, cells))):
        levels.setdefault(labels.key(text), text)
    if not levels:
        raise InputError(f"{place} is empty, so it has no levels. Fill it in, or leave it out.")
    return from_levels(levels.values(), place)


def _scatter(family: str, parts: list[str], place: str, text: str) -> Scatter:
    form, sound, needs, _ = DISTRIBUTIONS[family]
    values = tuple(value for value in map(as_number, parts) if value is not None)
    if len(values) != len(parts) or len(parts) != form.count(":") + 1:
        raise InputError(f"{place} is {text[:80]!r}, which cannot be read. Write {family}:{form}.")
    checks.finite(values, f"The parameters of {place}")
    if not sound(*values):
        raise InputError(f"{place} is {text!r}, but {family}:{form} needs {needs}.")
    scatter = Scatter(family, values)
    Range(*scatter.bounds, log=scatter.log).checked(place)
    return scatter


def parse(text: str, place: str) -> Input:
    """One input from its text. `place` names it in an error."""
    unreadable = f"Cannot read the input {place}, which is {text[:80]!r}."
    if "," in text:
        if ":" in "".join(text.split('"')[::2]):
            raise InputError(
                f"{unreadable} Write decimals with a point, and put a level with a colon in double quotes."
            )
        try:
            (levels,) = csv.reader([text.strip()], skipinitialspace=True)
        except csv.Error:
            raise InputError(f"{unreadable} {FORMS}") from None
        return from_levels(map(str.strip, levels), place)
    first, *rest = (part.strip().lower() for part in text.split(":"))
    if first in DISTRIBUTIONS:
        return _scatter(first, rest, place, text)
    low, high, flags = as_number(first), as_number(rest[0]) if rest else None, set(rest[1:])
    if low is None or high is None or flags - {"log", "whole"}:
        if first.isalpha() and rest and low is None:
            checks.choice(first, f"distribution of {place}:", DISTRIBUTIONS)
        raise InputError(f"{unreadable} {FORMS}")
    return Range(low, high, "log" in flags, "whole" in flags).checked(place)


def resolve(value: Any, place: str) -> Input:
    """An input from its text, or from a (low, high) pair."""
    if isinstance(value, Input):
        return value
    if isinstance(value, str):
        return parse(value, place)
    ends = [as_number(end) for end in value] if np.iterable(value) else []
    if len(ends) != 2 or ends[0] is None or ends[1] is None:
        raise InputError(f"The input {place} is {value!r:.60}. Give a (low, high) pair, or text. {FORMS}")
    return Range(ends[0], ends[1]).checked(place)


def parse_named(entries: Iterable[str]) -> dict[str, Input]:
    """The inputs of lines such as NAME=TEXT. Blank ones are skipped."""
    inputs: dict[str, Input] = {}
    for entry in filter(None, map(str.strip, entries)):
        name, _, text = (part.strip() for part in entry.rpartition("="))
        if not name:
            raise InputError(f"Cannot read the input {entry[:80]!r}. Write NAME=TEXT, such as speed=0.5:2.")
        if len(name) > MAX_NAME_LENGTH or not name.isprintable():
            raise InputError(
                f"The name {name[:80]!r} is not a short line of text. Use up to {MAX_NAME_LENGTH} characters."
            )
        if name[0] in "=+-@":
            raise InputError(
                f"The name {name!r} would be a formula in a spreadsheet. Start it with a letter."
            )
        if name.casefold() in map(str.casefold, inputs):
            raise InputError(f"The name {name!r} is repeated. Give each input its own.")
        inputs[name] = parse(text, repr(name))
    if not inputs:
        raise InputError("There are no inputs. Write one NAME=TEXT for each, such as speed=0.5:2.")
    return inputs
