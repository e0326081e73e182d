"""Linear rules between inputs, read from text by recursive descent. Nothing is ever evaluated as code."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, NoReturn

import numpy as np

from guiapp.core.checks import MAX_MAGNITUDE, Array, InputError
from guiapp.core.space import labels

MAX_LENGTH, MAX_DEPTH = 5000, 50  # characters, and nested brackets: far more than any rule needs
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+−]?[0-9]+)?")
_SYMBOL = re.compile(r"<=|>=|==|=<|=>|\*\*|!=|[-+−*×·/^()<>=≤≥≠]")
_SPELLINGS = {"−": "-", "×": "*", "·": "*", "**": "^", "==": "=", "≠": "!="}
_SPELLINGS |= {"≤": "<=", "=<": "<=", "≥": ">=", "=>": ">="}
_RELATIONS = ("<=", ">=", "<", ">", "=")


class Wording(NamedTuple):
    """The words that error messages use. They vary because limits on outputs share this parser."""

    text: str = "rule"
    name: str = "input"
    example: str = "a + 2*b <= 0.3"
    relations: str = "<=, >= and ="
    linear: str = "Only add inputs, and multiply or divide them by numbers"


RULE = Wording()


class Rule(NamedTuple):
    """A linear rule, read from `text`: `relation` holds between `coefficients @ x` and `limit`."""

    text: str
    coefficients: Array
    relation: str  # <=, < or =
    limit: float


class _Token(NamedTuple):
    symbol: str  # or "name" or "number"
    start: int
    form: Array | None = None


class _Parser:
    """Each part of a rule becomes a linear form: its d coefficients, and then its constant."""

    def __init__(self, text: str, names: Sequence[str], words: Wording) -> None:
        self.text, self.names, self.words = text, names, words
        self._not_linear = f"it is not linear. {words.linear}, as in {words.example}."
        self.tokens: list[_Token] = []
        start = 0
        while start < len(text):
            start = start + 1 if text[start].isspace() else self._scan(start)
        self.tokens = [_Token("end", len(text)), *reversed(self.tokens)]

    def fail(self, start: int, fault: str) -> NoReturn:
        place = f"at {self.text[start : start + 30]!r}" if start < len(self.text) else "at its end"
        raise InputError(f"Cannot use the {self.words.text} {self.text[:100]!r}: {place}, {fault}")

    def _scan(self, start: int) -> int:
        """Add the longest name, number or symbol at `start` as a token, and return where it ends.

        A name may contain any character, even an operator.
        """
        text, basis = self.text, np.eye(len(self.names) + 1)
        found = []
        if number := _NUMBER.match(text, start):
            value = min(float(number[0].replace("−", "-")), 2 * MAX_MAGNITUDE)
            found.append((number.end(), _Token("number", start, value * basis[-1])))
        for end in {start + len(name) for name in self.names}:
            whole_word = end <= len(text) and not re.fullmatch(r"\w\w", text[end - 1 : end + 1])
            if whole_word and (j := labels.find(text[start:end], self.names)) is not None:
                found.append((end, _Token("name", start, basis[j])))
        if symbol := _SYMBOL.match(text, start):
            found.append((symbol.end(), _Token(_SPELLINGS.get(symbol[0], symbol[0]), start)))
        if not found:
            word = re.match(r"(\w+)(\s*\()?", text[start:])
            if word is None:
                remedy = f"Write decimals with a point, no units, and one {self.words.text}."
                self.fail(start, f"it cannot be read. {remedy}")
            if word[2]:
                self.fail(start, self._not_linear)
            known = ", ".join(self.names)
            self.fail(start, f"{word[1][:60]!r} names no {self.words.name}. Choose from: {known}.")
        end, token = max(found, key=lambda each: each[0])
        self.tokens.append(token)
        return end

    @property
    def next(self) -> str:
        return self.tokens[-1].symbol

    def sum(self, depth: int = 0) -> Array:
        total = self._product(depth)
        while self.next in ("+", "-"):
            total = total + self._product(depth)  # the sign is read with its term
        return total

    def _product(self, depth: int) -> Array:
        start, value = self.tokens[-1].start, self._factor(depth)
        while self.next in ("*", "/", "^", "name", "("):  # 2a and 2(a + b) are products too
            operator = self.tokens.pop().symbol if self.next in ("*", "/", "^") else "*"
            other = self._factor(depth)
            if operator == "^" or (other[:-1].any() and (operator == "/" or value[:-1].any())):
                self.fail(start, self._not_linear)
            if operator == "/" and not other[-1]:
                self.fail(start, "it divides by zero. Correct the divisor.")
            if operator == "/":
                value = value / other[-1]
            else:
                value = other * value[-1] if other[:-1].any() else value * other[-1]
        return value

    def _factor(self, depth: int) -> Array:
        sign = 1.0
        while self.next in ("+", "-"):
            sign *= -1.0 if self.tokens.pop().symbol == "-" else 1.0
        token = self.tokens.pop()
        if token.form is not None:
            return sign * token.form
        if token.symbol != "(" or depth > MAX_DEPTH:
            self.fail(token.start, f"a number or an {self.words.name} is expected.")
        inner = self.sum(depth + 1)
        if (closing := self.tokens.pop()).symbol != ")":
            self.fail(closing.start, "a closing bracket is expected.")
        return sign * inner


def parse_rule(text: str, names: Sequence[str], words: Wording = RULE) -> list[Rule]:
    """One rule for each comparison, so that 1 <= a + b <= 2 gives two."""
    if not isinstance(text, str) or len(text) > MAX_LENGTH:
        raise InputError(f"The {words.text} {text!r:.60} is not a line of text, such as {words.example!r}.")
    parser = _Parser(text, names, words)
    with np.errstate(all="ignore"):
        sides, relations = [parser.sum()], []
        while parser.next in _RELATIONS:
            relations.append(parser.tokens.pop().symbol)
            sides.append(parser.sum())
        forms = [left - right for left, right in pairwise(sides)]
    if parser.next != "end" or not relations:
        parser.fail(parser.tokens[-1].start, f"one of {words.relations} is expected, as in {words.example}.")
    rules = []
    for form, relation in zip(forms, relations, strict=True):
        if not np.all(np.abs(form) <= MAX_MAGNITUDE):
            parser.fail(0, f"its numbers are too large. Keep them within ±{MAX_MAGNITUDE:g}.")
        if not form[:-1].any():
            fault = f"it names no {words.name}, or the {words.name}s cancel"
            parser.fail(0, f"{fault}. Choose from: {', '.join(names)}.")
        form = -form if relation.startswith(">") else form
        rules.append(Rule(text, form[:-1], relation.replace(">", "<"), -float(form[-1])))
    return rules
