"""Give each column of a table its role. What is ignored gets a note, and what is in doubt a question."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from guiapp.core.checks import InputError
from guiapp.core.space import parsing
from guiapp.core.space.labels import find, key
from guiapp.study.entries import Column, settings_of
from guiapp.study.guessing import outputs, status
from guiapp.study.guessing.casting import Casting
from guiapp.study.guessing.counters import counts_cases, is_seed
from guiapp.study.guessing.dependence import is_set, is_smooth
from guiapp.study.reading import words
from guiapp.study.reading.cells import MAX_LEVELS
from guiapp.study.reading.choices import remedy
from guiapp.study.reading.constants import are_names
from guiapp.study.reading.durations import RUN_TIME, may_be_durations
from guiapp.study.reading.grid import SAMPLE

_DATES = re.compile(r"date|timestamp|created|started|finished")  # a workbook may hold them as numbers
_NO_INPUT = re.compile(rf"{status.REMARKS.pattern}|by|user|author|operator|host(name)?|node|day|.*version")
_MOMENT = re.compile(r"\d[-/.:]\d+[-/.:]\d")  # a date or a time
# Matches a cell that begins as a number, but is not a date.
_MEASURE = re.compile(r"[\[(]?[-+−$€£]*\d(?!.*\d[-:/]\d|\d*[-:/]|\d*\.\d+\.\d)")


def _linked(name: str, names: Sequence[str]) -> Column | None:
    """Return a noise or gradient column if the name is like "y variance" or "dy/dx", and else `None`."""
    for other in names if "var" in name.casefold() else ():
        if key(name) in map(key, (f"{other} variance", f"{other}_variance", f"{other}_var", f"var({other})")):
            return Column(name, "noise", of=other)
    match = re.fullmatch(r"[d∂](.+)/\s*[d∂](.+)", name)
    found = [names[j] for part in (match.groups() if match else ()) if (j := find(part, names)) is not None]
    return Column(name, "gradient", of=found[0], along=found[1]) if len(found) == 2 else None


def _take_named(cast: Casting) -> None:
    table, choices = cast.table, cast.choices
    categories = [name for name, each in choices.known.items() if each.levels]
    named = {
        "ignored": choices.ignored,
        "output": (*choices.results, *filter(None, choices.curves)),
        "input": (*choices.inputs, *categories),
    }
    for role, name in ((each, name) for each, names in named.items() for name in names):
        if (j := find(name, table.names)) is None:
            raise InputError(
                f"{table.source} has no column {name!r}. Its columns are: {', '.join(table.names)}."
            )
        if role == "input" and cast.roles.get(j, role) != role:
            raise InputError(f"{table.names[j]!r} is named as input and as {cast.roles[j]}. Keep one.")
        cast.roles[j] = role


def _text(cast: Casting, j: int) -> None:
    """Text that repeats a few levels is a category, and text that hardly repeats labels the runs."""
    field, numeric = cast.fields[j], [k for k in cast.free if not cast.fields[k].is_text]
    counts = Counter(map(key, field.texts[:10_000]))
    n = counts.total()
    blank = counts.pop("", 0)
    is_last = not field.role and j > max(numeric, default=j)
    is_verdict = is_last and (2 * blank > n or any(map(words.outcome, counts)))
    is_remark = is_verdict or _NO_INPUT.fullmatch(key(field.name))
    is_few = len(counts) <= min(MAX_LEVELS, n / 2)
    if is_last and not (is_remark or is_few or cast.choices.outputs):
        _require_readable(cast, j, numeric[-1])
    filled = n if are_names(list(counts)) else n - blank  # a name may head its group of runs, unlike job1
    is_label = not field.role and (is_remark or len(counts) > 0.8 * filled)
    if is_label or not 1 < len(counts) <= parsing.MAX_LEVELS or any(map(_MOMENT.search, counts)):
        cast.ignore(j, "holds text that is no category", "input" if len(counts) > 1 and not blank else "")
    elif blank:
        cast.ask(j, cast.table.refusal(j, [list(field.texts).index("")]), "ignored")
    elif not field.role and (not is_few or (is_last and min(counts.values()) < 2)):
        cast.ask(j, "repeats some words, and may be a category.", "ignored", "input")


def _require_readable(cast: Casting, j: int, last: int) -> None:
    """Refuse results that cannot be read, or the input in column `last` would be taken for the output."""
    field, advice = cast.fields[j], remedy("it is no output", {"--ignore": [cast.fields[j].name]})
    cells = [cell for cell in field.texts[:SAMPLE] if cell]
    if 4 * sum(bool(_MEASURE.match(cell)) for cell in cells) > len(cells):
        cast.table.results(j, advice)
    if may_be_durations(field.name, cells) and cast.follows(last) is False:
        advice += remedy("it holds the results", {"--output": [field.name]})
        raise InputError(
            f"In {cast.table.source}, {field.name!r} may hold durations or times of day.{advice}"
        )


def _set_aside(cast: Casting) -> None:
    """Assign the roles that the file, or a column's own name and cells, show."""
    for j in cast.free:
        field, name = cast.fields[j], key(cast.fields[j].name)
        if j in cast.statuses:
            cast.roles[j] = "ignored"
            cast.notes += status.described(field)
        elif name in cast.choices.names and not field.is_text:
            cast.roles[j] = "input"  # it has a range
        elif field.role == "ignored" or _DATES.fullmatch(name):
            cast.ignore(j, field.why or "is taken for a date", "" if field.is_text else "input")
        elif field.is_text:
            _text(cast, j)
        elif field.role == "output" and cast.choices.outputs and not (field.column and field.is_empty):
            cast.ignore(j, "is another result")
        elif field.role == "gradient" or _linked(field.name, cast.table.names):
            cast.roles[j] = "linked"
        elif field.role == "output" or (field.role and not field.odd):
            cast.roles[j] = field.role
        elif field.is_duration and RUN_TIME.search(name) and (cast.choices.outputs or j < cast.free[-1]):
            cast.ignore(j, "is the time that the runs took", "input")
        elif field.is_empty and status.REMARKS.fullmatch(name):
            cast.ignore(j, "is empty")


def _set_counters_aside(cast: Casting) -> None:
    for j in (j for j in cast.free if counts_cases(cast.fields[j], j == 0) is not False):
        others = [k for k in range(len(cast.fields)) if k != j and cast.roles.get(k) != "ignored"]
        numbers = cast.values(k for k in others if not cast.fields[k].is_text and not cast.fields[k].is_empty)
        order = np.argsort(cast.sample[j])
        is_swept = len(numbers) == len(others) and all(is_smooth(x[order]) and not is_set(x) for x in numbers)
        counts = len(others) > 1 and counts_cases(cast.fields[j], j == 0, is_swept)
        if counts is None:
            cast.ask(j, "may just number the runs.", "ignored", "input" if j < others[-1] else "output")
        elif counts:
            cast.ignore(j, "holds random seeds" if is_seed(cast.fields[j]) else "numbers the runs", "input")


def _links(cast: Casting) -> dict[int, Column]:
    """Return the noise and gradient columns. Gradients from a file of their own go output by output."""
    named = {role: cast.names(cast.having(role)) for role in ("output", "input")}
    slopes = [j for j in cast.having("linked") if cast.fields[j].role == "gradient"]
    pairs, found = list(product(*named.values())), {}
    for j in cast.having("linked"):
        name = cast.fields[j].name
        column = _linked(name, cast.table.names)
        if not column and len(slopes) == len(pairs):
            output, varied = pairs[slopes.index(j)]
            column = Column(name, "gradient", of=output, along=varied)
        if column and column.of in named["output"] and column.along in (None, *named["input"]):
            found[j] = column
            along = f" along {column.along!r}" if column.along else ""
            cast.notes.append(f"{name!r} is taken for the {column.role} of {column.of!r}{along}.")
        else:
            cast.ignore(j, "belongs to no output and input here")
    return found


def assign(cast: Casting) -> list[Column]:
    """Return a `Column`, with its role, for each column of the table."""
    fields, names = cast.fields, cast.table.names
    _take_named(cast)
    taken = {*cast.roles, *(find(name, names) for name in cast.choices.known)}
    cast.statuses = status.columns(cast.table, taken)
    _set_aside(cast)
    _set_counters_aside(cast)
    owners = {column.of for j in cast.having("linked") if (column := _linked(names[j], names))}
    cast.roles |= {j: "output" for j in cast.free if names[j] in owners and not cast.choices.outputs}
    outputs.choose(cast)
    cast.roles |= dict.fromkeys(cast.free, "input")
    known = {key(name): each for name, each in cast.choices.known.items() if each.levels}
    columns = _links(cast)
    for j in (j for j in cast.having("input") if fields[j].is_text):
        each = known.get(key(names[j])) or parsing.from_cells(fields[j].texts, repr(names[j]))
        columns[j] = Column(names[j], **settings_of(each))
    for j, field in enumerate(fields):
        if field.column:
            columns[j] = replace(field.column, name=field.name, role=cast.roles[j])
    return [columns.get(j) or Column(f.name, cast.roles[j], unit=f.unit) for j, f in enumerate(fields)]
