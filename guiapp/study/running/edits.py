"""What others may change in a study while its driver works."""

from dataclasses import replace
from typing import Any

from guiapp.core.checks import InputError
from guiapp.core.wording import listed
from guiapp.study.entries import Column
from guiapp.study.records import Records


def _interface(records: Records) -> list[Column]:
    """The columns as the simulator knows them: all that is not ignored, apart from the ranges."""
    return [replace(records.columns[j], low=None, high=None) for j in records.used]


def _cells(records: Records, numbers: list[int]) -> list[Any]:
    used = records.used
    return [(run := records.runs.get(k)) and [run.cells[j] for j in used] for k in numbers]


def _altered(before: Records, after: Records, numbers: list[int]) -> list[int]:
    """Return those of these runs that are gone, or have other inputs or results."""
    touched = [k for k in numbers if after.runs.get(k) is not before.runs[k]]
    pairs = zip(touched, _cells(before, touched), _cells(after, touched), strict=True)
    return [k for k, old, new in pairs if old != new]


def _obstacle(before: Records, after: Records) -> str:
    if _interface(before) != _interface(after):
        return "its inputs and outputs cannot change now, apart from their ranges"
    under_way = [k for k in before.numbers("pending") if before.runs[k].started]
    settled = set(under_way) - set(after.numbers("pending"))
    if numbers := sorted(settled.union(_altered(before, after, under_way))):
        return f"{_runs(numbers)} under way and cannot be changed or dropped"
    made = [k for k in before.numbers("done") if before.runs[k].attempts]
    if numbers := _altered(before, after, made):
        return f"{_runs(numbers)} among its results, which cannot be replaced or dropped now, only excluded"
    return ""


def _runs(numbers: list[int]) -> str:
    return f"runs {listed(numbers)} are" if numbers[1:] else f"run {numbers[0]} is"


def require_harmless(before: Records, after: Records) -> None:
    """Refuse a change that could lose, misfile or fail one of the driver's results."""
    if obstacle := _obstacle(before, after):
        raise InputError(
            f"A driver (kriglab run) is working on this study, and {obstacle}. Wait for it, or stop it first."
        )
