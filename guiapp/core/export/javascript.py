"""Expressions as a program for assets/report/formula.js, which runs it in a report."""

import base64
from collections.abc import Iterator, Sequence
from typing import Any

from guiapp.core.checks import InputError
from guiapp.core.export.expression import REDUCTIONS, Expression, Term
from guiapp.core.export.printing import Language, Listing, indented, processes, tables

MAX_RUNS = 3000  # of a single process, which a browser takes some seconds to factorise
JAVASCRIPT = Language(
    {
        "absolute": "Math.abs({0})",
        "equal": "({0} === {1})",
        "maximum": "Math.max({0}, {1})",
        "minimum": "Math.min({0}, {1})",
        "power": "Math.pow({0}, {1})",
        "searchsorted": "searchsorted({0}, {1})",
        "take": "{0}[{1}]",
        "where": "({0} ? {1} : {2})",
        "dot": "dot({0}, {1})",
        "smallest": "smallest({0}, {1})",
    },
    call="Math.{name}({arguments})",
)


def _statements(listing: Listing) -> Iterator[str]:
    """A vector is stored only if a reduction reads it."""
    stored = {
        term
        for step in listing.steps
        if step.expression.operation in REDUCTIONS
        for term in step.expression.arguments
    }
    for each, name, text, _ in listing.steps:
        if not each.size:
            yield f"const {name} = {text};"
        elif each in stored:
            yield f"const {name} = new Float64Array({each.size}), into_{name} = {name};"
            yield from listing.loop(each, "let", "const", f"into_{name}[i] = {{}}")


def _function(head: str, listing: Listing, *last: str) -> str:
    return f"({head}) => {{\n{indented([*_statements(listing), *last])}\n}}"


def program(roots: Sequence[Term], inputs: Sequence[Expression], columns: Sequence[Term]) -> dict[str, Any]:
    """Plain data, whose code holds no text of a user's. `columns` are the encoded inputs."""
    data, found = tables(roots, "a report"), processes(roots)
    x: dict[Term, str] = {each: f"x[{j}]" for j, each in enumerate(inputs)}
    given = {**data, **x, **{z: f"z[{j}]" for j, z in enumerate(columns)}}

    def process(k: Term, errors: Term, runs: Term) -> str:
        listing = Listing([k], given, JAVASCRIPT)
        fill = _function("z, k", listing, *listing.loop(k, "let", "const", "k[i] = {}"))
        return f"[{k.size}, {fill}, {data[errors]}, {data[runs]}]"

    encoding = Listing(columns, x, JAVASCRIPT)
    known = {each.arguments[0]: f"p[{k}].k" for k, each in enumerate(found)}
    known |= {each: f"p[{k}].explained" for k, each in enumerate(found)}
    results = Listing(roots, given | known, JAVASCRIPT)
    functions = {
        "encode": _function("x", encoding, f"return [{', '.join(encoding.results)}];"),
        "processes": f"[{', '.join(process(*each.arguments) for each in found)}]",
        "results": _function("x, z, p", results, f"return [{', '.join(results.results)}];"),
    }
    parts = ",\n".join(f"{name}: {code}" for name, code in functions.items())
    return {
        "code": f"const inf = Infinity, [{', '.join(data.values())}] = tables;\nreturn {{{parts}}};",
        "sizes": [each.arguments[0].size for each in found],
        "tables": [base64.b64encode(each.value.astype("<f8").tobytes()).decode() for each in data],
    }


def require_quick(programs: Sequence[dict[str, Any]]) -> None:
    if sum(size**3 for each in programs for size in each["sizes"]) > MAX_RUNS**3:
        raise InputError(
            f"The models are too large for a browser: the limit is one kernel with {MAX_RUNS:,} runs, or "
            "eight with half as many."
        )
