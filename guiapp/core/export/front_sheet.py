"""The sheet of an exported workbook on which its reader types the inputs, and reads the predictions."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.worksheet.datavalidation import DataValidation

from guiapp.core.export.expression import size
from guiapp.core.export.formula import HOLDS_RUNS, TITLE, PredictionFormula, plain
from guiapp.core.space.inputs import Category, Input, Range
from guiapp.core.wording import with_unit

FIRST = 5  # the row of the first input
MAX_LISTED = 200  # values of an input that one formula can list
BOLD, FLAG = (Font("Calibri", 11, bold=True, color=colour) for colour in ("000000", "B34700"))
EDITABLE, CENTRED = PatternFill("solid", fgColor="FFF4C2"), Alignment("center")


def _digits(error: float) -> str:
    """A number format that shows three digits of the error."""
    if not 1e-6 < error < 1e9:
        return "General"
    return ("0." + "0" * (2 - math.floor(math.log10(error)))).rstrip(".")


class FrontSheet:
    """Its rows are added from the top: inputs, rules and outputs. Column F has the flags."""

    def __init__(self, book: Any, formula: PredictionFormula) -> None:
        self._book, self._formula, self._sheet, self._rows = book, formula, book.create_sheet("Emulator"), 0
        longest = max(map(len, [*formula.space.names, *(each.labels[-1] for each in formula.outputs)]))
        for column, width in zip("ABCDEF", (min(max(longest + 3, 16), 50), 16, 10, 14, 14, 22), strict=True):
            self._sheet.column_dimensions[column].width = width
        self._add(self._text(f"{TITLE} Type in the yellow cells.", font=BOLD))
        self._add(HOLDS_RUNS)
        self._add("If the predictions are blank, enable editing. The other sheets compute them.")

    def _cell(self, value: Any, **style: Any) -> Any:
        cell = WriteOnlyCell(self._sheet, value)
        for name, setting in style.items():
            setattr(cell, name, setting)
        return cell

    def _text(self, text: str, **style: Any) -> Any:
        """It stays text, even if it begins with = or is edited later."""
        return self._cell(plain(text), data_type="s", quotePrefix=True, **style)

    def _add(self, *cells: Any, flag: str = "") -> None:
        flagged = [*[None] * (5 - len(cells)), self._cell(f"={flag}", font=FLAG)] if flag else []
        self._sheet.append([*cells, *flagged])
        self._rows += 1

    def _add_headings(self, first: str, *others: str) -> None:
        self._add(
            self._text(first, font=BOLD), *(self._text(each, font=BOLD, alignment=CENTRED) for each in others)
        )

    def _centred(self, value: Any, **style: Any) -> Any:
        return self._cell(value, alignment=CENTRED, **style)

    def _unit(self, name: str, unit: str) -> Any:
        return None if with_unit(name, unit) == name else self._text(unit, alignment=CENTRED)

    def _add_number(self, name: str, unit: str, each: Input, x: float) -> str:
        row = self._rows + 1
        cell, between = f"$B${row}", "FALSE"
        if isinstance(each, Range) and each.whole:
            between = f"{cell}<>ROUND({cell},0)"
        elif each.count <= MAX_LISTED:
            between = f"NOT(OR({cell}={{{','.join(map(repr, each.values().tolist()))}}}))"
        inside = f'IF({between},"Not one of its values","")'
        fault = f'IF(OR({cell}<D{row},{cell}>E{row}),"Outside its range",{inside})'
        cells = self._centred(x, fill=EDITABLE), self._unit(name, unit), *map(self._centred, each.bounds)
        self._add(self._text(name), *cells, flag=f'IF(ISNUMBER({cell}),{fault},"Not a number")')
        return f"IF(ISNUMBER(Emulator!{cell}),Emulator!{cell},NA())"

    def _add_category(self, name: str, each: Category, x: float, lists: Any, first: int) -> str:
        """Its levels and their numbers go on the sheet `lists`, from the row `first` on."""
        for k, level in enumerate(each.levels, 1):
            lists.append([self._text(level), k])
        levels, numbers = (f"Levels!${column}${first}:${column}${first + each.width - 1}" for column in "AB")
        number = f"SUMPRODUCT(EXACT({levels},Emulator!$B${self._rows + 1})*{numbers})"
        self._sheet.data_validations.append(DataValidation("list", levels, sqref=f"B{self._rows + 1}"))
        value = self._text(each.shown(x), fill=EDITABLE, alignment=CENTRED, number_format="@")
        self._add(self._text(name), value, flag=f'IF({number}>0,"","Not one of its levels")')
        return f"IF({number}>0,{number}-1,NA())"

    def add_inputs(self) -> Iterator[str]:
        """Yield the formula that reads each. A cell that makes no sense gives #N/A."""
        space, listed = self._formula.space, 0
        lists = self._book.create_sheet("Levels") if space.categories else None
        self._add_headings("Input", "Value", "Unit", "From", "To")
        centre = space.rounded(space.centre()).tolist()
        for name, unit, each, x in zip(space.names, self._formula.units, space.inputs, centre, strict=True):
            if isinstance(each, Category):
                yield self._add_category(name, each, x, lists, listed + 1)
                listed += each.width
            else:
                yield self._add_number(name, unit, each, x)

    def add_rule(self, text: str, broken: str) -> None:
        self._add(self._text(f"Rule: {text}"), flag=f'IF(ISERROR({broken}),"",IF({broken},"Broken",""))')

    def add_outputs(self, places: Sequence[str]) -> None:
        """`places` are the cells that compute their means."""
        outputs, flag = (
            self._formula.outputs,
            f'IF(SUMPRODUCT(LEN(F{FIRST}:F{self._rows}))>0,"Check the inputs","")',
        )
        has_curve = any(each.model.curves for each in outputs)
        self._add()
        self._add_headings("Output", "Prediction", "Unit", "Typical miss", *["Position"] * has_curve)
        for output, place in zip(outputs, places, strict=True):
            known, at = output.model.validator.result, output.model.at
            look = {"number_format": _digits(known.rmse if known else 0)}
            for k, label in enumerate(output.labels):
                mean = self._centred(f"=INDEX({place},{k + 1})" if size(output.mean) else f"={place}", **look)
                miss, position = self._centred(known and known.rmse, **look), None if at is None else at[k]
                unit = self._unit(output.name, output.unit)
                self._add(self._text(label), mean, unit, miss, self._centred(position), flag=flag)
        self._add()
        for note in (*(f"{each.name}: {each.error}" for each in outputs), *self._formula.warnings):
            self._add(self._text(note))
