"""Read a typed formula by recursive descent, into a list of NumPy operations. Nothing is run as code."""

import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy import special

from guiapp.core.checks import Array, InputError
from guiapp.core.space import labels
from guiapp.core.wording import counted

MAX_LENGTH, MAX_DEPTH = 500, 40  # characters, and brackets or powers within each other
CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e}
_NUMPYS = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "log", "log10"),
    *("log2", "sqrt", "abs", "sign", "floor", "ceil", "round", "hypot", "where"),
)
FUNCTIONS: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in _NUMPYS}
FUNCTIONS |= {"ln": np.log, "erf": special.erf, "min": np.minimum, "max": np.maximum}
_ARGUMENTS = {"atan2": 2, "hypot": 2, "min": 2, "max": 2, "where": 3}  # the others take one
_COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_SPELLINGS = {"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "**": "^", "≤": "<=", "≥": ">=", "≠": "!="}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<exponent>⁻?[{_SUPERSCRIPTS}]+)|(?P<name>[^\W0-9][^\W{_SUPERSCRIPTS}]*)|[<>=!]=|\*\*|\S"
)


class Operation(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[int, ...]  # places among the formula's values


@dataclass(frozen=True, eq=False)
class Formula:
    """A function of (n, d) points. Its values are the d inputs, and then the results of its `steps`."""

    steps: tuple[Operation | float, ...]
    result: int
    # The places of values at whose zeros the result may be undefined: divisors, logarithms' arguments, ...
    delicate: tuple[int, ...]

    def values(self, X: Array, zeroed: Array | None = None) -> list[Any]:
        """`zeroed` gives, for each point, the place of one value that counts as exactly zero there."""
        values: list[Any] = []
        for step in (*X.T, *self.steps):
            value = step.function(*(values[k] for k in step.arguments)) if type(step) is Operation else step
            value = np.asarray(value, dtype=float)
            values.append(value if zeroed is None else np.where(zeroed == len(values), 0.0, value))
        return values

    def __call__(self, X: Array, zeroed: Array | None = None) -> Array:
        return self.values(X, zeroed)[self.result] + np.zeros(len(X))


class _FormulaToken(NamedTuple):
    kind: str  # "number", "name", "end", or the symbol itself
    text: str
    start: int


def _tokens(text: str) -> list[_FormulaToken]:
    found = []
    for match in _TOKEN.finditer(text):
        kind, word = match.lastgroup or _SPELLINGS.get(match[0], match[0]), match[0]
        if kind == "exponent":
            found.append(_FormulaToken("^", word, match.start()))
            kind, word = "number", unicodedata.normalize("NFKC", word)
        found.append(_FormulaToken(kind, word.replace("−", "-"), match.start()))
    return [*found, _FormulaToken("end", "", len(text))]


class _FormulaParser:
    """Each rule reads a part of the text, adds its steps, and returns the place of its value."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self._text, self._names, self._ahead = text, names, _tokens(text)[::-1]
        self._places: dict[Operation | float, int] = {}  # so that a repeated part is computed once
        self._delicate: list[int] = []

    def read(self) -> Formula:
        for token in self._ahead:
            if token.kind == "=":
                self._fail(token, "it has =. Give only the right-hand side, and compare with ==.")
        result = self._comparison(0)
        self._expect("end", "an operator")
        return Formula(tuple(self._places), result, tuple(dict.fromkeys(self._delicate)))

    def _fail(self, token: _FormulaToken, fault: str) -> NoReturn:
        rest = self._text[token.start : token.start + 20]
        place = f"at character {token.start + 1} ({rest!r})" if rest else "at its end"
        raise InputError(f"Cannot use the formula: {place}, {fault}")

    def _expect(self, kind: str, wanted: str) -> None:
        hints = {
            "name": " Write a product with *.",
            "(": " Write a product with *.",
            ",": " Write decimals with a point.",
            ")": " This bracket was never opened.",
        }
        if (token := self._ahead.pop()).kind != kind:
            self._fail(token, f"{wanted} is expected.{hints.get(token.kind, '')}")

    def _take(self, kinds: Container[str]) -> str:
        """Remove and return the next token's kind if it is one of these, and else return ""."""
        return self._ahead.pop().kind if self._ahead[-1].kind in kinds else ""

    def _place(self, step: Operation | float) -> int:
        return self._places.setdefault(step, len(self._names) + len(self._places))

    def _apply(self, function: Callable[..., Any], *arguments: int) -> int:
        if function is np.tan:  # so that its poles are those of a division
            return self._apply(np.divide, self._apply(np.sin, *arguments), self._apply(np.cos, *arguments))
        if function in (np.asin, np.acos):
            self._delicate.append(self._apply(np.subtract, self._place(1.0), self._apply(np.abs, *arguments)))
        elif function is np.divide:
            self._delicate.append(arguments[1])
        elif function in (np.power, np.abs, np.sqrt, np.log, np.log2, np.log10):
            self._delicate.append(arguments[0])
        return self._place(Operation(function, arguments))

    def _comparison(self, depth: int) -> int:
        """A chain such as 0 < x < 1 gives 1 where every link holds, and 0 elsewhere."""
        left = self._sum(depth)
        holds = None
        while symbol := self._take(_COMPARISONS):
            right = self._sum(depth)
            link = self._apply(_COMPARISONS[symbol], left, right)
            holds = link if holds is None else self._apply(np.multiply, holds, link)
            left = right
        return left if holds is None else holds

    def _sum(self, depth: int) -> int:
        total = self._product(depth)
        while symbol := self._take(("+", "-")):
            total = self._apply(_ARITHMETIC[symbol], total, self._product(depth))
        return total

    def _product(self, depth: int) -> int:
        product = self._power(depth)
        while symbol := self._take(("*", "/")):
            product = self._apply(_ARITHMETIC[symbol], product, self._power(depth))
        return product

    def _power(self, depth: int) -> int:
        """A power binds more tightly than a sign before it, and a tower of them is read from the top."""
        if depth > MAX_DEPTH:
            self._fail(self._ahead[-1], f"it is nested more than {MAX_DEPTH} deep. Write it more simply.")
        negative = False
        while symbol := self._take(("+", "-")):
            negative ^= symbol == "-"
        value = self._atom(depth + 1)
        if self._take(("^",)):
            value = self._apply(np.power, value, self._power(depth + 1))
        return self._apply(np.negative, value) if negative else value

    def _atom(self, depth: int) -> int:
        token = self._ahead.pop()
        if token.kind == "number":
            return self._place(float(token.text))
        if token.kind == "(":
            inner = self._comparison(depth)
            self._expect(")", "an operator or a closing bracket")
            return inner
        if token.kind != "name":
            self._fail(token, "a number, an input or a function is expected.")
        if token.text.lower() in FUNCTIONS and self._take(("(",)):
            return self._call(token, depth)
        if (j := labels.find(token.text, self._names)) is not None:
            return j
        if token.text.lower() in CONSTANTS:
            return self._place(CONSTANTS[token.text.lower()])
        self._fail(token, self._unknown(token.text))

    def _call(self, token: _FormulaToken, depth: int) -> int:
        name, arguments = token.text.lower(), [self._comparison(depth)]
        while self._take((",",)):
            arguments.append(self._comparison(depth))
        self._expect(")", "an operator or a closing bracket")
        while name in ("min", "max") and len(arguments) > 2:
            arguments.append(self._apply(FUNCTIONS[name], arguments.pop(), arguments.pop()))
        if len(arguments) != (count := _ARGUMENTS.get(name, 1)):
            self._fail(token, f"{name} takes {counted(count, 'argument')}, and has {len(arguments)}.")
        return self._apply(FUNCTIONS[name], *arguments)

    def _unknown(self, word: str) -> str:
        if word.lower() in FUNCTIONS:
            return f"{word} needs brackets, as in {word.lower()}(...)."
        if self._ahead[-1].kind == "(":
            kind, known, remedy = "function", list(FUNCTIONS), "Choose from"
        else:
            kind, known, remedy = "input", list(self._names), "Give it a range, or choose from"
        close = "".join(f" Did you mean {each!r}?" for each in difflib.get_close_matches(word, known, 1))
        return f"{word[:60]!r} is no {kind}.{close} {remedy}: {', '.join(known)}."


def is_name(text: str) -> bool:
    """Whether a formula can mention an input that is called so."""
    return [token.kind for token in _tokens(text)] == ["name", "end"]


def parse(text: str, names: Sequence[str]) -> Formula:
    if len(text) > MAX_LENGTH:
        raise InputError(f"The formula has {len(text):,} characters, and the limit is {MAX_LENGTH}.")
    return _FormulaParser(text, names).read()
