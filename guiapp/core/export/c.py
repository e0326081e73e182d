"""The means as one function in C99."""

from collections.abc import Iterator
from textwrap import fill

from guiapp.core.export.expression import size
from guiapp.core.export.formula import PredictionFormula
from guiapp.core.export.printing import Language, Listing, indented, tables

C = Language(
    {
        "absolute": "fabs({0})",
        "equal": "({0} == {1})",
        "power": "pow({0}, {1})",
        "searchsorted": "searchsorted({0}, {n}, {1})",
        "take": "{0}[(int) ({1})]",
        "where": "({0} ? {1} : {2})",
    }
)
HELPERS = {  # fmin and fmax would be calls into the library, and several times slower
    "maximum": "static double maximum(double a, double b) { return a > b ? a : b; }\n",
    "minimum": "static double minimum(double a, double b) { return a < b ? a : b; }\n",
    "searchsorted": """\
static int searchsorted(const double *rising, int n, double x)
{
    int low = 0;
    while (low < n) {
        const int middle = (low + n) / 2;
        if (rising[middle] <= x) low = middle + 1; else n = middle;
    }
    return low;
}
""",
}
USE = """\
//
// predict(x, y) reads the inputs of one point from x, and writes the predicted means to y. A level is its
// number. If an input is no finite number, no level, or not above zero on a log scale, they are all NaN.
// It allocates nothing, and threads may call it at once. Compile it as C99 without -ffast-math, with -lm.
// To link several emulators into one program, give each a name of its own, as with -Dpredict=predict_pump.

#include <math.h>
"""


def _guard(formula: PredictionFormula) -> Iterator[str]:
    yield "int valid = 1;"
    for j, each in enumerate(formula.space.inputs):
        test = (
            f"x[{j}] >= 0 && x[{j}] < {each.width} && x[{j}] == floor(x[{j}])"
            if each.levels
            else f"isfinite(x[{j}])"
        )
        yield f"valid = valid && {test}{f' && x[{j}] > 0' * each.log};"
    count = sum(len(each.labels) for each in formula.outputs)
    yield from ("if (!valid) {", f"    for (int i = 0; i < {count}; i++) y[i] = NAN;", "    return;", "}")


def _body(formula: PredictionFormula, listing: Listing) -> Iterator[str]:
    for each, name, text, arguments in listing.steps:
        if each.operation == "dot":
            yield f"double {name} = 0;"
            yield from listing.loop(
                each.arguments[1], "int", "const double", f"{name} += {arguments[0]}[i] * {{}}"
            )
        elif not each.size:
            yield f"const double {name} = {text};"
    first = 0
    for output, result in zip(formula.outputs, listing.results, strict=True):
        if size(output.mean):
            yield from listing.loop(output.mean, "int", "const double", f"y[{first} + i] = {{}}")
        else:
            yield f"y[{first}] = {result};"
        first += len(output.labels)


def source(formula: PredictionFormula) -> str:
    means = [each.mean for each in formula.outputs]
    data = tables(means, "C")
    listing = Listing(means, data | {x: f"x[{j}]" for j, x in enumerate(formula.inputs)}, C)
    body = indented([*_guard(formula), *_body(formula, listing)])
    arrays = (
        f"static const double {name}[{each.size}] = {{\n"
        f"{fill(', '.join(map(repr, each.value.tolist())), 110, break_on_hyphens=False)}\n}};"
        for each, name in data.items()
    )
    return "\n".join(
        [
            formula.comment("//", "x[{}]", "y[{}]", numbered=True) + USE,
            *(text for name, text in HELPERS.items() if f"{name}(" in body),
            *arrays,
            f"\nvoid predict(const double *x, double *y)\n{{\n{body}\n}}\n",
        ]
    )
