"""What the printers share: expressions as a list of named steps, in the syntax that a `Language` gives."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from guiapp.core.checks import InputError
from guiapp.core.export.expression import LOOKUPS, REDUCTIONS, Expression, Term, constant, size

MAX_NUMBERS = 3_000_000  # in the tables of a source file, which then has about 60 MB
# The sign of each operator, and how tightly it binds.
_OPERATORS = {
    "add": ("+", 2),
    "subtract": ("-", 2),
    "multiply": ("*", 3),
    "divide": ("/", 3),
    "less": ("<", 1),
}
_TIGHT = 4


class Language(NamedTuple):
    functions: Mapping[str, str]  # for `str.format`, by operation. Any other is called by its NumPy name.
    call: str = "{name}({arguments})"
    # A vector's entry, from its name. In a loop, that of a step is a variable of its own.
    entry: Callable[[str], str] = lambda name: name if name[0] == "v" else f"{name}[i]"
    width: int = 90  # a longer expression becomes a step


class Assignment(NamedTuple):
    expression: Expression
    name: str
    text: str
    arguments: list[str]  # their texts


def needed(roots: Iterable[Term], known: Callable[[Expression], bool] = lambda _: False) -> list[Expression]:
    """All that the roots are computed from, each after its own arguments."""
    found, waiting = set[Expression](), list(roots)
    while waiting:
        if isinstance(term := waiting.pop(), Expression) and term not in found and not known(term):
            found.add(term)
            waiting += term.arguments
    return sorted(found, key=lambda each: each.serial)


def tables(roots: Iterable[Term], form: str) -> dict[Expression, str]:
    """Name the tables that the roots read."""
    found = [each for each in needed(roots) if each.operation == "table"]
    if (count := sum(map(size, found))) > MAX_NUMBERS:
        raise InputError(
            f"The model is too large for {form}: it takes {count:,} numbers, and the limit is "
            f"{MAX_NUMBERS:,}. Export fewer outputs, or fit fewer runs."
        )
    return {each: f"t{k}" for k, each in enumerate(found)}


def wholly_read(expression: Expression) -> Sequence[Term]:
    return expression.arguments[
        : None if expression.operation in REDUCTIONS else expression.operation in LOOKUPS
    ]


class Listing:
    """The `steps` that compute the roots from what is `given`, and the `results` that name the roots.

    An expression is a step if it is used twice, is long, or must be computed outside a vector's loop.
    """

    def __init__(
        self,
        roots: Sequence[Term],
        given: Mapping[Term, str],
        language: Language,
        name: Callable[[Expression, int], str] = lambda each, k: f"{'v' if each.size else 's'}{k}",
    ) -> None:
        roots = list(map(constant, roots))
        self.language, self.names, self.steps = language, dict(given), list[Assignment]()
        self._texts: dict[Expression, tuple[str, int]] = {}
        order = needed(roots, given.__contains__)
        uses = Counter(term for each in order for term in each.arguments)
        named = {*roots, *(term for each in order for term in wholly_read(each))}
        named |= {term for each in order if each.size for term in each.arguments if not size(term)}
        for each in order:
            text, binding, arguments = self._printed(each)
            if each in named or uses[each] > 1 or each.operation in REDUCTIONS or len(text) > language.width:
                self.names[each] = name(each, len(self.steps))
                self.steps.append(Assignment(each, self.names[each], text, arguments))
            else:
                self._texts[each] = text, binding
        self.results = [self.text(root) for root in roots]

    def text(self, term: Term, binding: int = 0) -> str:
        """In brackets, unless it binds at least so tightly."""
        if not isinstance(term, Expression):
            text, own = repr(term), 0 if term < 0 else _TIGHT
        elif term in self.names:
            text, own = (self.language.entry if term.size else str)(self.names[term]), _TIGHT
        else:
            text, own = self._texts[term]
        return text if own >= binding else f"({text})"

    def _printed(self, each: Expression) -> tuple[str, int, list[str]]:
        if each.operation in _OPERATORS:  # the order of a sum is kept, and with it the rounding
            (sign, binding), (a, b) = _OPERATORS[each.operation], each.arguments
            return f"{self.text(a, max(binding, 2))} {sign} {self.text(b, binding + 1)}", binding, []
        whole = [self.names.get(term) or self.text(term) for term in wholly_read(each)]
        arguments = [*whole, *map(self.text, each.arguments[len(whole) :])]
        if form := self.language.functions.get(each.operation):
            return form.format(*arguments, n=size(each.arguments[0])), _TIGHT, arguments
        return (
            self.language.call.format(name=each.operation, arguments=", ".join(arguments)),
            _TIGHT,
            arguments,
        )

    def loop(self, vector: Term, index: str, number: str, last: str) -> Iterator[str]:
        """Over a vector, in C or JavaScript. `index` and `number` declare one. `last` takes the entry."""
        inside = set(needed([vector], lambda each: not each.size))
        yield f"for ({index} i = 0; i < {size(vector)}; i++) {{"
        yield from (f"    {number} {s.name} = {s.text};" for s in self.steps if s.expression in inside)
        yield from (f"    {last.format(self.text(constant(vector)))};", "}")


def processes(roots: Iterable[Term]) -> list[Expression]:
    """The "explained" of each Gaussian process. Its covariances are printed as a function of their own."""
    return [each for each in needed(roots) if each.operation == "explained"]


def indented(lines: Iterable[str]) -> str:
    return "\n".join(f"    {line}" for line in lines)
