"""Find a curve in what a simulator printed or wrote: in a table, in bare rows of numbers, or in JSON."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from guiapp.core.checks import Array, InputError
from guiapp.core.gp.runs import checked_positions
from guiapp.study.returned import Series
from guiapp.study.running.printed import rows


def _in_objects(text: str, name: str, axis: str) -> Series | None:
    """The last arrays of these names, as JSON or as Python prints them."""

    def last(word: str) -> Array | None:
        pattern = rf"""(?<!\w){re.escape(word)}["']?\s*[:=]\s*(?:array\()?\[([^\[\]]*)\]"""
        if not (found := re.findall(pattern, text, re.I)):
            return None
        cells = re.sub(r"\b(null|None)\b", "nan", found[-1]).replace(",", " ").split()
        values = rows.line_of_numbers(" ".join(cells)) if cells else None
        return None if values is None else np.array(values)

    at, values = last(axis), last(name)
    return (at, values) if at is not None and values is not None and len(at) == len(values) else None


def _row(line: str) -> list[float] | None:
    """Between semicolons a comma is a decimal mark, and Fortran prints stars for a number that overflows."""
    line = line.replace(",", ".") if ";" in line else line
    return rows.line_of_numbers(re.sub(r"\*{3,}", " nan ", line).strip())


def _tables(text: str, name: str, axis: str) -> Iterator[tuple[tuple[int, int] | None, list[list[float]]]]:
    """Yield the blocks of rows, each with the columns of the axis and the curve if its header has them.

    A header holds until another one follows, and may repeat on each page.
    """
    places: tuple[int, int] | None = None
    width, block, is_new_page = 0, list[list[float]](), False
    for line in filter(str.strip, text.split("\n")):
        if (values := _row(line)) is not None:
            if len(values) != width and (block or not places):
                yield places, block
                places, width, block = None, len(values), []
            elif is_new_page and places and block and values[places[0]] < block[-1][places[0]]:
                block = []  # it was no page, but a later pass
            if len(values) == width:
                block.append(values)
            is_new_page = False
        elif header := next((each for each in rows.headers(line) if rows.column(axis, each)), None):
            across, up = (rows.column(word, header) for word in (axis, name))
            if up and header.count(header[up[0]]) > 1:
                raise InputError(
                    f"It gave two columns {name}, as for a complex value. Print its magnitude instead."
                )
            found = (across[0], up[0]) if across and up else None
            is_new_page = bool(found) and (found, len(header)) == (places, width)
            if not is_new_page:
                yield places, block
                places, width, block = found, len(header) if found else 0, []
    yield places, block


def _with_one_axis(block: Array) -> Array:
    """Some programs repeat the axis before each curve."""
    repeats = block.shape[1] > 3 and (block[:, ::2] == block[:, :1]).all()
    return np.c_[block[:, 0], block[:, 1::2]] if repeats else block


def _in_tables(text: str, name: str, curves: Mapping[str, str]) -> Series | None:
    """The last table under the names, or else the longest bare one: the axis, and then the curves."""
    tables = _tables(text, name, curves[name])
    found = [(places, np.array(block)) for places, block in tables if len(block) > 1]
    if named := [block[:, places].T for places, block in found if places]:
        return named[-1][0], named[-1][1]
    bare = (_with_one_axis(block) for _, block in found)
    longest = max((block for block in bare if block.shape[1] == 1 + len(curves)), key=len, default=None)
    return None if longest is None else (longest[:, 0], longest[:, 1 + list(curves).index(name)])


def series(text: str, name: str, curves: Mapping[str, str]) -> Series:
    """Return one of the `curves`, which map names to axes, or raise an `InputError`."""
    axis = curves[name]
    if (found := _in_objects(text, name, axis) or _in_tables(text, name, curves)) is None:
        raise InputError(
            f"It gave no curve {name}. Print a header with {axis} and {name}, and then a row for each {axis}."
        )
    at, values = found
    kept = np.r_[True, (np.diff(at) != 0) | (np.diff(values) != 0)]  # a solver may print its last step twice
    return checked_positions(at[kept], f"Its {axis}"), values[kept]
