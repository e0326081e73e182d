"""Enter a run's result in the study: at the inputs that were run, and in the study's units."""

import math
from collections.abc import Mapping

from guiapp.core import checks
from guiapp.core.checks import Array
from guiapp.study import failure_codes
from guiapp.study.records import Records
from guiapp.study.running import units
from guiapp.study.running.simulators import Quantity, Result, miscounted

Habits = Mapping[str, str]  # by column: the unit that the simulator first printed, or an empty text for none


class _Unusable(Exception):
    """A result that must not be saved. The message says why."""


def _is_measured(read: Quantity) -> bool:
    """Whether a value has a size, so that its unit matters. Zero and codes such as -999 need none."""
    is_code = failure_codes.is_usual(read.value) and not -1 <= read.value < 1e20
    return 0 < abs(read.value) < math.inf and not is_code


def _converted(name: str, read: Quantity, unit: str, habit: str | None) -> float:
    """Return a value in the study's `unit`, if it has one."""
    said = f"It gave {name} = {read.value:g} {read.unit or 'without a unit'}"
    if read.unit is not None and habit is not None and bool(habit) != bool(read.unit) and _is_measured(read):
        earlier = f"in {habit}" if habit else "without one"
        raise _Unusable(f"{said}, but earlier results {earlier}. Make it print the same unit in every run.")
    if not (read.unit and unit and abs(read.value) <= checks.MAX_MAGNITUDE):
        return read.value
    value = units.converted(read.value, read.unit, unit)
    if value is None or (value != read.value and not _is_measured(read)):  # a code must not be disguised
        raise _Unusable(f"{said}, but the study has it in {unit}. Make it print that unit in every run.")
    return value


def _by_column(records: Records, values: list[Quantity]) -> dict[int, Quantity]:
    """A result has one value for each output, or one for each output, noise and gradient column, in order."""
    for columns in (records.having("output"), records.results):
        places = [j for j in columns if not records.columns[j].axis]
        if len(values) == len(places):
            return dict(zip(places, values, strict=True))
    raise _Unusable(miscounted(len(values), records.named("output")))


def habits_of(records: Records, values: list[Quantity]) -> dict[str, str]:
    """Return what the values of a good result tell of how its simulator prints units."""
    pairs = _by_column(records, values).items()
    return {records.names[j]: read.unit for j, read in pairs if read.unit is not None and _is_measured(read)}


def _with_values(records: Records, number: int, result: Result, habits: Habits) -> Records:
    values = result.values or []
    found = {records.index(name): records.curves[name].curve(*each) for name, each in result.curves.items()}
    cells = [found.get(j, cell) for j, cell in enumerate(records.runs[number].cells)]
    for j, read in _by_column(records, values).items():
        column = records.columns[j]
        unit = column.unit or habits.get(column.name) or (_is_measured(read) and read.unit) or ""
        value = _converted(column.name, read, unit, habits.get(column.name))
        is_valid = abs(value) <= checks.MAX_MAGNITUDE and (value >= 0 or column.role != "noise")
        cells[j] = value if is_valid else None
        if unit != column.unit:
            records = records.with_column(column.name, unit=unit)
    if all(cells[j] is None for j in records.having("output")):
        shown = ", ".join(str(read.value) for read in values) or "no curve"
        raise _Unusable(" ".join(read.fault for read in values if read.fault) or f"Its result is {shown}.")
    return records.with_run(number, cells=tuple(cells), error="")


def at_inputs(records: Records, number: int, x: Array) -> Records:
    """Return the records with a run moved to the inputs `x`."""
    pairs = zip(records.blank(x, True).cells, records.runs[number].cells, strict=True)
    return records.with_run(number, cells=tuple(old if new is None else new for new, old in pairs))


def with_result(records: Records, number: int, x: Array, result: Result, habits: Habits) -> Records:
    """Return the records with a run under way ended: as done, or as failed with the cause."""
    ended = at_inputs(records, number, x).with_run(number, waiting=False, started=False, error=result.error)
    try:
        return ended if result.values is None else _with_values(ended, number, result, habits)
    except _Unusable as cause:
        return ended.with_run(number, error=f"{cause}\n{result.error}".strip())
