"""The form in which a visitor states a goal, and what each of its fields does to that goal."""

from typing import Any

from guiapp.core.checks import InputError
from guiapp.core.space.inputs import written
from guiapp.core.space.labels import find
from guiapp.study import measurements
from guiapp.study.entries import Cell, StoredGoal
from guiapp.study.reading import numbers
from guiapp.study.records import Records
from guiapp.ui.frame.sheet import field

Rows = list[tuple[str, list]]
KINDS = {
    "": "Predict well everywhere",
    "optimize": "Find the best setting",
    "match": "Match measurements",
    "chance": "Know the chance of passing a limit",
}
AIMS = {"": "No aim", "minimize": "As low as possible", "maximize": "As high as possible"}
MAX_LISTED = 100  # experiments


def lacking(goal: StoredGoal) -> str:
    """What is still to be filled in; empty if nothing is."""
    if goal.kind == "optimize":
        return "" if goal.minimize or goal.maximize else "Choose an aim for one output, or for two."
    if goal.kind == "chance":
        return "" if goal.limits else "Type the event whose chance you want to know."
    if (pairs := measurements.as_pairs(goal)) == {}:
        return "Type what was measured and its standard deviation, or upload a table of experiments."
    half = [name for name, pair in (pairs or {}).items() if None in pair]
    return f"Give {half[0]} both a value and a standard deviation, or neither." if half else ""


def _outputs(records: Records, named: tuple[str, ...]) -> list[str]:
    """With any that the goal names but that are none any more, so that they can be taken out of it."""
    outputs = records.named("output")
    return [*outputs, *(name for name in named if find(name, outputs) is None)]


def _without(names: tuple[str, ...], output: str) -> tuple[str, ...]:
    return tuple(name for name in names if find(name, [output]) is None)


def _measured(goal: StoredGoal, output: str, part: int, text: str) -> StoredGoal:
    number, what = numbers.alone(text) if text else None, ("value", "standard deviation")[part]
    if text and (number is None or (part and number <= 0)):
        fault = "is not a number. Write it like 1234.5" if number is None else "must be above zero"
        raise InputError(f"The {what} of {output} was not changed: {text[:60]!r} {fault}.")
    pairs = measurements.as_pairs(goal) or {}
    name = next((each for each in pairs if find(each, [output]) is not None), output)
    value, sd = pairs.get(name, (None, None))
    pairs[name] = (value, number) if part else (number, sd)
    pairs = {name: pair for name, pair in pairs.items() if pair != (None, None)}
    columns = tuple(column for name in pairs for column in (name, name + measurements.SD))
    return goal._replace(columns=columns, rows=(sum(pairs.values(), ()),))


def edited(goal: StoredGoal | None, records: Records, key: str, name: str, text: str) -> StoredGoal | None:
    """The goal after a change to a field. `key` is the output of its row, or the number of its limit."""
    text = text.strip()
    if name in ("kind", "clear"):
        kind = text if name == "kind" else "match"
        first = tuple(records.named("output")[:1]) if kind == "optimize" else ()
        return StoredGoal(kind, minimize=first) if kind and kind in KINDS else None
    if goal is None:
        raise InputError("The goal was removed meanwhile, so nothing was changed.")
    if name == "aim":
        aims: dict[str, Any] = {k: _without(getattr(goal, k), key) + (key,) * (k == text) for k in AIMS if k}
        return goal._replace(**aims)
    if name == "limit":
        limits = (*goal.limits[: int(key)], text, *goal.limits[int(key) + 1 :])
        return goal._replace(limits=tuple(filter(None, limits)))
    return _measured(goal, key, int(name == "sd"), text)


def _select(name: str, value: str, label: str, options: dict[str, str]) -> dict[str, Any]:
    return field("select", name, value, label, options=list(map(list, options.items())), wide=True)


def _text(cell: Cell) -> str:
    return "" if cell is None else cell[:200] if isinstance(cell, str) else written(cell)


def kind_rows(goal: StoredGoal | None) -> Rows:
    return [("", [_select("kind", goal.kind if goal else "", "Goal", KINDS)])]


def output_rows(goal: StoredGoal | None, records: Records) -> tuple[str, list[str], Rows]:
    """The caption, header and rows of the part that has a row for each output, or for each experiment."""
    rows: Rows = []
    if goal is not None and goal.kind == "optimize":
        for name in _outputs(records, (*goal.minimize, *goal.maximize)):
            aim = next((k for k in AIMS if k and find(name, getattr(goal, k)) is not None), "")
            rows.append((name, [name, _select("aim", aim, f"Aim for {name}", AIMS)]))
        return "Aims", [], rows
    if goal is None or goal.kind != "match":
        return "", [], rows
    if (pairs := measurements.as_pairs(goal)) is None:
        rows = [(str(i), list(map(_text, row))) for i, row in enumerate(goal.rows[:MAX_LISTED])]
        clear = field("button", "clear", "Type values instead", "Type values instead")
        return "Experiments", list(goal.columns), [*rows, ("clear", [clear])]
    for name in _outputs(records, tuple(pairs)):
        value, sd = (None, None) if (k := find(name, list(pairs))) is None else list(pairs.values())[k]
        cells = [field("text", "value", _text(value), f"Measured {name}")]
        cells.append(field("text", "sd", _text(sd), f"Standard deviation of {name}"))
        rows.append((name, [name, *cells]))
    return "Measurements", ["Output", "Value", "sd"], rows


def limit_rows(goal: StoredGoal | None, records: Records) -> tuple[str, list[str], Rows]:
    if goal is None or goal.kind == "match":
        return "", [], []
    output = records.named("output")[-1]
    if goal.kind == "chance":
        event = field("text", "limit", "".join(goal.limits[:1]), "Event", hint=f"such as {output} > 5"[:60])
        return "The chance that", [], [("0", [event])]
    rows: Rows = [
        (str(k), [field("text", "limit", text, f"Limit {k + 1}")]) for k, text in enumerate(goal.limits)
    ]
    new = field("text", "limit", "", "New limit", hint=f"such as {output} <= 5"[:60])
    return "Limits on outputs", [], [*rows, (str(len(rows)), [new])]
