"""The options that state a goal, and those that change a study's inputs for it."""

import os
import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace

from guiapp.commands.common import with_bounds
from guiapp.core.checks import InputError
from guiapp.core.goals.figures import OPENING, in_text, outputs_of
from guiapp.core.goals.limits import parse_event
from guiapp.core.space.labels import find, key
from guiapp.study import measurements
from guiapp.study.curves import figures_in
from guiapp.study.entries import StoredGoal
from guiapp.study.goals import Average, Chance, Match, Optimize, with_goal
from guiapp.study.guessing.folding import folded
from guiapp.study.reading import numbers
from guiapp.study.reading.choices import Choices
from guiapp.study.reading.table import File, read_table
from guiapp.study.records import Records

# What stands between the names in a limit: a comparison, or `and` or `or` beside a number or a bracket.
_BETWEEN = re.compile(r"(?i)[<>=≤≥]+|(?:\)|\b\d[\w.+-]*)[\s)]*\b(?:and|or)\b|\b(?:and|or)\s*[-+.\d(]")


def _pair(text: str) -> tuple[str, list[float | None]]:
    name, _, values = text.rpartition("=")
    pair = [numbers.alone(each.strip()) for each in values.split(":")]
    if not name.strip() or len(pair) != 2 or None in pair:
        raise InputError(
            f"--match is {text[:100]!r}, which is no file. Give NAME=VALUE:SD, such as period=2.31:0.05, or "
            "one table of experiments."
        )
    return name.strip(), pair


def _match(texts: list[str]) -> StoredGoal:
    if len(texts) == 1 and ("=" not in texts[0] or os.path.isfile(texts[0])):
        return Match(texts[0]).stored
    return measurements.from_pairs([_pair(text) for text in texts])


def goal_of(options: Namespace) -> StoredGoal | None:
    aimed = options.minimize or options.maximize or options.limit
    if bool(aimed) + bool(options.match) + len(options.chance) + len(options.average) > 1:
        raise InputError(
            "A study has one goal at a time. Give aims with their limits, --match, one --chance or one "
            "--average."
        )
    if options.match:
        return _match(options.match)
    if options.average:
        return Average(*options.average).stored
    if options.chance:
        return Chance(*options.chance).stored
    return Optimize(options.minimize, options.maximize, options.limit).stored if aimed else None


def _named(goal: StoredGoal, columns: Sequence[str]) -> list[str]:
    """Those of the columns that the goal takes for outputs."""
    owners = (measurements.owner(name, goal.columns) for name in goal.columns)
    names = [*goal.minimize, *goal.maximize, *(goal.columns[j] for j in owners if j is not None)]
    names += [name for text in goal.limits for name in parse_event(text, columns).outputs]
    names.append(goal.averaged)
    names += [each for name in names for each in in_text(name, columns).values()]
    places = (find(name, columns) for name in outputs_of(names))
    return list(dict.fromkeys(columns[j] for j in places if j is not None))


def outputs_named(goal: StoredGoal | None, inputs: Sequence[str]) -> list[str]:
    """For a new study without --output: the one output that its goal names. Several need an order."""
    if goal is None:
        return []
    sides = (side.strip("( )") for text in goal.limits for side in _BETWEEN.split(OPENING.sub("(", text)))
    aims = filter(None, (*goal.minimize, *goal.maximize, goal.averaged))
    words = [
        *(aim[opening.end() : -1].strip() if (opening := OPENING.match(aim)) else aim for aim in aims),
        *goal.columns,
        *(s for s in sides if re.fullmatch(r"[^\W\d][\w ]*", s)),
    ]
    known = list({key(word): word for word in words if find(word, inputs) is None}.values())
    if len(names := _named(goal, known)) > 1:
        raise InputError(
            f"The goal names the outputs {', '.join(names)}. Give each with --output, in the order in which "
            "the simulator prints them."
        )
    return names


def for_goal(choices: Choices, goal: StoredGoal | None, file: File) -> Choices:
    """The columns that a goal names are outputs too."""
    if goal is None:
        return choices
    taken = set(map(key, (*choices.inputs, *choices.known, *choices.ignored, *choices.outputs)))
    table = read_table(*file, choices)
    curves = [field.name for field in folded(table, choices).fields if field.column]
    texts = (*goal.minimize, *goal.maximize, *goal.limits, goal.averaged)
    figures = [written for text in texts for written, _ in figures_in(text, curves)]
    named = _named(goal, list(dict.fromkeys([*table.names, *choices.outputs, *curves, *figures])))
    aims = [name for name in named if key(name) not in taken and name not in (*curves, *figures)]
    return replace(choices, aims=aims)


def adjusted(records: Records, options: Namespace, goal: StoredGoal | None) -> Records:
    """With the inputs of --bounds, the rules of --where besides its own, and any goal in place of its own."""
    records = with_bounds(records, options)
    sums = {key(rule.partition("=")[0]) for rule in options.where}  # another total replaces a guessed one
    kept = (r for r in records.rules if r not in records.guessed or key(r.partition("=")[0]) not in sums)
    records = records.with_rules([*kept, *options.where]).checked()
    return records if goal is None else with_goal(records, goal)
