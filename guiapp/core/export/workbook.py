"""The means as a workbook of live formulas, in functions that Excel 2007 already had."""

import io
from collections.abc import Iterator
from itertools import count, zip_longest
from typing import Any

import numpy as np
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation

from guiapp.core.checks import InputError
from guiapp.core.export.expression import Expression, Term, constant, size
from guiapp.core.export.formula import HOLDS_RUNS, TITLE, PredictionFormula, plain
from guiapp.core.export.printing import Language, Listing, tables
from guiapp.core.space.space import RULE_SLACK

MAX_COLUMNS = 16_384  # Excel's own
MAX_CELLS = 1_000_000  # about 30 MB, which a spreadsheet opens within a minute
FIRST = 4  # the row of the first input
ROW = "#"  # stands for the row in the formula of a column
BOLD, EDITABLE, FLAG = (
    Font(bold=True),
    PatternFill("solid", fgColor="FFF4C2"),
    Font(bold=True, color="B34700"),
)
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


def _cell(sheet: Any, value: Any, is_text: bool = True, **style: Any) -> Any:
    """Text stays text, even if it begins with = or is edited later."""
    cell = WriteOnlyCell(sheet, plain(value) if isinstance(value, str) else value)
    if is_text and isinstance(value, str):
        cell.data_type, cell.quotePrefix = "s", True
    for name, setting in style.items():
        setattr(cell, name, setting)
    return cell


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


def _inputs(formula: PredictionFormula, sheet: Any, book: Any) -> Iterator[tuple[list[Any], str]]:
    """Yield each input's row, and the formula that reads it. A cell that makes no sense gives #N/A."""
    space, centre = formula.space, formula.space.rounded(formula.space.centre())
    lists = book.create_sheet("Levels") if space.categories else None
    rows = count(1)
    for j, (name, unit, each) in enumerate(zip(space.names, formula.units, space.inputs, strict=True)):
        row, style = FIRST + j, {"fill": EDITABLE}
        value, ends = f"Emulator!$B${row}", [None, None] if each.levels else list(each.bounds)
        read = f"IF(ISNUMBER({value}),{value},NA())"
        fault = (
            f'IF(ISNUMBER(B{row}),IF(OR(B{row}<D{row},B{row}>E{row}),"Outside its range",""),"Not a number")'
        )
        if lists is not None and each.levels:
            first, *_, last = [next(rows) for _ in each.levels] * 2
            for k, level in enumerate(each.levels):
                lists.append([_cell(lists, level), k + 1])
            levels, numbers = (f"Levels!${column}${first}:${column}${last}" for column in "AB")
            number = f"SUMPRODUCT(EXACT({levels},TRIM({value}))*{numbers})"
            read, fault = f"IF({number}>0,{number}-1,NA())", f'IF({number}>0,"","Not one of its levels")'
            sheet.data_validations.append(DataValidation("list", levels, sqref=f"B{row}"))
            style["number_format"] = "@"
        shown = _cell(sheet, each.shown(float(centre[j])), **style)
        yield [_cell(sheet, name), shown, _cell(sheet, unit), *ends, _flag(sheet, fault)], read


def _flag(sheet: Any, formula: str) -> Any:
    return _cell(sheet, f"={formula}", is_text=False, font=FLAG)


def _breaches(formula: PredictionFormula) -> Iterator[tuple[str, Term]]:
    """Each rule, and whether it is broken. An equality has the slack of values that were rounded."""
    space, region = formula.space, formula.space.region
    for k, rule in enumerate(region.rules if region else ()):
        assert region is not None
        excess = region.excess(np.array([formula.inputs])[:, space.ruled])[0, k]
        yield rule.text, excess > (RULE_SLACK if rule.relation == "=" else 1e-9)


def content(formula: PredictionFormula) -> bytes:
    book, cells = Workbook(write_only=True), _Cells()
    book.properties.creator, book.properties.title = "Kriglab", TITLE
    front, steps, columns = map(book.create_sheet, ("Emulator", "Steps", "Columns"))
    inputs, reads = zip(*_inputs(formula, front, book), strict=True)
    means, rules = [constant(each.mean) for each in formula.outputs], dict(_breaches(formula))
    data = tables(means, "a workbook")
    given = {each: cells.place(each.size) for each in (*formula.inputs, *data)}
    listing = Listing([*means, *rules.values()], given, EXCEL, lambda each, _: cells.place(each.size))
    vectors = [(step.text, step.expression.size) for step in listing.steps if step.expression.size]
    if sum(map(size, data)) + sum(length for _, length in vectors) > MAX_CELLS:
        raise _too_large(f"{MAX_CELLS:,} cells")

    def formulas(text: str, length: int) -> Iterator[str]:
        return (f"={text.replace(ROW, str(row + 1))}" for row in range(length))

    for text in (*reads, *(step.text for step in listing.steps if not step.expression.size)):
        steps.append([f"={text}"])
    for row in zip_longest(*(each.value.tolist() for each in data), *(formulas(*each) for each in vectors)):
        columns.append(row)

    def headings(*texts: str) -> list[Any]:
        return [_cell(front, text, font=BOLD) for text in texts]

    rows = [headings(f"{TITLE} Type in the yellow cells."), [HOLDS_RUNS]]
    rows += [headings("Input", "Value", "Unit", "From", "To"), *inputs]
    for text, broken in zip(rules, listing.results[len(means) :], strict=True):
        rows.append(
            [
                _cell(front, f"Rule: {text}"),
                *[None] * 4,
                _flag(front, f'IF(ISERROR({broken}),"",IF({broken},"Broken",""))'),
            ]
        )
    flag = f'IF(SUMPRODUCT(LEN(F{FIRST}:F{len(rows)}))>0,"Check the inputs","")'
    rows += [[], headings("Output", "Prediction", "Unit")]
    for output, mean in zip(formula.outputs, means, strict=True):
        place = listing.names[mean] if isinstance(mean, Expression) else repr(mean)
        for k, label in enumerate(output.labels, 1):
            value = f"=INDEX({place},{k})" if size(mean) else f"={place}"
            rows.append(
                [_cell(front, label), value, _cell(front, output.unit), None, None, _flag(front, flag)]
            )
    notes = [*(f"{each.name}: {each.error}" for each in formula.outputs), *formula.warnings]
    notes.append("If the predictions are blank, enable editing. The other sheets compute them.")
    width = max(map(len, [*formula.space.names, *(each.labels[-1] for each in formula.outputs)]))
    for column, wide in zip("ABCDEF", (min(max(width + 3, 16), 50), 16, 10, 13, 13, 22), strict=True):
        front.column_dimensions[column].width = wide
    for row in [*rows, [], *([_cell(front, note)] for note in notes)]:
        front.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()
