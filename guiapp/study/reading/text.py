"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from guiapp.core.checks import InputError
from guiapp.study.reading import aligned, limits, numbers
from guiapp.study.reading.choices import remedy
from guiapp.study.reading.grid import BETWEEN, SAMPLE, Grid, Row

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


def _code_page(data: bytes) -> str:
    """Guess the code page of text that is not Unicode.

    A few names are too little text for statistical detection, so Western text (cp1252) is assumed unless
    three non-ASCII bytes come in a row, or a byte is undefined in cp1252.
    """
    if not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x40-\xff]*[\x80-\xff][\x40-\xff]*", data[: 10**5]))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def unicode_form(data: bytes) -> str | None:
    """Return the Unicode encoding that the bytes show, or `None` if they seem to be in a code page."""
    if marked := next((name for mark, name in _MARKED.items() if data.startswith(mark)), None):
        return marked
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode()
    except UnicodeError:
        return None
    return "utf-8"


def _decode(data: bytes, stated: str | None) -> tuple[str, str, tuple[str, ...]]:
    """The text, the name of its encoding, and a note if that is a guess."""
    certain = unicode_form(data) if stated is None else stated
    encoding = _code_page(data) if certain is None else certain
    notes: tuple[str, ...] = ()
    try:
        text = data.decode(encoding, errors="strict" if certain else "replace")
    except UnicodeError as error:
        if stated is None:
            raise InputError(f"it begins as {encoding} text but is not. Save it again as CSV.") from None
        row = 1 + data.count(b"\n", 0, getattr(error, "start", 0))
        raise InputError(f"row {row} is not {stated} text. Choose another encoding.") from None
    except (LookupError, ValueError):
        raise InputError(
            f"there is no encoding {stated!r}. Name one such as utf-8, cp1252 or shift_jis."
        ) from None
    if certain is None:
        other = "cp1250" if encoding == "cp1252" else "cp1252"
        advice = remedy("letters look wrong, name the right one; for example", "--encoding", other)
        notes = (f"The encoding is a guess.{advice}",)
    text = text.rstrip("\x1a\x00").replace("\ufeff", "").replace("\u200b", "")
    if any(chr(code) in text for code in (*range(0x09), *range(0x0E, 0x1A))):
        raise InputError(
            f"it is not {stated} text. Choose another encoding."
            if stated
            else "it is not text. Save it as CSV or xlsx."
        )
    return text, encoding.removesuffix("-sig").upper(), notes


def _quoted(line: str, rest: Iterator[str], separator: str) -> list[str]:
    """Split a row that has quotes. A quoted cell may continue in the `rest` of the lines.

    Raise `csv.Error` if such a cell seems to have swallowed further runs.
    """
    lines = (each + "\n" for each in chain([line], rest))
    cells = next(csv.reader(lines, delimiter=separator, skipinitialspace=True), [])
    if any(re.search(rf"\n.*\d[{separator}] *[-+.]*\d", cell) for cell in cells if "\n" in cell):
        raise csv.Error
    return cells


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Yield the lines as rows. A comment ends with its line, so a stray quote in it does no harm."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    numbered, between = enumerate(lines, 1), None if separator == " " else separator
    # A line without spaces, quotes or a comment.
    is_bare = re.compile(rf"[0-9A-Za-z.,_+\-{separator.strip(' ')}]*").fullmatch
    rest = (line for _, line in numbered)
    for number, line in numbered:
        if line and line[-1] != separator and is_bare(line):  # by far the most usual
            yield Row(number, line.replace(separator, BETWEEN), line.count(separator) + 1)
            continue
        try:
            if (mark := _COMMENT.match(line)) and not numbers.is_missing(line.split(separator)[0].strip()):
                taken = "" if line[mark.end() :].startswith(separator) else mark[0]  # a column may be named #
                yield Row.of(number, _quoted(line.removeprefix(taken), iter(()), separator), True, taken)
            elif (
                row := Row.of(number, _quoted(line, rest, separator) if '"' in line else line.split(between))
            ).size:
                yield row
        except csv.Error:
            raise InputError(f"row {number} has a very long cell, or a quote that is not closed.") from None


def _fit(lines: list[str], separator: str) -> float:
    """How well a separator makes rows of numbers."""
    try:
        rows = [row.cells for row in _split(lines, separator) if not row.comment]
    except InputError:
        return 0.0
    counts = [(sum(bool(numbers.marks(cell)) for cell in row), sum(map(bool, row))) for row in rows]
    return sum(found / filled for found, filled in counts if filled > 1 and found)


def read_text(data: bytes, stated: str | None) -> Grid:
    text, encoding, notes = _decode(data, stated)
    limits.require_shape(max(text.count("\n"), text.count("\r")) - 1, 0, 0)
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    del text
    sample = [
        line[:20_000].replace('"', "") if line.count('"') % 2 else line[:20_000] for line in lines[:SAMPLE]
    ]
    fits = {separator: _fit(sample, separator) for separator in SEPARATORS}
    # Spaces also occur in words and dates, and commas in numbers, so earlier separators win a close contest.
    separator = next(
        mark for mark, fit in fits.items() if fit >= (0.4 if mark in "\t;" else 0.8) * max(fits.values())
    )
    first, *rest = [line.strip() for line in sample if line.strip()] or [""]
    if rest and "," not in first and all(numbers.marks(line) or numbers.is_missing(line) for line in rest):
        separator = separator if fits[" "] and " " in first and all(" " in line for line in rest) else "\t"
    rows, cells = [], 0
    for row in _split(lines, separator):
        cells += (size := row.size)
        if cells > limits.MAX_CELLS or (size > limits.MAX_COLUMNS and not row.comment):
            limits.require_shape(0, size, cells)
        rows.append(row)
    if separator == " " and rows:
        rows = aligned.by_position(aligned.with_whole_names(rows, lines), lines)
    return Grid(rows, f"{encoding} text separated by {SEPARATORS[separator]}", separator, notes)
