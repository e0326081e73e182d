"""Limits on outputs, such as "stress <= 250", and the events that `and` and `or` make of them.

They are parsed as rules are, and never evaluated as code.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from guiapp.core.checks import MAX_MAGNITUDE, Array, InputError, Mask
from guiapp.core.goals.figures import OPENING, in_text, output_of
from guiapp.core.goals.notation import EXACT
from guiapp.core.space.rules import MAX_DEPTH, MAX_LENGTH, Wording, parse_rule

LIMIT = Wording("limit", "output", "stress <= 250", "<=, >=, < and >", "Compare one output with a number")
WORDS = ("or", "and")  # the one that binds more loosely comes first
T = TypeVar("T", Array, Mask)


class Limit(NamedTuple):
    output: str  # or a `Figure` of one
    sign: float  # 1 if the output must stay below the value, and -1 if above
    value: float
    strict: bool
    unit: str = ""

    def margin(self, y: Array) -> Array:
        """Return the distance of y from the limit, positive on the side where the limit holds."""
        return self.sign * (self.value - y)

    def holds(self, y: Array) -> Mask:
        return self.margin(y) > 0 if self.strict else self.margin(y) >= 0

    @property
    def text(self) -> str:
        relation = ("><" if self.strict else "≥≤")[self.sign > 0]
        return f"{self.output} {relation} {self.value:.{EXACT}g} {self.unit}".rstrip()


@dataclass(frozen=True)
class Event:
    """Limits or smaller events, all joined by one of `WORDS`."""

    word: str
    parts: tuple["Limit | Event", ...]

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        nested = (part.limits if isinstance(part, Event) else [part] for part in self.parts)
        return tuple(dict.fromkeys(limit for limits in nested for limit in limits))

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(limit.output for limit in self.limits))

    @property
    def text(self) -> str:
        texts = (f"({part.text})" if isinstance(part, Event) else part.text for part in self.parts)
        return f" {self.word} ".join(texts)

    def of_parts(self, values: Mapping[Limit, T]) -> list[T]:
        return [part.joined(values) if isinstance(part, Event) else values[part] for part in self.parts]

    def joined(self, values: Mapping[Limit, T]) -> T:
        """Return whether the event happens, or its margin, from the same of each limit."""
        pick: Callable[..., T] = np.min if self.word == "and" else np.max
        return pick(self.of_parts(values), axis=0)

    def furthered(self, output: str, y: Array) -> Mask:
        """Return at which values of one output its own limits hold, joined as they are in the event."""
        own = [
            part.furthered(output, y) if isinstance(part, Event) else part.holds(y)
            for part in self.parts
            if output in (part.outputs if isinstance(part, Event) else [part.output])
        ]
        return np.asarray(np.all(own, axis=0) if self.word == "and" else np.any(own, axis=0))


def _comparisons(text: str, names: Mapping[str, str], units: Mapping[str, str]) -> Iterator[Limit]:
    """Yield one `Limit` for each comparison, so that 1 <= y <= 2 gives two. `names` are by their spelling."""
    start = f"Cannot use the limit {text[:100]!r}"
    for rule in parse_rule(text, list(names), LIMIT):
        j, *others = np.flatnonzero(rule.coefficients).tolist()
        if others:
            raise InputError(
                f"{start}: it names several outputs. Record their combination as an output of its own, and "
                "limit that."
            )
        if rule.relation == "=":
            raise InputError(f"{start}: no run would meet it exactly. Give a band, as in 1.9 <= y <= 2.1.")
        factor = float(rule.coefficients[j])
        if not abs(value := rule.limit / factor + 0.0) <= MAX_MAGNITUDE:
            raise InputError(f"{start}: its value is too large. Keep it within ±{MAX_MAGNITUDE:g}.")
        name = list(names.values())[j]
        yield Limit(name, float(np.sign(factor)), value, rule.relation == "<", units.get(output_of(name), ""))


def _event(word: str, parts: Sequence[Limit | Event]) -> Event:
    """Join the parts without needless brackets, and refuse limits that contradict each other."""
    flat: list[Limit | Event] = []
    for part in parts:
        if isinstance(part, Event) and (part.word == word or len(part.parts) == 1):
            flat += part.parts
        else:
            flat.append(part)
    together = [part for part in flat if isinstance(part, Limit) and word == "and"]
    for high in (each for each in together if each.sign > 0):
        for low in (each for each in together if each.sign < 0 and each.output == high.output):
            if low.value >= high.value:
                raise InputError(f"The limits {low.text} and {high.text} leave no room. Correct one of them.")
    return Event(word, tuple(flat))


def parse_event(text: str, outputs: Sequence[str], units: Mapping[str, str] | None = None) -> Event:
    """Read limits that are joined by `and` and `or`, perhaps in brackets. As usual, `and` binds first."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"The limit {text!r:.60} is too long. Keep it within {MAX_LENGTH:,} characters.")
    # A name may hold those words and brackets, so the names are blanked out while they are sought.
    known = dict(zip(outputs, outputs, strict=True)) | in_text(text, outputs)
    names = sorted((name for name in known if name.lower() not in WORDS), key=len, reverse=True)
    pattern = "|".join(rf"(?<![^\W\d]){re.escape(name)}(?!\w)" for name in names) or "$^"
    blanked = re.sub(pattern, lambda name: "_" * len(name[0]), text, flags=re.IGNORECASE)
    if stray := OPENING.search(blanked):
        raise InputError(
            f"Cannot use the limit {text[:100]!r}: {stray[0]}…) must hold the name of one output. "
            f"Choose from: {', '.join(outputs)}."
        )
    depths = np.cumsum([0, *((letter == "(") - (letter == ")") for letter in blanked)])

    def read(start: int, end: int, depth: int) -> Event:
        part = blanked[start:end]
        start, end = end - len(part.lstrip()), start + len(part.rstrip())
        for word in WORDS:
            # It stands between two operands, and so is told from an output of that very name.
            between = re.compile(rf"(?<=[\w.)])\s*\b{word}\b(?=\s*[-+−\w.(])", re.IGNORECASE)
            cuts = [cut for cut in between.finditer(blanked, start + 1, end) if depths[cut.start()] == depth]
            if cuts:
                starts, ends = [start, *(cut.end() for cut in cuts)], [*(cut.start() for cut in cuts), end]
                return _event(word, [read(*span, depth) for span in zip(starts, ends, strict=True)])
        bracketed = end - start > 2 and (depths[start + 1 : end] > depth).all() and depths[end] == depth
        if bracketed and depth < MAX_DEPTH:
            return read(start + 1, end - 1, depth + 1)
        return _event("and", list(_comparisons(text[start:end], known, units or {})))

    return read(0, len(text), 0)


def parse_limits(
    texts: Sequence[str], outputs: Sequence[str], units: Mapping[str, str] | None = None
) -> tuple[Limit, ...]:
    """Return the limits in the texts, all of which must hold."""
    event = _event("and", [parse_event(text, outputs, units) for text in texts])
    for part in event.parts:
        if isinstance(part, Event):
            raise InputError(
                f"Cannot use the limit {part.text[:100]!r}: an optimum keeps all its limits, so they take no "
                "'or'. Ask for the optimum under each in turn."
            )
    return event.limits
