"""Find a curve in what a simulator printed or wrote: in a table, in bare rows of numbers, or in JSON."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from guiapp.core.checks import Array, InputError
from guiapp.core.gp.runs import checked_positions
from guiapp.study.running.printed import rows

Series = tuple[Array, Array]  # positions and values


def _in_objects(text: str, name: str, axis: str) -> Series | None:
    """The last arrays of these names, as JSON or as Python prints them."""

    def last(word: str) -> Array | None:
        found = re.findall(
            rf"""(?<!\w){re.escape(word)}["']?\s*[:=]\s*(?:array\()?\[([^\[\]]*)\]""", text, re.I
        )
        cells = re.sub(r"\b(null|None)\b", "nan", found[-1]).replace(",", " ") if found else ""
        return (
            None
            if not cells.strip() or (values := rows.line_of_numbers(" ".join(cells.split()))) is None
            else np.array(values)
        )

    at, values = last(axis), last(name)
    return (at, values) if at is not None and values is not None and len(at) == len(values) else None


def _tables(text: str, name: str, axis: str) -> Iterator[tuple[tuple[int, int] | None, list[list[float]]]]:
    """Yield the blocks of rows, each with the columns of the axis and the curve if its header has them.

    A header holds until another one follows, and may repeat on each page.
    """
    places: tuple[int, int] | None = None
    width, block, is_new_page = 0, list[list[float]](), False
    for line in filter(str.strip, text.split("\n")):
        if (values := rows.line_of_numbers(line.strip())) is not None:
            if len(values) != width and (block or not places):
                yield places, block
                places, width, block = None, len(values), []
            elif is_new_page and places and block and values[places[0]] < block[-1][places[0]]:
                block = []  # it was no page, but a later pass
            block += [values] * (len(values) == width)
            is_new_page = False
        elif header := next((each for each in rows.headers(line) if rows.column(axis, each)), None):
            across, up = (rows.column(word, header) for word in (axis, name))
            found = (across[0], up[0]) if across and up else None
            if not (is_new_page := bool(found) and (found, len(header)) == (places, width)):
                yield places, block
                places, width, block = found, len(header) * bool(found), []
    yield places, block


def _in_tables(text: str, name: str, curves: Mapping[str, str]) -> Series | None:
    """The last table under the names, or else the longest bare one: the axis, and then the curves."""
    found = [
        (places, np.array(block)) for places, block in _tables(text, name, curves[name]) if len(block) > 1
    ]
    if named := [block[:, places].T for places, block in found if places]:
        return named[-1][0], named[-1][1]
    bare = max((block for _, block in found if block.shape[1] == 1 + len(curves)), key=len, default=None)
    return None if bare is None else (bare[:, 0], bare[:, 1 + list(curves).index(name)])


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
