"""The means and their standard deviations as a module that imports only NumPy."""

from collections.abc import Iterator, Mapping, Sequence
from string import Template

from guiapp import resources
from guiapp.core.export.expression import Term
from guiapp.core.export.formula import PredictionFormula
from guiapp.core.export.printing import Language, Listing, indented, processes, tables

# A number is a column with an entry for each point, and a vector has a row for each point.
NUMPY = Language(
    {
        "dot": "({1} @ {0})[..., None]",
        "explained": "_explained({0}, {1}, {2}, _covariances_{0})",
        "searchsorted": 'np.searchsorted({0}, {1}, "right")',
        "take": "{0}[np.intp({1})]",
    },
    call="np.{name}({arguments})",
    entry=str,
)


def _function(head: str, roots: Sequence[Term], given: Mapping[Term, str], *first: str) -> str:
    listing = Listing(roots, given, NUMPY)
    lines = [*first, *(f"{step.name} = {step.text}" for step in listing.steps)]
    return f"def {head}:\n{indented([*lines, 'return ' + ', '.join(listing.results) + ','])}\n"


def _functions(formula: PredictionFormula, roots: list[Term], data: Mapping[Term, str]) -> Iterator[str]:
    yield _function("_encoded(x)", formula.columns, {x: f"x[{j}]" for j, x in enumerate(formula.inputs)})
    given = {**data, **{z: f"z[{j}]" for j, z in enumerate(formula.columns)}}
    covariances = {each.arguments[0]: f"k{k}" for k, each in enumerate(processes(roots))}
    yield from (_function(f"_covariances_{name}(z)", [k], given) for k, name in covariances.items())
    calls = (f"({name},) = _covariances_{name}(z)" for name in covariances.values())
    yield _function("_means_and_sds(z)", roots, given | covariances, *calls)


def source(formula: PredictionFormula) -> str:
    roots = [term for each in formula.outputs for term in (each.mean, each.prediction.sd)]
    data, space = tables(roots, "a Python module"), formula.space
    arrays = (f'{name} = _table("{" ".join(map(repr, each.value.tolist()))}")' for each, name in data.items())
    module = Template(resources.text("export.py.txt")).substitute(
        inputs=repr(list(space.names)),
        named=space.named,
        levels=repr({j: list(each.levels) for j, each in space.categories.items()}),
        logs=[j for j, each in enumerate(space.inputs) if each.log],
        outputs=repr([label for each in formula.outputs for label in each.labels]),
        functions="\n\n".join(_functions(formula, roots, data)),
        tables="\n".join(arrays),
    )
    return formula.comment("#", "X[:, {}]", "mean[:, {}]") + module
