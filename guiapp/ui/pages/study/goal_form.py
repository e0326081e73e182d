"""The form in which a visitor states a goal, and what each of its fields does to that goal."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from guiapp.core.checks import InputError
from guiapp.core.goals import figures
from guiapp.core.space.inputs import written
from guiapp.core.space.labels import find
from guiapp.study import findings, goals, measurements
from guiapp.study.curves import figures_in
from guiapp.study.entries import StoredGoal, Value
from guiapp.study.reading import numbers
from guiapp.study.records import Records
from guiapp.ui.frame.sheet import field

Rows = list[tuple[str, list]]
Part = tuple[str, list[str], Rows]  # of the form: its caption, header and rows
KINDS = {
    "": "Predict well everywhere",
    "optimize": "Find the best setting",
    "match": "Match measurements",
    "chance": "Know the chance of passing a limit",
    "average": "Know an output's average",
}
PERCENTILES = (99, 95, 90, 50, 10, 5, 1)  # on offer, besides any that the goal has
AIMS = {"": "No aim", "minimize": "As low as possible", "maximize": "As high as possible"}
TYPED = ("limit", "value", "sd", "of curve", "averaged of curve")  # the fields that hold text
OF_CURVES = " (of a curve y: max(y), min(y), area(y) or y@1.5)"
MAX_LISTED = 100  # experiments


class Form(NamedTuple):
    """What a visitor has filled in besides the goal that the study holds."""

    draft: StoredGoal | None = None  # a goal that still lacks a part; the form shows it
    aside: Mapping[str, StoredGoal] = {}  # by kind: the goal as it was when another kind was chosen
    refused: Mapping[tuple[str, str, str], str] = {}  # by kind, row and field: text that awaits correction

    def goal(self, records: Records) -> StoredGoal | None:
        return self.draft or records.goal

    def refusals(self, goal: StoredGoal | None) -> dict[tuple[str, str], str]:
        """Those among the fields of this goal, by row and field."""
        return {(row, name): t for (kind, row, name), t in self.refused.items() if goal and kind == goal.kind}

    def refusing(self, goal: StoredGoal, key: str, name: str, text: str) -> "Form":
        return self._replace(refused={**self.refused, (goal.kind, key, name): text})

    def accepting(self, goal: StoredGoal, key: str, name: str, text: str) -> "Form":
        """Return the form after a field has taken this text. An emptied limit moves the later ones up."""
        removed = name == "limit" and not text.strip() and int(key) < len(goal.limits)
        refused = {}
        for (kind, row, other), typed in self.refused.items():
            if (kind, row, other) != (goal.kind, key, name):
                moves = removed and (kind, other) == (goal.kind, "limit") and int(row) > int(key)
                refused[kind, str(int(row) - 1) if moves else row, other] = typed
        return self._replace(refused=refused)

    def with_kind(self, records: Records, kind: str) -> tuple["Form", StoredGoal | None]:
        """Set the goal on show aside, and return the one of this kind: as it was left, if it still suits."""
        shown = self.goal(records)
        aside = {**self.aside, **{each.kind: each for each in (records.goal, shown) if each}}
        form = self._replace(aside=aside)
        if not (kind and kind in KINDS):
            return form, None
        if (earlier := aside.get(kind)) and (lacking(earlier) or _suits(earlier, records)):
            return form, earlier
        first = _as_number(records, records.named("output")[0])
        aims: dict[str, Any] = {"optimize": {"minimize": (first,)}, "average": {"averaged": first}}
        return form, StoredGoal(kind, **aims.get(kind, {}))


def _as_number(records: Records, output: str) -> str:
    """The output or, for a curve, a figure of it."""
    return f"max({output})" if output in records.curves else output


def _suits(goal: StoredGoal, records: Records) -> bool:
    try:
        goals.task_of(goal, records)
    except InputError:
        return False
    return True


def lacking(goal: StoredGoal) -> str:
    """What is still to be filled in; empty if nothing is."""
    if goal.kind == "optimize":
        return "" if goal.minimize or goal.maximize else "Choose an aim for one output, or for two."
    if goal.kind == "average":
        return ""
    if goal.kind == "chance":
        return "" if goal.limits else "Type the event whose chance you want to know."
    if (pairs := measurements.as_pairs(goal)) == {}:
        return "Type what was measured and its standard deviation, or upload a table of experiments."
    half = [name for name, pair in (pairs or {}).items() if None in pair]
    return f"Give {half[0]} both a value and a standard deviation, or neither." if half else ""


def _is_of(name: str, output: str) -> bool:
    """Whether a name is that of the output, or of a figure of it."""
    of_curve = dict(figures_in(name, [output]))
    return find(name, [output, *of_curve]) is not None or name in figures.in_text(name, [output, *of_curve])


def _outputs(records: Records, named: tuple[str, ...]) -> list[str]:
    """With any that the goal names but that are none any more, so that they can be taken out of it."""
    outputs = records.named("output")
    return [*outputs, *(name for name in named if not any(_is_of(name, each) for each in outputs))]


def _without(names: tuple[str, ...], output: str) -> tuple[str, ...]:
    return tuple(name for name in names if not _is_of(name, output))


def _aim(goal: StoredGoal, output: str) -> tuple[str, str]:
    """Return the key in `AIMS` of an output's aim, and the name of the figure that has it."""
    aims = ((k, name) for k in AIMS if k for name in getattr(goal, k) if _is_of(name, output))
    return next(aims, ("", output))


def _aimed(goal: StoredGoal, output: str, aim: str, figure: str) -> StoredGoal:
    aims: dict[str, Any] = {k: _without(getattr(goal, k), output) + (figure,) * (k == aim) for k in AIMS if k}
    return goal._replace(**aims)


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


def edited(goal: StoredGoal, records: Records, key: str, name: str, text: str) -> StoredGoal:
    """The goal after a change to a field. `key` is the output of its row, or the number of its limit."""
    text = text.strip()
    if name == "clear":
        return StoredGoal("match")
    if name == "aim":
        return _aimed(goal, key, text, _as_number(records, _aim(goal, key)[1]))
    if name in ("figure", "of curve"):
        return _aimed(goal, key, _aim(goal, key)[0], text or _as_number(records, key))
    if name in ("averaged", "averaged of curve"):
        return goal._replace(averaged=text)
    if name == "limit":
        limits = (*goal.limits[: int(key)], text, *goal.limits[int(key) + 1 :])
        return goal._replace(limits=tuple(filter(None, limits)))
    return _measured(goal, key, int(name == "sd"), text)


def _select(name: str, value: str, label: str, options: dict[str, str]) -> dict[str, Any]:
    return field("select", name, value, label, options=list(map(list, options.items())), wide=True)


def _text(cell: Value) -> str:
    return "" if cell is None else cell[:200] if isinstance(cell, str) else written(cell)


def with_refused(rows: Rows, refused: Mapping[tuple[str, str], str]) -> Rows:
    """Put refused text back into its fields, to be corrected there."""

    def shown(key: str, cell: Any) -> Any:
        is_refused = isinstance(cell, dict) and (key, cell["name"]) in refused
        return cell | {"value": refused[key, cell["name"]]} if is_refused else cell

    return [(key, [shown(key, cell) for cell in cells]) for key, cells in rows]


def kind_rows(goal: StoredGoal | None) -> Rows:
    return [("", [_select("kind", goal.kind if goal else "", "Goal", KINDS)])]


def _aim_rows(goal: StoredGoal, records: Records) -> Part:
    rows: Rows = []
    for name in _outputs(records, (*goal.minimize, *goal.maximize)):
        aim, figure = _aim(goal, name)
        cells = [findings.heading(records, name), _select("aim", aim, f"Aim for {name}", AIMS)]
        if aim and name in records.curves:
            cells.append(field("text", "of curve", figure, f"Figure of {name}"))
        elif aim:
            offered = {name: "Its mean"}
            for p in PERCENTILES:
                offered[figures.Figure.of(name, p)] = f"Its {p}{'st' if p == 1 else 'th'} percentile"
            offered.setdefault(figure, figure)
            cells.append(_select("figure", figure, f"Figure of {name}", offered))
        rows.append((name, cells))
    return "Aims" + OF_CURVES * bool(records.curves), [], rows


def _average_rows(goal: StoredGoal, records: Records) -> Part:
    if records.curves:
        cell = field("text", "averaged of curve", goal.averaged, "Output to average")
    else:
        offered = {name: name for name in (*records.named("output"), goal.averaged)}
        cell = _select("averaged", goal.averaged, "Output to average", offered)
    return "The average of" + OF_CURVES * bool(records.curves), [], [("", [cell])]


def _measured_rows(goal: StoredGoal, records: Records) -> Part:
    rows: Rows = []
    if (pairs := measurements.as_pairs(goal)) is None:
        rows = [(str(i), list(map(_text, row))) for i, row in enumerate(goal.rows[:MAX_LISTED])]
        rows.append(("clear", [field("button", "clear", "Type values instead", "Type values instead")]))
        return "Experiments", [findings.heading(records, name) for name in goal.columns], rows
    for name in (name for name in _outputs(records, tuple(pairs)) if name not in records.curves):
        value, sd = (None, None) if (k := find(name, list(pairs))) is None else list(pairs.values())[k]
        cells = [field("text", "value", _text(value), f"Measured {name}")]
        cells.append(field("text", "sd", _text(sd), f"Standard deviation of {name}"))
        rows.append((name, [findings.heading(records, name), *cells]))
    rows += [
        (name, [name, f"Upload a table with the columns {each.axis}, {name} and {name} sd.", ""])
        for name, each in records.curves.items()
    ]
    return "Measurements", ["Output", "Value", "sd"], rows


def output_rows(goal: StoredGoal | None, records: Records) -> Part:
    """The part that has a row for each output, or for each experiment."""
    parts = {"optimize": _aim_rows, "average": _average_rows, "match": _measured_rows}
    return parts[goal.kind](goal, records) if goal and goal.kind in parts else ("", [], [])


def limit_rows(goal: StoredGoal | None, records: Records) -> Part:
    if goal is None or goal.kind in ("match", "average"):
        return "", [], []
    output = _as_number(records, records.named("output")[-1])
    if goal.kind == "chance":
        event = field("text", "limit", "".join(goal.limits[:1]), "Event", hint=f"such as {output} > 5"[:60])
        return "The chance that", [], [("0", [event])]
    rows: Rows = [
        (str(k), [field("text", "limit", text, f"Limit {k + 1}")]) for k, text in enumerate(goal.limits)
    ]
    new = field("text", "limit", "", "New limit", hint=f"such as {output} <= 5, or p95({output}) <= 5"[:60])
    return "Limits on outputs", [], [*rows, (str(len(rows)), [new])]
