"""Guess the role of each column of a table. Each guess gets a note, with an option to correct it."""

import re
from collections.abc import Sequence
from itertools import product

from guiapp.core.checks import InputError
from guiapp.core.space.labels import find, key
from guiapp.study.entries import Column
from guiapp.study.guessing import kinds, outputs, status
from guiapp.study.guessing.counters import counts_cases
from guiapp.study.guessing.draft import Draft
from guiapp.study.reading.choices import remedy
from guiapp.study.reading.durations import RUN_TIME, may_be_durations
from guiapp.study.reading.grid import SAMPLE

_DATES = re.compile(r"date|timestamp|created|started|finished")  # a workbook may hold them as numbers


def _linked(name: str, names: Sequence[str]) -> Column | None:
    """Return a noise or gradient column if the name is like "y variance" or "dy/dx", and else `None`."""
    for other in names if "var" in name.casefold() else ():
        if key(name) in map(key, (f"{other} variance", f"{other}_variance", f"{other}_var", f"var({other})")):
            return Column(name, "noise", of=other)
    if (match := re.fullmatch(r"[d∂](.+)/\s*[d∂](.+)", name)) and None not in (
        found := [find(part, names) for part in match.groups()]
    ):
        of, along = (names[j] for j in found if j is not None)
        return Column(name, "gradient", of=of, along=along)
    return None


def _take_named(draft: Draft) -> None:
    table, choices = draft.table, draft.choices

    def located(name: str) -> int:
        if (j := find(name, table.names)) is None:
            raise InputError(
                f"{table.source} has no column {name!r}. Its columns are: {', '.join(table.names)}."
            )
        return j

    for role, names in (
        ("ignored", choices.ignored),
        ("output", choices.outputs),
        ("input", choices.inputs),
    ):
        for j in map(located, names):
            if role == "input" and draft.given.get(j, Column("")).role != role:
                raise InputError(
                    f"{table.names[j]!r} is named as input and as {draft.given[j].role}. Keep one."
                )
            draft.give(j, role)
    for name, each in choices.known.items():
        if each.levels:
            draft.given[located(name)] = Column(table.names[located(name)], levels=each.levels)


def _set_aside(draft: Draft) -> None:
    """Assign the roles that a column's own name and cells show: ignored, category, noise or gradient."""
    names = draft.table.names
    for j in draft.free:
        field, name = draft.table.fields[j], key(names[j])
        as_input = remedy("it is an input", "--input", field.name)
        if j in draft.statuses:
            draft.give(j, "ignored", status.described(field, draft.statuses[j]))
        elif name in draft.choices.names and not field.is_text:
            continue
        elif field.heading.hidden:
            draft.give(j, "ignored", f"is hidden in the sheet, and is ignored.{as_input}")
        elif draft.is_dakota and j < 2 and name in ("eval_id", "interface"):
            draft.give(j, "ignored", "is Dakota's own column, and is ignored.")
        elif kinds.is_category(field) and draft.bold:
            draft.give(j, "input", "repeats a few words, and is taken for a category.")
        elif field.is_text and may_be_durations(field.name, field.texts[:SAMPLE]):
            is_last = all(each.is_text for each in draft.table.fields[j:])
            advice = remedy("they are durations", "--output" if is_last else "--input", field.name)
            draft.give(j, "ignored", f"is taken for times of day or ratios, and is ignored.{advice}")
        elif field.is_text:
            draft.give(
                j, "ignored", f"holds text, and is ignored.{as_input if kinds.is_category(field) else ''}"
            )
        elif field.is_empty and (kinds.REMARKS.fullmatch(name) or draft.choices.outputs):
            draft.give(j, "ignored", "is empty, and is ignored.")
        elif _DATES.fullmatch(name):
            draft.give(j, "ignored", f"is taken for a date, and is ignored.{as_input}")
        elif column := _linked(field.name, names):
            draft.given[j] = column


def _set_counters_aside(draft: Draft) -> None:
    coded, named = draft.coded(), draft.having("output")
    for j in draft.free:
        field, rest = draft.table.fields[j], [k for k in draft.free if k != j]
        last = [k for k in named or rest[-1:] if k in coded][-1:]
        others = [coded[k] for k in coded if k not in (j, *named, *last)] + [coded[k] for k in last]
        spare = len(rest) + len(draft.having("input")) > (0 if named else 1)
        counts = draft.stated.get(j) == "ignored" or (
            spare
            and key(field.name) not in draft.choices.names
            and counts_cases(draft.table, j, others if last else ())
        )
        if counts:
            draft.give(
                j,
                "ignored",
                f"numbers the runs, and is ignored.{remedy('it is an input', '--input', field.name)}",
            )
            coded.pop(j, None)
        elif counts is None:
            advice = remedy("it does", "--ignore", field.name)
            draft.notes.append(f"{field.name!r} may just number the runs, but is kept.{advice}")


def _link_gradients(draft: Draft) -> None:
    slopes = [j for j in draft.having("input") if draft.stated.get(j) == "gradient"]
    named = {
        role: draft.names([j for j in draft.having(role) if j not in slopes]) for role in ("output", "input")
    }
    for j, column in list(draft.given.items()):
        if column.of and (column.of not in named["output"] or column.along not in (None, *named["input"])):
            draft.give(j, "ignored", "belongs to no output and input here, and is ignored.")
        elif column.of:
            draft.notes.append(f"{column.name!r} is taken for the {column.role} of {column.of!r}.")
    pairs = list(product(*named.values()))
    if slopes and len(slopes) == len(pairs):
        for j, (y, x) in zip(slopes, pairs, strict=True):
            draft.given[j] = Column(draft.table.names[j], "gradient", of=y, along=x)
        draft.notes.append(
            "The derivatives were taken output by output, and within each in the order of the inputs."
        )
    elif slopes:
        for j in slopes:
            draft.give(j, "ignored")
        draft.notes.append(
            f"The {len(slopes)} derivatives are not one for each output and input, and are ignored."
        )


def assign(draft: Draft) -> list[Column]:
    """Return a `Column`, with its role, for each column of the table.

    Unless the table or the user says otherwise, the last column of numbers is the output, and text is
    ignored.
    """
    table, choices = draft.table, draft.choices
    _take_named(draft)
    draft.statuses = status.columns(
        table, {*draft.given, *(find(name, table.names) for name in choices.known)}
    )
    _set_aside(draft)
    _set_counters_aside(draft)
    outputs.choose(draft)
    for j in draft.free:
        field = table.fields[j]
        if field.is_duration and RUN_TIME.search(field.name) and key(field.name) not in choices.names:
            advice = remedy("it is an input", "--input", field.name)
            draft.give(j, "ignored", f"is the time that the runs took, and is ignored.{advice}")
        else:
            draft.give(j, "input")
    _link_gradients(draft)
    return [draft.given[j] for j in range(len(table.fields))]
