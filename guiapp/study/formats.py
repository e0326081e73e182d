"""Records as the JSON of a study file, and back from that of any format.

docs/studies.md lists the fields of entry 0, and the classes in entries.py define all others. In those, a
field that has its default is left out, so a class can gain a field without a migration.
"""

import re
import types
import typing
from dataclasses import fields as dataclass_fields
from dataclasses import is_dataclass
from functools import cache
from typing import Any

from guiapp.study.entries import Curve, Run
from guiapp.study.records import Records

VERSION = 3
Entry = dict[str, Any]
_ABOUT = ("title", "notes", "columns", "rules", "goal", "guessed", "last_number", "source")
_hints = cache(typing.get_type_hints)


def fields(value: Any) -> Any:
    """Return a value for JSON. An entry such as a `Run` or a `Column` becomes an object."""
    if type(value) is Run:  # most values are, so they are spared the search for nested entries
        own = {name: v for name, v in value._asdict().items() if v != Run._field_defaults.get(name, ...)}
        return own | {"cells": [fields(cell) if type(cell) is Curve else cell for cell in value.cells]}
    if is_dataclass(value):
        defaults = {each.name: each.default for each in dataclass_fields(value)}
    elif hasattr(value, "_fields"):
        defaults = dict.fromkeys(value._fields, ...) | value._field_defaults
    elif isinstance(value, tuple) and set(map(type, value)) != {float}:
        return list(map(fields, value))
    else:
        return value
    return {name: fields(v) for name, default in defaults.items() if (v := getattr(value, name)) != default}


def about(records: Records) -> Entry:
    """Return entry 0, which describes the study."""
    return {name: fields(getattr(records, name)) for name in _ABOUT} | {"runs": len(records.runs)}


def _typed(value: Any, kind: Any) -> Any:
    """Return a value from JSON as the annotated `kind`, or raise a `TypeError`."""
    parts = typing.get_args(kind)
    if isinstance(kind, types.UnionType):
        if type(value) in parts:
            return value
        entry = next((each for each in parts if hasattr(each, "_fields")), None)
        if entry or (type(value) is int and float in parts):
            return _typed(value, entry or float)
    elif parts and type(value) is list:
        is_typed = set(map(type, value)) == {parts[0]}  # as a curve's many floats are
        return tuple(value if is_typed else (_typed(each, parts[0]) for each in value))
    elif type(value) is dict and _hints(kind):
        return kind(**{name: _typed(each, _hints(kind)[name]) for name, each in value.items()})
    elif type(value) is kind or (type(value), kind) == (int, float):
        return kind(value)
    raise TypeError(f"{value!r:.40} is of the wrong type")


def _run(entry: Entry) -> Run:
    rest = {name: _typed(value, _hints(Run)[name]) for name, value in entry.items() if name != "cells"}
    return Run(tuple(_typed(cell, Curve) if type(cell) is dict else cell for cell in entry["cells"]), **rest)


def _from_sentences(study: Entry, runs: dict[int, Entry]) -> None:
    """Fill in the fields whose state formats 1 and 2 kept in their notes and error texts."""
    said, first = " ".join(study["notes"]), "".join(study["notes"][:1])
    study["guessed"] = [r for r in study.get("rules", ()) if f"The runs are mixtures with {r}, and " in said]
    sheet = re.search(r" as the workbook's sheet ['\"](.*)['\"]\.$", first)
    page = re.search(r" as ((?!UTF)\S+) text separated by \w+\.$", first)
    study["source"] = {"sheet": sheet[1] if sheet else "", "encoding": page[1] if page else ""}
    for run in runs.values():
        if run["error"].startswith("The table marks it as failed") and not run.get("excluded"):
            run["marked"] = "failed"
        if run["error"] == "Its worker died while it ran, so it is tried once more.":
            run["lost"] = True


def records(version: int, study: Entry, entries: dict[int, Entry]) -> Records:
    """Return the records of a file of this format, from its entry 0 and the entries of its runs."""
    if version < 3:
        _from_sentences(study, entries)
    runs = {number: _run(entry) for number, entry in entries.items()}
    given = {name: _typed(study[name], _hints(Records)[name]) for name in _ABOUT if name in study}
    odd_kinds = {type(cell) for run in runs.values() for cell in run.cells} - {float, str, Curve, type(None)}
    odd_lengths = any(len(run.cells) != len(given["columns"]) for run in runs.values())
    if len(runs) != study["runs"] or odd_lengths or odd_kinds:
        raise ValueError("runs or cells are missing")
    return Records(runs=runs, **given).checked()
