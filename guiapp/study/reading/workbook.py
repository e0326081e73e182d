"""From the bytes of an xlsx workbook to rows of cells."""

import io
import warnings
import zipfile
from typing import Any

from guiapp.core.checks import InputError
from guiapp.study.reading import limits, numbers
from guiapp.study.reading.text import Grid, Row, trimmed


def _text(value: Any) -> str:
    text = "" if value is None else str(value)
    return text + "0" if isinstance(value, float) and numbers.is_ambiguous(text) else text


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # the stated size is often wrong
    rows, cells = list[Row](), 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(values)
        limits.require_shape(0, 0, cells + number)
        if row := trimmed(list(map(_text, values))):
            limits.require_shape(len(rows), len(row), 0)
            rows.append(Row(number, row, row[0].startswith("#") and not numbers.is_missing(row[0])))
    return rows


def read_workbook(data: bytes) -> Grid:
    """The first visible sheet that holds a table of numbers."""
    import openpyxl  # slow to load, and most tables are text

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:  # it never unpacks more than a part declares
            if sum(part.file_size for part in archive.infolist()) > limits.MAX_UNPACKED:
                raise InputError(
                    f"it unpacks to more than the limit of {limits.MAX_UNPACKED // 10**6} MB. "
                    "Save the sheet with the runs as CSV."
                )
        with warnings.catch_warnings(action="ignore"):  # about styles
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            found = None
            for sheet in (sheet for sheet in book.worksheets if sheet.sheet_state == "visible"):
                rows = _rows(sheet)
                counts = [sum(bool(numbers.marks(cell)) for cell in row.cells) for row in rows[:100]]
                if any(counts):
                    found = found or (sheet.title, rows)
                if sum(count > 1 for count in counts) > 1:
                    found = sheet.title, rows
                    break
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail anywhere in the zip and XML libraries
        raise InputError(
            f"it is damaged, or no xlsx workbook ({type(error).__name__}). Save it as xlsx or CSV."
        ) from None
    if found is None:
        raise InputError("no sheet holds numbers. If they are formulas, open and save it in a spreadsheet.")
    others = [name for name in book.sheetnames if name != found[0]]
    notes = (f"Other sheets were not read: {', '.join(others[:10])}.",) * bool(others)
    return Grid(found[1], f"the workbook's sheet {found[0]!r}", notes=notes)
