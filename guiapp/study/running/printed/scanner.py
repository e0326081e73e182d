"""Read a stream of any length once, and keep only what it last said of each output and each flag."""

import enum
import re
import string
from collections.abc import Sequence
from itertools import accumulate, count
from typing import NamedTuple

from guiapp.core.space.labels import find, key
from guiapp.study.reading.words import ANSI_CODE
from guiapp.study.running.printed import flags, objects, quantities, rows
from guiapp.study.running.simulators import Quantity

BLOCK = 4 * 10**6  # bytes that are searched at once; a JSON object may be as long
_LINE = 10**4  # characters; a longer line is no header and holds no flag
# Bytes are translated, which is many times quicker than text that is not ASCII.
_TO_ZEROS = bytes.maketrans(string.digits.encode(), b"0" * 10)
_TO_CAPITALS = bytes.maketrans(string.digits.encode(), b"ABCDEFGHIJ")
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\x1b"))
_STEMS = [stem.encode() for stem in (*flags.STEMS, '{"', "{'", "{ ")]
_UNIT = r"([ \t]*[\[(][^\])\n]{0,20}[\])])?"
# A lone number on the next line, as MATLAB prints it.
_BELOW = re.compile(r"\s{1,200}([-+.\d][\w.+-]*)[ \t]*(?:\n(?![ \t]*[-+.\d])|\Z)")
_BEFORE = re.compile(r"(?P<number>\d ?)?(?P<word>[^\W\d]+|[/*+]) $")
CONCLUDING = r"final|converged|computed|calculated|result\w*|output|answer|total|net|the|is|and|with|done"
_NO_RESULT = r"initial|starting|previous|old|target|reference|expected|delta|[/*+]"


class Rank(enum.IntEnum):
    """How surely a printed name means the output itself."""

    NONE = 0  # as in "initial drag", or in a warning
    QUALIFIED = 1  # as in "induced drag"
    TOTAL = 2
    PLAIN = 3


class Findings(NamedTuple):
    named: dict[str, Quantity]  # on lines of their own, or in objects
    qualified: dict[str, Quantity]
    table: rows.PrintedTable | None  # the last whose header names any of them
    flag: str  # the words of one that tells of a failure
    end: str  # the last few megabytes


def text_of(data: bytes | bytearray) -> str:
    """Return printed bytes as text, without a terminal's control codes."""
    text = ANSI_CODE.sub("", data.translate(None, _CONTROLS).decode("utf-8-sig", "replace")).lstrip("\ufffd")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _rank(before: str) -> Rank:
    match = _BEFORE.search(before[-40:])
    word = match["word"].casefold() if match else ""
    if rows.ASIDE.match(before) or re.fullmatch(_NO_RESULT, word):
        return Rank.NONE
    if word in ("total", "net"):
        return Rank.TOTAL
    begins_statement = not match or match["number"] or re.fullmatch(CONCLUDING, word)  # or follows a unit
    return Rank.PLAIN if begins_statement else Rank.QUALIFIED


class Scanner:
    def __init__(self, names: Sequence[str], inputs: Sequence[str] = ()) -> None:
        """Look for the results with these `names`. Neither they nor the `inputs` are taken for flags."""
        self._names, self._no_flags = names, set(map(key, (*names, *inputs)))
        longest_first = sorted(names, key=len, reverse=True)
        spelt = (r"[ \t]+".join(map(re.escape, name.split())) for name in longest_first)
        self._statement = re.compile(rf"(?<![\w./-])({'|'.join(spelt)}){_UNIT}(['\"]?)[ \t.]*([=:]+)", re.I)
        words = {word.encode() for name in names for word in name.lower().split()}
        # Their digits become capitals, so that y1 and y2 differ once all other digits are zeros.
        self._masks = {word: word.translate(_TO_CAPITALS) for word in sorted(words, key=len, reverse=True)}
        self._buffer = bytearray()
        self._named: dict[str, tuple[Rank, Quantity]] = {}
        self._in_objects: dict[str, Quantity] = {}
        self._table: rows.PrintedTable | None = None
        self._flags: dict[str, str] = {}  # by name: the words that told of a failure, or none

    def feed(self, data: bytes) -> None:
        self._buffer += data
        if len(self._buffer) > 2 * BLOCK:
            buffer = self._buffer
            whole = buffer.rfind(b"\n", BLOCK) + 1 or buffer.rfind(b"\r", BLOCK) + 1 or len(buffer)
            text = text_of(buffer[:whole]) + ("" if buffer[whole - 1] in b"\r\n" else "\n")
            done = self._scan(text, text.find("\n", len(text) // 2) + 1)
            buffer[:whole] = text[done:].encode()

    def _telling_lines(self, text: str) -> list[tuple[int, int]]:
        """Return the start and end of each line that may matter.

        Of lines that differ only in their digits, the last overrules the others. So a long log has few.
        """
        shapes = text.lower().encode()
        for word, mask in self._masks.items():
            shapes = shapes if mask == word else shapes.replace(word, mask)
        lines = shapes.translate(_TO_ZEROS).split(b"\n")
        last = dict(zip(lines, count()))
        distinct = b"\n".join([*last, b""])
        stems = [stem for stem in (*_STEMS, *self._masks.values()) if stem in distinct]
        telling = {i for stem in stems for shape, i in last.items() if stem in shape}
        if b"{\n" in distinct:  # these begin objects, which may differ below
            telling.update(i for i, shape in enumerate(lines) if shape.endswith(b"{"))
        if not telling:
            return []
        ends = list(accumulate(map(len, text.split("\n")), initial=0))
        return [(ends[i] + i, ends[i + 1] + i) for i in sorted(telling)]

    def _scan(self, text: str, stop: int) -> int:
        """Take in the lines before `stop`, and any object that begins there. Return where the rest begins."""
        object_end, table_start = 0, 0
        for start, end in self._telling_lines(text[:stop]):
            for root, after in objects.on_line(text, max(start, object_end), end):
                self._in_objects |= objects.results(root, self._names)
                self._note_flags(objects.statements(root, self._names))
                object_end = after
            line, is_json = text[start:end], object_end > start
            self._note_names(line, text[end : end + _LINE], is_json)
            if is_json or len(line) > _LINE:
                continue
            self._note_flags(list(flags.statements(line)))
            table = rows.PrintedTable.under(line, text[end + 1 : end + 3 * _LINE], self._names)
            if table and not (self._table and self._table.title == line):  # a header may repeat on each page
                self._table, table_start = table, text.find(f"{line}\n")
        done = max(stop, text.find("\n", object_end) + 1)
        if self._table is not None:
            self._table.read(text[table_start:done])
        return done

    def _note_names(self, line: str, below: str, is_json: bool) -> None:
        for match in self._statement.finditer(line):
            j, after = find(match[1], self._names), line[match.end() : match.end() + 80].strip()
            if j is None or (is_json and match[3]):
                continue
            if not after and (number := _BELOW.match(below)):
                after = number[1]
            is_blank = match[4] == "=" and not after
            read = quantities.missing() if is_blank else quantities.read(after.lstrip("'\""))
            name, rank = self._names[j], _rank(line[max(0, match.start() - 200) : match.start()])
            if read is not None and rank >= self._named.get(name, (Rank.QUALIFIED,))[0]:
                unit = quantities.bracketed_unit(match[2] or "") or read.unit
                self._named[name] = rank, read._replace(unit=unit)

    def _note_flags(self, statements: Sequence[tuple[str, str]]) -> None:
        for name, value in statements:
            if key(name) not in self._no_flags and (verdict := flags.verdict(name, value)):
                self._flags[verdict[0]] = f"{name}: {value.strip():.200}" if verdict[1] else ""

    def findings(self) -> Findings:
        """Return what the stream said, once all of it has been fed."""
        end = text_of(self._buffer).rstrip() + "\n"
        self._scan(end, len(end))
        if (table := self._table) is not None and table.last:
            self._note_flags(list(zip(table.header, table.last, strict=True)))
        sure = {name: read for name, (rank, read) in self._named.items() if rank > Rank.QUALIFIED}
        return Findings(
            sure | self._in_objects if end.endswith("}\n") else self._in_objects | sure,
            {name: read for name, (rank, read) in self._named.items() if rank == Rank.QUALIFIED},
            table,
            next(filter(None, self._flags.values()), ""),
            end,
        )
