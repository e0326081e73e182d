"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from guiapp.core.checks import InputError
from guiapp.study.reading import limits, numbers

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_COMMENT = re.compile(r"\s*(#+|%+|//|!)\s*")
_SAMPLE = 300  # lines from which the separator is chosen


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]  # stripped, and without the empty ones at the end
    comment: bool = False
    mark: str = ""  # what was taken off the start of a comment


class Grid(NamedTuple):
    rows: list[Row]  # without the empty ones
    form: str  # how they were read, in a few words
    separator: str = ""
    notes: tuple[str, ...] = ()


def trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _code_page(data: bytes) -> str:
    """A few names are too little for statistics. In Western text, accents and symbols stand among letters."""
    if not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x40-\xff]*[\x80-\xff][\x40-\xff]*", data[: 10**5]))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def decode(data: bytes) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    encoding = next((name for mark, name in _MARKED.items() if data.startswith(mark)), "utf-8")
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if encoding == "utf-8" and max(even, odd) > min(len(data), 2000) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeError:
        if encoding != "utf-8":
            raise InputError(f"it begins as {encoding} text but is not. Save it again as CSV.") from None
        text = data.decode(encoding := _code_page(data), errors="replace")
    text = text.rstrip("\x1a\x00").replace("\ufeff", "").replace("\u200b", "")
    if re.search(r"[\x00-\x08\x0e-\x19]", text):
        raise InputError("it is not text. Save it as CSV or xlsx.")
    return text, encoding.removesuffix("-sig").upper()


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    """Comments are split one by one, so that a stray quote in them swallows nothing."""
    if separator == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    comments: dict[int, str] = {}
    for k, line in enumerate(lines):
        if (mark := _COMMENT.match(line)) and not numbers.is_missing(line.split(separator)[0].strip()):
            comments[k] = line
            if not line[mark.end() :].startswith(separator):  # else it is a column's name, such as #
                comments[k] = line[mark.end() :]

    def reader(source: Iterator[str] | list[str]) -> Iterator[list[str]]:
        return csv.reader(source, delimiter=separator, skipinitialspace=True)

    rows, begun = reader("\n" if k in comments else line for k, line in enumerate(lines)), 0
    swallowed = re.compile(rf"\n.*\d[{separator}] *[-+.]*\d")
    try:
        for cells in rows:
            if begun in comments:
                cells = trimmed(next(reader([comments[begun]]), []))
                yield Row(begun + 1, cells, True, lines[begun].removesuffix(comments[begun]))
            elif filled := trimmed(cells):
                # A cell may hold line breaks, but not what looks like further runs.
                if any(swallowed.search(cell) for cell in cells if "\n" in cell):
                    raise csv.Error
                yield Row(begun + 1, filled)
            begun = rows.line_num  # type: ignore[attr-defined]
    except csv.Error:
        raise InputError(f"row {begun + 1} has a very long cell, or a quote that is not closed.") from None


def _fit(lines: list[str], separator: str) -> float:
    """How well a separator makes rows of numbers."""
    try:
        rows = [row.cells for row in _split(lines, separator) if not row.comment]
    except InputError:
        return 0.0
    counts = [(sum(bool(numbers.marks(cell)) for cell in row), sum(map(bool, row))) for row in rows]
    return sum(found / filled for found, filled in counts if filled > 1 and found)


def read_text(data: bytes) -> Grid:
    text, encoding = decode(data)
    limits.require_shape(max(text.count("\n"), text.count("\r")) - 1, 0, 0)
    lines = io.StringIO(text, newline=None).readlines()
    sample = [
        line[:20_000].replace('"', "") if line.count('"') % 2 else line[:20_000] for line in lines[:_SAMPLE]
    ]
    fits = {separator: _fit(sample, separator) for separator in SEPARATORS}
    # Words and dates hold spaces and decimal numbers commas, so the earlier ones win a close contest.
    separator = next(
        mark for mark, fit in fits.items() if fit >= (0.4 if mark in "\t;" else 0.8) * max(fits.values())
    )
    first, *rest = [line.strip() for line in sample if line.strip()] or [""]
    if rest and "," not in first and all(numbers.marks(line) or numbers.is_missing(line) for line in rest):
        separator = separator if fits[" "] and " " in first and all(" " in line for line in rest) else "\t"
    rows, cells = [], 0
    for row in _split(lines, separator):
        cells += len(row.cells)
        limits.require_shape(0, 0 if row.comment else len(row.cells), cells)
        rows.append(row)
    if separator == " ":  # names may hold single spaces, if wider gaps set them apart
        width = len(rows[-1].cells)
        for k, row in enumerate(rows[:20]):
            wide = re.split(r"\s{2,}", _COMMENT.sub("", lines[row.number - 1].strip(), int(row.comment)))
            united = re.sub(r"\0(?=[\[(])", " ", "\0".join(row.cells)).split("\0")  # a unit follows its name
            rows[k] = next(
                (row._replace(cells=c) for c in (wide, united) if len(row.cells) > len(c) == width), row
            )
    return Grid(rows, f"{encoding} text separated by {SEPARATORS[separator]}", separator)
