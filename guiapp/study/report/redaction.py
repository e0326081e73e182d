"""The study as a report may show and hold it: without its ignored columns, which may be confidential."""

import re
from collections.abc import Iterable
from dataclasses import replace

from guiapp.core.checks import InputError
from guiapp.core.space.inputs import level_text
from guiapp.core.space.labels import key
from guiapp.core.wording import counted
from guiapp.study import goals, measurements
from guiapp.study.entries import Run, Source, StoredGoal
from guiapp.study.records import Records

STEM = 8  # characters by which words are compared, since a note may cut a long cell short
# The characters of a text, and of a number, that is taken out of the title. Shorter ones are there by chance.
MIN_HIDDEN = {str: 3, float: 5}


def _stems(texts: Iterable[str]) -> set[str]:
    return {word[:STEM] for text in texts for word in re.findall(r"[^\W_]+", text.casefold())}


def _without_reason(run: Run) -> Run:
    """A simulator's messages can quote any column in any form, so none is kept."""
    if not run.error:
        return run
    reason = "The table marks it as failed." if run.marked == "failed" else "The message is left out."
    return run._replace(error=reason)


def _goal(records: Records, names: list[str]) -> StoredGoal | None:
    """Return the goal without measurements of these columns, or `None` if it depends on one of them."""
    if (goal := records.goal) is None:
        return None
    try:
        goals.task_of(goal, records)
    except InputError:
        return None
    hidden = {key(name + suffix) for name in names for suffix in ("", measurements.SD)}
    kept = [j for j, name in enumerate(goal.columns) if key(name) not in hidden]
    return goal._replace(
        columns=tuple(goal.columns[j] for j in kept),
        rows=tuple(tuple(row[j] for j in kept) for row in goal.rows),
    )


def _title(title: str, cells: set[float | str]) -> str:
    texts = (
        text
        for cell in cells
        if title and len(text := level_text(cell)) >= MIN_HIDDEN[str if isinstance(cell, str) else float]
    )
    quoted = (text for text in texts if text.casefold() in title.casefold())
    for cell in sorted(quoted, key=lambda cell: (-len(cell), cell)):
        title = re.sub(rf"(?<![^\W_]){re.escape(cell)}(?![^\W_])", "…", title, flags=re.IGNORECASE)
    return title


def without_ignored(records: Records) -> Records:
    """Return the study without its ignored columns, and without any text that may quote one."""
    if not (ignored := records.having("ignored")):
        return records
    names, public = records.named("ignored"), records.without_columns(ignored)
    cells = {
        c for run in records.runs.values() for j in ignored if isinstance(c := run.cells[j], float | str)
    }
    words, goal = _stems([*names, *(c for c in cells if isinstance(c, str))]), _goal(records, names)
    quoted = [repr(name) for name in names]  # for a name that has no word, such as "#"
    notes = [n for n in records.notes if not (words & _stems([n]) or any(name in n for name in quoted))]
    lost = ", and so is the goal, which does not suit the others" if records.goal and not goal else ""
    verb = "are" if len(names) > 1 else "is"
    notes.append(f"{counted(len(names), 'ignored column')} {verb} left out of this report{lost}.")
    return replace(
        public,
        runs={number: _without_reason(run) for number, run in public.runs.items()},
        notes=tuple(notes),
        goal=goal,
        guessed=tuple(rule for rule in records.guessed if rule in records.rules),
        source=Source(_title(records.source.title, cells)),
    )
