"""Build an `Input` from text that a user typed, or from the cells of a column."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.space import labels
from guiapp.core.space.inputs import (
    DISTRIBUTIONS,
    Category,
    Fidelity,
    Input,
    Range,
    Scatter,
    Sizes,
    level_text,
)

MAX_NAME_LENGTH = 60
MAX_LEVELS = 100  # of a category; each adds a column to every covariance
MAX_FIDELITIES, MAX_SAVING = 5, 10**9
_FIDELITY = r"\s*fidelity\s*:"
FORMS = "Write it like 1:5, 1e-4:1:log, 1:6:whole, steel,alu,Ti or normal:800:50."
FEW_LEVELS = 12  # more values such as 12V than these are measurements with a unit
FLAGS = ("log", "whole")
_NUMBER = r"[-+−]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_PAIR = re.compile(rf"[(\[]\s*({_NUMBER})\s*[,:]\s*({_NUMBER})\s*[)\]]((?:\s*:.*)?)")
_QUANTITY = re.compile(rf"[$€£¥]? ?{_NUMBER}(?:,\d+)*+ ?[^\d\s]{{0,9}}")  # such as 12V, 1,200 or $5
# What stands between commas when a range or a distribution was meant: 0,1,log or 1,2,...,9 or 0,5-1,5.
_SYNTAX = re.compile(
    rf"{'|'.join([*FLAGS, *DISTRIBUTIONS])}|\.{{2,}}|…|{_NUMBER} *(?:[-–; ]|\.{{2,}}|to) *{_NUMBER}", re.I
)
_COMMAS_IN_NUMBERS = re.compile(r".*\d,000\b.*|-?\d+,\d+(, -?\d+,\d+)+")


def as_number(text: Any) -> float | None:
    try:
        return float(text.replace("−", "-") if isinstance(text, str) else text)
    except (TypeError, ValueError, OverflowError):
        return None


def _words(cells: Iterable[Any]) -> list[str]:
    return [cell.strip() for cell in cells if isinstance(cell, str) and as_number(cell) is None]


def _are_few(cells: Sequence[Any]) -> bool:
    return len(set(map(level_text, cells))) <= min(FEW_LEVELS, len(cells) / 2)


def are_words(cells: Sequence[Any]) -> bool:
    """Return whether a column holds levels, rather than numbers with a few typing errors.

    It does if most cells are words, or if a few values repeat and some end in a letter, as in 304, 304L, 316.
    """
    words = Counter(_words(cells))
    if 2 * words.total() > len(cells):
        return True
    are_grades = all(word[-1:].isalpha() and _QUANTITY.fullmatch(word[:60]) for word in words)
    return min(words.values(), default=0) > 1 and are_grades and _are_few(cells)


def are_quantities(cells: Sequence[Any]) -> bool:
    """Return whether a column holds many numbers written as text, as "12.5 mm" or "1,200" are."""
    words = _words(cells)
    many = len(set(words)) > 3 and not _are_few(cells)
    return many and all(_QUANTITY.fullmatch(word[:60]) for word in words)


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
    numbers = map(as_number, levels)
    sizes = [size for size in numbers if size is not None and abs(size) <= checks.MAX_MAGNITUDE]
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


def from_costs(levels: Sequence[str], costs: Sequence[Any], place: str) -> Fidelity:
    example = "Write it like fidelity:coarse=1,fine=10, with the real level last."
    if not 2 <= len(levels) == len(costs) <= MAX_FIDELITIES:
        raise InputError(f"{place} needs 2 to {MAX_FIDELITIES} levels, each with a cost. {example}")
    numbers = tuple(as_number(cost) or 0.0 for cost in costs)
    for level, cost, number in zip(levels, costs, numbers, strict=True):
        if not level or not level.isprintable() or set(level) & set(",="):
            raise InputError(f"{place} has the level {level[:60]!r}. {example}")
        if not 0 < number <= checks.MAX_MAGNITUDE:
            raise InputError(
                f"In {place}, {level!r} has the cost {cost!r:.40}. A cost must be a number above zero."
            )
    if len(set(map(labels.key, levels))) < len(levels):
        raise InputError(f"{place} has a level twice. Give each level once.")
    found = Fidelity(tuple(levels), numbers)
    if not 1 / MAX_SAVING <= found.prices.min() <= found.prices[:-1].max() < 1:
        raise InputError(
            f"In {place}, the last level must cost most, but no more than {MAX_SAVING:,} times any other. "
            f"{example}"
        )
    return found


def _is_torn(level: str) -> bool:
    """Whether it is a piece of a list in brackets or in single quotes, as a program would write that."""
    unmatched = sum(map(level.count, "([{")) != sum(map(level.count, ")]}"))
    return unmatched or (len(level) > 1 and level[0] == level[-1] == "'")


def _slip(text: str) -> str:
    """Return the remedy if a text with commas was hardly meant as levels, and else "".

    What stands in double quotes is always a level.
    """
    bare = "".join(text.split('"')[::2])
    parts = [part.strip() for part in bare.split(",")]
    words = _words(filter(None, parts))
    if any(map(_is_torn, parts)):
        return f"Leave out brackets and single quotes. {FORMS} Put a level that needs them in double quotes."
    if ":" in bare:
        return "Write decimals with a point, and put a level with a colon in double quotes."
    if _COMMAS_IN_NUMBERS.fullmatch(bare):
        return "A comma separates values, so write decimals with a point, and thousands with no separator."
    has_numbers = any(as_number(part) is not None for part in parts)
    if has_numbers and words and all(_SYNTAX.fullmatch(word[:60]) for word in words):
        return f"{FORMS} If {words[0][:60]} is a level, put it in double quotes."
    return ""


def parse(text: str, place: str) -> Input:
    """One input from its text. `place` names it in an error."""
    unreadable = f"Cannot read the input {place}, which is {text[:80]!r}."
    text = text.strip()
    if len(text) < 200 and (pair := _PAIR.fullmatch(text)):
        text = pair.expand(r"\1:\2\3")
    if opening := re.match(_FIDELITY, text, re.IGNORECASE):
        entries = [part.partition("=") for part in text[opening.end() :].split(",")]
        levels, _, costs = zip(*entries, strict=True)
        return from_costs([level.strip() for level in levels], [cost.strip() for cost in costs], place)
    if "," in text:
        if remedy := _slip(text):
            raise InputError(f"{unreadable} {remedy}")
        try:
            (cells,) = csv.reader([text], skipinitialspace=True)
        except csv.Error:
            raise InputError(f"{unreadable} {FORMS}") from None
        return from_levels(map(str.strip, cells), place)
    first, *rest = (part.strip().lower() for part in text.split(":"))
    if first in DISTRIBUTIONS:
        return _scatter(first, rest, place, text)
    low, high, flags = as_number(first), as_number(rest[0]) if rest else None, set(rest[1:])
    if low is not None and not rest:
        raise InputError(f"{unreadable} To hold it fixed, write {first[:30]}:{first[:30]}.")
    if low is None or high is None or flags - set(FLAGS):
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
    is_ordered = np.iterable(value) and not isinstance(value, Set | Mapping | range | bytes)
    ends = [as_number(end) for end in value] if is_ordered else []
    if len(ends) != 2 or ends[0] is None or ends[1] is None:
        raise InputError(f"The input {place} is {value!r:.60}. Give a (low, high) pair, or text. {FORMS}")
    return Range(ends[0], ends[1]).checked(place)


def split_named(entry: str) -> tuple[str, str]:
    """Split NAME=TEXT. A name may hold an equals sign, and so do the levels of a fidelity."""
    if "=" not in entry:
        return "", entry.strip()
    name, text = re.split(rf"=(?={_FIDELITY}|[^=]*$)", entry, maxsplit=1, flags=re.I)
    return name.strip(), text.strip()


def parse_named(entries: Iterable[str], read: Callable[[str, str], Input] = parse) -> dict[str, Input]:
    """The inputs of lines such as NAME=TEXT. Blank ones are skipped."""
    inputs: dict[str, Input] = {}
    for entry in filter(None, map(str.strip, entries)):
        name, text = split_named(entry)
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
        inputs[name] = read(text, repr(name))
    if not inputs:
        raise InputError("There are no inputs. Write one NAME=TEXT for each, such as speed=0.5:2.")
    return inputs
