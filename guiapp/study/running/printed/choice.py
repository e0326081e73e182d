"""Choose a run's result among all that its simulator printed."""

import math
import re
from collections.abc import Sequence
from itertools import takewhile

from guiapp.core.space.labels import key
from guiapp.study.running.printed import quantities, rows
from guiapp.study.running.printed.scanner import CONCLUDING, Findings
from guiapp.study.running.simulators import Quantity, Result, miscounted

SLACK = 0.01  # share by which two printings of one result may differ: in their digits, or by an iteration
_ANNOUNCES_RESULT = re.compile(rf"((?:{CONCLUDING})\W+)+", re.IGNORECASE)


def _rows_above(lines: list[str]) -> int:
    """Count the lines of numbers that lead up to the last, and are as wide."""
    width = len(rows.cells(lines[-1]))
    alike = (
        rows.begins_with_number(line) and len(rows.cells(line)) == width for line in reversed(lines[:-1])
    )
    return sum(takewhile(bool, alike))


def _by_position(
    lines: list[str], in_order: dict[str, float], named: dict[str, Quantity], outputs: Sequence[str]
) -> Result:
    """Return the last line's numbers, unless they contradict results that were printed with their names."""
    for name, value in in_order.items():
        if name in named and not math.isclose(named[name].value, value, rel_tol=SLACK):
            if not named.keys() >= set(outputs):
                return Result(None, f"It names {', '.join(named)}, but not all of {', '.join(outputs)}.")
            said = f"It gave {name} as {named[name].value:g}, and then the line {lines[-1]!r}."
            return Result(None, f"{said} Print the result as {name} = NUMBER.")
    units = {name: read.unit for name, read in named.items()}
    values = [Quantity(value, units.get(name)) for name, value in in_order.items()]
    return Result(values, passed_over=_rows_above(lines))


def _lack(last: str, end: str, name: str, columns: Sequence[str]) -> str:
    if (read := quantities.read(last)) and "complex" in read.fault:
        return read.fault
    printed = dict.fromkeys(re.findall(r'\b([^\W\d]\w*)"?[ \t]*[=:][ \t]*[-+.]?\d', end[-(10**4) :]))
    others = [each for each in printed if key(each) not in map(key, columns)][-10:]
    hint = f" If it is one of {', '.join(others)}, name that with --output." if others else ""
    return f"The last line is {last[:200]!r}, which is no result, and no line reads {name} = NUMBER.{hint}"


def result(said: Findings, outputs: Sequence[str], columns: Sequence[str]) -> Result:
    """Return a value for each of the `outputs` or for all the `columns`, or else why there is none.

    A plain name beats a table, which beats a qualified name. A last line of numbers comes after them all.
    """
    lines = [text for line in said.end.split("\n") if (text := line.strip())] or [""]
    table, values = said.table, rows.line_of_numbers(lines[-1])
    in_table = table.results() if table else {}
    found = said.qualified | in_table | said.named
    lacking = [name for name in outputs if name not in found]
    sure = said.named | (in_table if table and table.last == rows.cells(lines[-1]) else {})
    if values and len(values) in (len(outputs), len(columns)) and not sure.keys() >= set(outputs):
        in_order = dict(zip(outputs if len(values) == len(outputs) else columns, values, strict=True))
        label = "".join(filter(rows.is_label, lines[-2:-1]))
        if _ANNOUNCES_RESULT.fullmatch(label):
            return _by_position(lines, in_order, said.named, outputs)
        if lacking or not label:  # else the label says that the numbers are something else
            return _by_position(lines, in_order, found, outputs)
    if not lacking:
        passed_over = table.count - 1 if table and in_table.keys() - said.named.keys() else 0
        return Result([found.get(name, quantities.missing()) for name in columns], passed_over=passed_over)
    if values:
        return Result(None, miscounted(len(values), outputs))
    return Result(None, _lack(lines[-1], said.end, lacking[0], columns))
