"""{NAME} and {NAME:.3f}, in a command and in an input deck."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import InputError
from guiapp.core.space.inputs import Input
from guiapp.core.space.labels import find, key
from guiapp.core.space.space import MAX_ROUNDING, Space
from guiapp.study.running.decks import Deck

BUILT_IN = ("run", "seed", "scratch")
# Python's format specifications, except those that look like data, such as YAML's {gap: 0.5} or {unit: s}.
_TYPED = r"(?:[^{}\n]?[<>^=])?(?:[-+]| (?=\d*\.))?#?\d{0,3}[,_]?(?:\.\d\d?)?[deEfFgGs%]"
_FORMAT = rf"(?::(?P<format>{_TYPED}|[<>^]\d{{1,3}}|\.\d\d?))?"
IN_DECK = re.compile(rf"\{{(?P<name>[^{{}}\s](?:[^{{}}\n]{{0,98}}?[^{{}}\s])??){_FORMAT}\}}")


def in_word(word: str) -> re.Pattern[str]:
    """Return the pattern for placeholders in one word of the command.

    A word with quotes in it is taken for code, so a format in it, as in f'{y:.3f}', is left alone.
    """
    form = "(?P<format>)" if set(word) & set("'\"") else _FORMAT
    return re.compile(rf"\{{(?P<literal>\{{[^{{}}]*\}})\}}|\{{(?P<name>[^{{}}]+?){form}\}}")


def _written(value: float | str, each: Input | None, form: str | None) -> str:
    """Format a value, by default at full precision. A discrete whole value gets no decimal point."""
    if not isinstance(value, str | int):
        counted = each is not None and each.discrete and (each.count > 1 or form == "d")
        value = int(value) if counted and float(value).is_integer() else float(value)
    return format(value, form or "")


def filled(
    text: str, pattern: re.Pattern[str], space: Space, x: np.ndarray, extra: Mapping[str, int | str]
) -> str:
    """Fill in the text's placeholders, in one pass, so that braces in a level stay as they are."""

    def replacement(match: re.Match[str]) -> str:
        if (name := match["name"]) is None:
            return match["literal"]
        if (j := find(name, space.names)) is not None:
            return _written(x[j], space.inputs[j], match["format"])
        return _written(extra[name], None, match["format"]) if name in extra else match[0]

    return pattern.sub(replacement, text)


class Use(NamedTuple):
    """One placeholder, or what looks like one."""

    text: str
    name: str
    form: str | None
    deck: str  # the deck's name and the line number; empty for the command

    @property
    def place(self) -> str:
        return f"{self.deck or '--command'} has {self.text}"


def uses(words: tuple[str, ...], decks: tuple[Deck, ...]) -> list[Use]:
    found = {
        m[0]: Use(m[0], m["name"], m["format"], "")
        for word in words
        for m in in_word(word).finditer(word)
        if m["name"]
    }
    for deck in decks:
        for line, text in enumerate(deck.text.split("\n"), 1):
            for m in IN_DECK.finditer(text) if "{" in text else ():
                found.setdefault(m[0], Use(m[0], m["name"], m["format"], f"{deck.name}, line {line},"))
    return list(found.values())


def _read_back(value: float, each: Input, form: str) -> float:
    """Return the number that a format writes. Only its precision and type can change that."""
    text = _written(value, each, re.split(r"(?=(?:\.\d+)?[a-zA-Z%]?$)", form, maxsplit=1)[1])
    return float(Decimal(text[:-1]) / 100 if text.endswith("%") else text)


def rounded(found: list[Use], space: Space, x: np.ndarray) -> np.ndarray:
    """Return the inputs with only the digits that every format keeps, so that all placeholders agree."""
    x = x.copy()
    for use in found * 2:  # one format's rounding may add a digit for another
        if use.form and (j := find(use.name, space.names)) is not None and not space.inputs[j].levels:
            x[j] = _read_back(x[j], space.inputs[j], use.form)
    return x


def _rounding(use: Use, each: Input | None) -> float:
    """The share of the input's range by which the format moves a value at most."""
    if each is None:
        samples: list = ["folder" if use.name == "scratch" else 1]
    else:
        samples = [each.shown(x) for x in each.from_unit(np.linspace(*each.reach, 98)).tolist()]
    try:
        for value in samples:
            _written(value, each, use.form)
    except ValueError:
        number = "a number with decimals" if "d" in str(use.form) else "a number"
        kind = "text" if isinstance(samples[0], str) else number
        message = f"{use.place}, but {use.name!r} is {kind}. Change the format, or leave it out."
        raise InputError(message) from None
    if each is None or each.levels:
        return 0.0
    exact, given = np.array([(value, _read_back(value, each, use.form or "")) for value in samples]).T
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.nan_to_num(np.abs(each.to_unit(given) - each.to_unit(exact)), nan=1).max())


def _check_format(use: Use, each: Input | None) -> None:
    if use.form and (share := _rounding(use, each)) > MAX_ROUNDING:
        raise InputError(
            f"{use.place}, which rounds {use.name!r} by up to {min(share, 1):.1%} of its range. "
            "Give it more digits, or make the input whole."
        )


def _check_stray(use: Use, names: Sequence[str], any_unused: bool) -> None:
    """Refuse a placeholder that names no input.

    Decks have braces of their own, so one there is refused only if it seems meant for an input.
    """
    is_meant = use.name.isidentifier() and (any_unused or not use.deck)
    if use.deck:
        name, _, form = use.name.partition(":")
        if find(name, names) is not None and re.fullmatch(r"(?=.*\d)(?=.*[A-Za-z])[%\w.+-]+", form):
            raise InputError(f"{use.place}, whose format cannot be read. Write it like {{{name}:10.3f}}.")
        is_code = re.search(r"[-+*/^;=,(]", use.name)
        if not is_code and difflib.get_close_matches(key(use.name), list(map(key, names)), 1, 0.8):
            is_meant = True
    if is_meant:
        keep = "put a space inside the braces" if use.deck else "double the braces"
        raise InputError(
            f"{use.place}, which is no input. Use {', '.join(names)}, run, seed or scratch, "
            f"or {keep} to keep them."
        )


def check(found: list[Use], space: Space) -> Iterator[str]:
    """Refuse what would spoil the runs, and yield a warning for what may."""
    names, strays = space.names, []
    used = {find(use.name, names) for use in found}
    unused = [name for j, name in enumerate(names) if j not in used]
    for use in found:
        if (j := find(use.name, names)) is not None or use.name in BUILT_IN:
            _check_format(use, None if j is None else space.inputs[j])
            if use.deck and j is not None and use.name != names[j]:
                yield f"{use.place}, which is filled in with {names[j]!r}, for letter case does not matter."
        else:
            _check_stray(use, names, bool(unused))
            if use.name.isidentifier():
                strays.append(use.text)
    if strays:
        yield f"These name no input, and stay in the deck as they are: {', '.join(strays[:20])}."
    yield from (f"Neither the command nor a template uses {{{name}}}." for name in unused)
