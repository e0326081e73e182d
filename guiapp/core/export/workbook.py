"""The means as a workbook of live formulas, in functions that Excel 2007 already had."""

import io
from collections.abc import Iterator
from itertools import count, starmap, zip_longest

import numpy as np
from openpyxl import Workbook
from openpyxl.packaging.core import DocumentProperties
from openpyxl.utils import get_column_letter

from guiapp.core.checks import InputError
from guiapp.core.export.expression import Term, constant, size
from guiapp.core.export.formula import TITLE, PredictionFormula
from guiapp.core.export.front_sheet import FrontSheet
from guiapp.core.export.printing import Language, Listing, tables
from guiapp.core.space.space import RULE_SLACK

MAX_COLUMNS = 16_384  # Excel's own
MAX_CELLS = 1_000_000  # about 30 MB, which a spreadsheet opens within a minute
ROW = "#"  # stands for the row in the formula of a column
EXCEL = Language(
    {
        "absolute": "ABS({0})",
        "dot": "SUMPRODUCT({0},{1})",
        "equal": "({0}={1})",
        "exp": "EXP({0})",
        "log": "LN({0})",
        "log1p": "LN(1+({0}))",
        "maximum": "MAX({0},{1})",
        "minimum": "MIN({0},{1})",
        "power": "POWER({0},{1})",
        "searchsorted": "IF({1}<INDEX({0},1),0,MATCH({1},{0},1))",
        "sinh": "SINH({0})",
        "sqrt": "SQRT({0})",
        "take": "INDEX({0},1+({1}))",
        "where": "IF({0},{1},{2})",
    },
    entry=lambda cells: f"{cells.split('$')[1]}{ROW}",
    width=300,  # far within Excel's 8,192 characters and 64 levels
)


class _Cells:
    """Gives each number a cell on the sheet Steps, and each vector a column on the sheet Columns."""

    def __init__(self) -> None:
        self._rows, self._columns = count(1), count(1)

    def place(self, length: int) -> str:
        if not length:
            return f"Steps!$A${next(self._rows)}"
        if (column := next(self._columns)) > MAX_COLUMNS:
            raise _too_large(f"Excel's {MAX_COLUMNS:,} columns")
        return f"Columns!${get_column_letter(column)}$1:${get_column_letter(column)}${length}"


def _too_large(limit: str) -> InputError:
    return InputError(
        f"The model is too large for a workbook: it takes more than {limit}. Export fewer outputs or fit "
        "fewer runs, or export it to Python or C."
    )


def _breaches(formula: PredictionFormula) -> Iterator[tuple[str, Term]]:
    """Each rule, and whether it is broken. An equality has the slack of values that were rounded."""
    if region := formula.space.region:
        (excesses,) = region.excess(np.array([formula.inputs])[:, formula.space.ruled])
        for rule, excess in zip(region.rules, excesses, strict=True):
            yield rule.text, excess > (RULE_SLACK if rule.relation == "=" else 1e-9)


def _column(text: str, length: int) -> Iterator[str]:
    return (f"={text.replace(ROW, str(row + 1))}" for row in range(length))


def content(formula: PredictionFormula, identifier: str) -> bytes:
    cells, breaches = _Cells(), list(_breaches(formula))
    means = [constant(each.mean) for each in formula.outputs]
    data = tables(means, "a workbook")
    given = {each: cells.place(each.size) for each in (*formula.inputs, *data)}
    listing = Listing(
        [*means, *(term for _, term in breaches)], given, EXCEL, lambda each, _: cells.place(each.size)
    )
    vectors = [(step.text, step.expression.size) for step in listing.steps if step.expression.size]
    if sum(map(size, data)) + sum(length for _, length in vectors) > MAX_CELLS:
        raise _too_large(f"{MAX_CELLS:,} cells")

    book = Workbook(write_only=True)
    book.properties = DocumentProperties(creator="Kriglab", title=TITLE, identifier=identifier)
    front, steps, columns = (
        FrontSheet(book, formula),
        book.create_sheet("Steps"),
        book.create_sheet("Columns"),
    )
    for text in (*front.add_inputs(), *(step.text for step in listing.steps if not step.expression.size)):
        steps.append([f"={text}"])
    for row in zip_longest(*(each.value.tolist() for each in data), *starmap(_column, vectors)):
        columns.append(row)
    for rule, broken in breaches:
        front.add_rule(rule, listing.text(constant(broken)))
    front.add_outputs([listing.names.get(mean) or repr(mean) for mean in means])
    book.save(file := io.BytesIO())
    return file.getvalue()
