"""From the bytes of an xlsx workbook to the rows of the sheet that holds the runs."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np

from guiapp.core.checks import InputError
from guiapp.core.space.labels import find
from guiapp.study.reading import limits, numbers, worksheet
from guiapp.study.reading.choices import remedy
from guiapp.study.reading.constants import are_names
from guiapp.study.reading.grid import UNCOMPUTED, Grid, Row

MAGIC = b"PK\x03\x04"
_STRICT = b"purl.oclc.org/ooxml/"
_ESCAPED_SPACE = re.compile("_x000[9AD]_")  # as Excel saves a line break or a tab in a cell
_BY_SCRIPT = re.compile(rb"fullCalcOnLoad=.(1|true)")  # a spreadsheet drops it once it has computed
ENOUGH = 8  # rows of numbers: a sheet with so many is not passed over for a longer one
_RUNS = re.compile(r"\b(runs|doe|design points|experiments|versuche|läufe|essais)\b")
_DATA = re.compile(r"\b(run|results?|cases|data|samples|sweep|daten|ergebnisse|données|résultats)\b")
_NO_RUNS = re.compile(
    r"(\w+ )?(set ?up|settings?|read ?me|summary|config\w*|info|constants|notes|bounds|residuals|properties)"
    r"|(materials?|mesh|nodes|elements|geometry)( data| table)?"
)
_SETTINGS = re.compile(
    r"(min(imum)?|max(imum)?|low(er)?|high|upper|nominal|default|units?|value)( \w+)?", re.I
)


@contextmanager
def _opened(data: bytes) -> Iterator[Any]:
    """openpyxl's reader, which knows the sheets' names but has not read them yet."""
    from openpyxl.reader.excel import ExcelReader  # slow to load, and most tables are text

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:  # it never unpacks more than a part declares
            if sum(part.file_size for part in archive.infolist()) > limits.MAX_UNPACKED:
                raise InputError(
                    f"it unpacks to more than the limit of {limits.MAX_UNPACKED // 10**6} MB. "
                    "Save the sheet with the runs as CSV."
                )
            if "_rels/.rels" in archive.namelist() and _STRICT in archive.read("_rels/.rels"):
                raise InputError("it is a Strict Open XML workbook. Save it as an ordinary xlsx, or as CSV.")
        with warnings.catch_warnings(action="ignore"):  # about styles
            reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            reader.read_manifest()
            reader.read_workbook()
            yield reader
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive can fail anywhere in the zip and XML libraries
        raise InputError(
            f"it is damaged, or no xlsx workbook ({type(error).__name__}). Save it as xlsx or CSV."
        ) from None


def _sheets(reader: Any) -> dict[str, tuple[str, bool]]:
    """By name: each worksheet's path in the archive, and whether it is visible."""
    return {
        sheet.name: (link.target, sheet.state == "visible")
        for sheet, link in reader.parser.find_sheets()
        if link.target in reader.valid_files and "chartsheet" not in link.Type
    }


def sheet_names(data: bytes) -> list[str]:
    with _opened(data) as reader:
        return list(_sheets(reader))


def _text(value: Any, day_zero: datetime.datetime) -> str:
    if isinstance(value, datetime.datetime) and (value - day_zero).days < 32:
        value -= day_zero  # a duration of over a day, shown as a time of day
    if isinstance(value, datetime.timedelta) and value.days >= 0:  # 6:30:00 could pass for a time of day
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}h {minutes % 60:.0f}m {np.format_float_positional(seconds, 6, trim='-')}s"
    if isinstance(value, str):
        return _ESCAPED_SPACE.sub(" ", value)
    text = "" if value is None else str(value)
    return text + "0" if isinstance(value, float) and numbers.is_ambiguous(text) else text


def _rows(sheet: Any, xml: bytes = b"", by_script: bool = False) -> Iterator[Row]:
    """Yield a sheet's rows. With its `xml`, merged cells are filled and uncomputed formulas marked."""
    sheet.reset_dimensions()  # the stated size is often wrong
    day_zero = datetime.datetime(*((1904, 1, 1) if sheet.parent.epoch.year == 1904 else (1899, 12, 31)))
    merged, uncomputed = worksheet.merged(xml), worksheet.uncomputed(xml, by_script)
    size, held = 0, dict[int, tuple[int, str]]()  # by column: a merged cell's last row and its text
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = {j: text for j, value in enumerate(values) if (text := _text(value, day_zero))}
        cells |= dict.fromkeys(uncomputed.get(number, ()), UNCOMPUTED)
        for last, columns in merged.get(number, ()):  # a title spans its columns without being theirs
            text = cells.get(columns.start, "")
            held |= dict.fromkeys(columns if numbers.marks(text) else columns[:1], (last, text))
        if cells:
            cells |= {j: text for j, (last, text) in held.items() if number <= last}
        size += max(len(values), len(cells))
        limits.require_shape(cells=size + number)
        row = Row.of(number, (cells.get(j, "") for j in range(max(cells, default=-1) + 1)))
        if row.packed:
            limits.require_shape(columns=row.size)
            yield row._replace(comment=row.packed[0] == "#" and not numbers.is_missing(row.cells[0]))


def _merit(sheet: Any) -> tuple[int, bool, bool, int, bool, bool]:
    """Score how much a sheet looks like runs, not settings or a summary. Earlier items weigh more."""
    lines = [(row.cells, numbers.kinds(row.cells)) for row in islice(_rows(sheet), 100)]
    runs = [(cells, kinds) for cells, kinds in lines if kinds.count("n") > 1]
    start = lines.index(runs[0]) if runs else 0
    header = lines[start - 1][0] if start else []
    settings = sum(bool(_SETTINGS.fullmatch(cell)) for cell in header) > 1
    labels = [cells[kinds.index("t")] for cells, kinds in runs if kinds.lstrip().startswith("t")]
    lists_names = len(labels) == len(runs) and are_names(labels)
    title = " ".join(re.findall(r"[^\W\d_]+", sheet.title.casefold()))
    return (
        2 if len(runs) > 1 else int(any("n" in kinds for _, kinds in lines)),
        not (settings or _NO_RUNS.fullmatch(title)),
        bool(_RUNS.search(title)) and not lists_names,
        min(len(runs), ENOUGH),
        not lists_names,
        bool(_DATA.search(title)),
    )


def _candidates(sheets: dict[str, tuple[str, bool]], wanted: str | None) -> list[str]:
    names = list(sheets)
    if wanted is None:
        return [name for name in names if sheets[name][1]]
    if (k := find(wanted, names)) is None:
        raise InputError(f"it has no sheet {wanted!r}. Its sheets are: {', '.join(names)}.")
    return [names[k]]


def read_workbook(data: bytes, wanted: str | None) -> Grid:
    """Read the sheet that is `wanted`, or else the first visible one of those that look most like runs."""
    with _opened(data) as reader:
        sheets = _sheets(reader)
        candidates, refusal = list[str](), None
        for name in _candidates(sheets, wanted):
            try:
                worksheet.require_size(reader.archive.read(sheets[name][0]))
            except InputError as error:
                refusal = InputError(f"in the sheet {name!r}, {error}")
                break
            candidates.append(name)
        if refusal and not candidates:
            raise refusal
        for name in sheets.keys() - candidates:  # even to open a sheet, openpyxl may parse all of it
            reader.valid_files.remove(sheets[name][0])
        reader.read()
        merits = {name: _merit(reader.wb[name]) for name in candidates}
        best = max(merits, key=merits.__getitem__, default=None)
        if refusal and best is not None and merits[best][:2] != (2, True):
            raise refusal
        if best is None or not merits[best][0]:
            where = "no sheet holds numbers" if wanted is None else f"the sheet {wanted!r} holds no numbers"
            raise InputError(f"{where}. If they are formulas, open and save it in a spreadsheet.")
        xml, others = reader.archive.read(sheets[best][0]), [name for name in sheets if name != best]
        book = reader.archive.read(reader.parser.workbook_part_name)
        ranked = sorted(merits, key=merits.__getitem__)
        rivals = [name for name in ranked if name != best and merits[name][0] == 2]
        advice = remedy("the runs are elsewhere", {"--sheet": rivals[-1:]}) if rivals else ""
        return Grid(
            list(_rows(reader.wb[best], xml, bool(_BY_SCRIPT.search(book)))),
            f"the workbook's sheet {best!r}",
            notes=(f"Other sheets were not read: {', '.join(others[:10])}.{advice}",) if others else (),
            hidden_rows=worksheet.hidden_rows(xml),
            hidden_columns=worksheet.hidden_columns(xml),
            sheet=best,
        )
