"""From the bytes of a text file to rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import chardet

from guiapp.core.checks import InputError
from guiapp.study.reading import aligned, limits, numbers
from guiapp.study.reading.choices import Choices, remedy
from guiapp.study.reading.grid import BETWEEN, SAMPLE, Grid, Row
from guiapp.study.reading.words import ANSI_CODE

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
UNICODE = [f"utf-{form}" for form in ("8", "8-sig", "16", "16-le", "16-be", "32", "32-le", "32-be")]
# More would mislead. So would cp949, the wider Korean page: in it, °C and µm are syllables.
CODE_PAGES = [*(f"cp{page}" for page in (*range(1250, 1255), 932)), "euc_kr", "gb18030"]
_COMMENT = re.compile(r"\s*(#+|%+|//|!)\s*")
_SEVERAL_CELLS = re.compile(r'[,;\t].*[,;\t]|""|[a-z][,;]|\.\d+,')
_FIGURES = re.compile(rb"[-+.,;\d\s]{8,}")  # they say nothing of a language, and would drown a few names


def _decoded(data: bytes, choices: Choices) -> tuple[str, str]:
    """Return the text, and the name of its encoding."""
    pages = [choices.code_page] if choices.code_page else CODE_PAGES
    encoding, advice = choices.encoding, "Save it as CSV or xlsx, or name its encoding."
    try:
        if encoding is None:
            words = _FIGURES.sub(b" ", data[: 10**6])
            detected = chardet.detect(words, include_encodings=UNICODE + pages, compat_names=False)
            encoding = detected["encoding"]
        encoding = encoding or "utf-8"
        text = data.decode(encoding)
    except UnicodeError as error:
        row = 1 + data.count(b"\n", 0, getattr(error, "start", 0))
        raise InputError(f"row {row} is not {encoding} text. {advice}") from None
    except (LookupError, ValueError):
        raise InputError(f"there is no encoding {encoding or pages[0]!r}. Name one such as cp1252.") from None
    text = text.rstrip("\x1a\x00").replace("\ufeff", "").replace("\u200b", "")
    text = ANSI_CODE.sub("", text) if "\x1b" in text else text
    if any(chr(code) in text for code in (*range(0x09), *range(0x0E, 0x1A))):
        raise InputError(f"it is not {choices.encoding or 'plain'} text. {advice}")
    return text, "utf-8" if encoding in pages and text.isascii() else encoding.removesuffix("-sig")


def _unwrapped(lines: list[str]) -> list[str]:
    """Undo the quotes in which a spreadsheet wraps whole lines, if it has opened them as one column."""
    is_wrapped = re.compile(r'"(?:[^"]|"")*"[;,\t]*\s*').fullmatch
    wrapped = [line for line in lines[:SAMPLE] if is_wrapped(line[:20_000])]
    are_most = 2 * len(wrapped) > sum(map(bool, lines[:SAMPLE]))
    if not (are_most and any(_SEVERAL_CELLS.search(line.rstrip(",;\t")) for line in wrapped)):
        return lines
    return [line.rstrip(",;\t ")[1:-1].replace('""', '"') if is_wrapped(line) else line for line in lines]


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
                continue
            row = Row.of(number, _quoted(line, rest, separator) if '"' in line else line.split(between))
            if row.size:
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


def _separator(lines: list[str]) -> str:
    starts = ((line[:20_000], line.count('"') % 2) for line in lines[:SAMPLE])
    sample = [start.replace('"', "") if is_open else start for start, is_open in starts]
    fits = {separator: _fit(sample, separator) for separator in SEPARATORS}
    # Spaces also occur in words and dates, and commas in numbers, so earlier separators win a close contest.
    best = max(fits.values())
    separator = next(mark for mark, fit in fits.items() if fit >= (0.4 if mark in "\t;" else 0.8) * best)
    first, *rest = [line.strip() for line in sample if line.strip()] or [""]
    if rest and "," not in first and all(numbers.marks(line) or numbers.is_missing(line) for line in rest):
        separator = separator if fits[" "] and " " in first and all(" " in line for line in rest) else "\t"
    return separator


def read_text(data: bytes, choices: Choices) -> Grid:
    text, encoding = _decoded(data, choices)
    limits.require_shape(rows=max(text.count("\n"), text.count("\r")) - 1, is_long=bool(choices.curves))
    lines = _unwrapped(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"))
    del text
    separator = _separator(lines)
    if len(data) > limits.MAX_CELLS:  # counting is quicker than making the rows
        spaced = sum(len(line.split()) for line in lines) if separator == " " else 0
        limits.require_shape(cells=spaced or data.count(separator.encode()) + sum(map(bool, lines)))
    rows = []
    for row in _split(lines, separator):
        if row.size > limits.MAX_COLUMNS and not row.comment:
            limits.require_shape(columns=row.size)
        rows.append(row)
    if separator == " " and rows:
        rows = aligned.by_position(aligned.with_whole_names(rows, lines), lines)
    page = "" if encoding.lower().startswith("utf") else encoding
    advice = remedy("letters look wrong, name the right one; for example", {"--encoding": ["cp1252"]})
    notes = (f"The encoding was detected.{advice}",) if page and not choices.encoding else ()
    form = f"{encoding.upper()} text separated by {SEPARATORS[separator]}"
    return Grid(rows, form, separator, notes, encoding=page)
