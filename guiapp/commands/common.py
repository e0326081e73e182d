"""The options and notes that several commands share."""

import re
import sys
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import replace

from guiapp.core.checks import InputError
from guiapp.core.space.inputs import Input, Range
from guiapp.core.space.labels import key
from guiapp.core.space.parsing import parse_named
from guiapp.study import goals
from guiapp.study.reading.choices import Choices
from guiapp.study.records import Records, StoredGoal


def say(notes: Iterable[str]) -> None:
    for note in notes:
        print(note, file=sys.stderr)


def _stated(options: Namespace) -> dict[str, Input]:
    bounds = getattr(options, "bounds", None)
    return parse_named(bounds) if bounds else {}


def choices_of(options: Namespace) -> Choices:
    """A range of bare whole numbers, such as 1:8, leaves it to the runs whether the input is whole."""
    entries = [entry.rpartition("=") for entry in getattr(options, "bounds", None) or ()]
    settled = [name for name, _, values in entries if not re.fullmatch(r"[-+\d\s]+:[-+\d\s]+", values)]
    return Choices(
        options.output,
        options.ignore,
        options.input,
        _stated(options),
        settled,
        options.sheet,
        options.encoding,
    )


def introduce(records: Records) -> None:
    inputs, outputs = (", ".join(records.named(role)) for role in ("input", "output"))
    say([*records.notes, f"Inputs: {inputs}. Output: {outputs}."])


def adjusted(records: Records, options: Namespace, goal: StoredGoal | None) -> Records:
    """With the inputs of --bounds, the rules of --where besides its own, and any goal in place of its own."""
    for name, each in _stated(options).items():
        column = records.columns[records.index(name, None if each.levels else "input")]
        if column.role not in ("input", "ignored"):
            raise InputError(f"--bounds names {name!r}, whose role is {column.role}. Name an input.")
        if isinstance(each, Range) and not (each.log or each.whole):  # a bare range keeps the input's scale
            each = replace(each, log=column.log, whole=column.whole)
        records = records.with_input(column.name, each)
    sums = {key(rule.partition("=")[0]) for rule in options.where}  # another total replaces a guessed one
    records = records.without_guessed_rules(lambda rule: key(rule.partition("=")[0]) in sums)
    records = records.with_rules([*records.rules, *options.where]).checked()
    return records if goal is None else goals.with_goal(records, goal)
