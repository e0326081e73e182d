"""Replace a study's runs by those of an updated table, and say what that changes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from guiapp.core.space.inputs import level_text
from guiapp.core.space.labels import find, key
from guiapp.study import tables
from guiapp.study.entries import Cell, Curve, Run
from guiapp.study.matching import Matcher
from guiapp.study.reading.table import Table
from guiapp.study.records import Records


class Difference(NamedTuple):
    run: int
    kind: str  # changed, added or removed
    text: str


class Replacement(NamedTuple):
    before: Records
    after: Records
    differences: list[Difference]
    notes: list[str]

    @property
    def counts(self) -> str:
        found = Counter(difference.kind for difference in self.differences)
        same = len(self.before.runs) - found["changed"] - found["removed"]
        parts = ", ".join(f"{found[kind]:,} {kind}" for kind in ("changed", "added", "removed"))
        return f"{parts}, {same:,} as they were"


def _with_new_levels(records: Records, table: Table) -> Records:
    for column in records.inputs:
        if column.category and not column.costs and (j := find(column.name, table.names)) is not None:
            known = set(map(key, column.levels))
            texts = dict.fromkeys(table.fields[j].texts)
            new = {key(text): text for text in texts if text and key(text.removeprefix("'")) not in known}
            records = records.with_column(column.name, levels=(*column.levels, *new.values()))
    return records


def _identities(records: Records, given: list[int]) -> list[list[int]]:
    """Return groups of columns that can identify a run whose inputs were corrected.

    One group is the outputs. Each ignored column, which may hold a label, is another.
    """
    return [[j for j in records.having("output") if j in given], *([j] for j in records.having("ignored"))]


def _matched(old: Records, runs: list[Run], given: list[int]) -> Matcher:
    """Match the table's runs to the study's: by inputs and outputs, then inputs, then `_identities`."""
    near = Matcher(old, runs)
    near.match(lambda i, k: bool(near.same(i, k).all()))
    near.match_finer()
    near.match(lambda i, k: True)
    for columns in _identities(old, given):
        ours = [tuple(run.cells[j] for j in columns) for run in old.runs.values()]
        theirs = [tuple(run.cells[j] for j in columns) for run in runs]
        counts, taken = Counter(ours + theirs), set(near.matches.values())
        free = {cells: k for k, cells in enumerate(ours) if k not in taken and None not in cells}
        for i, cells in enumerate(theirs):
            if i not in near.matches and cells in free and counts[cells] == 2:
                near.matches[i] = free[cells]
    return near


def _differs(a: Cell, b: Cell, slack: float) -> bool:
    if isinstance(a, float | Curve) and isinstance(b, float | Curve):
        return abs(float(a) - float(b)) > slack
    return key(level_text(a)) != key(level_text(b).removeprefix("'"))


def _described(records: Records, run: Run) -> str:
    filled = (j for j in records.used if run.cells[j] is not None)
    return ", ".join(f"{records.names[j]} = {level_text(run.cells[j])}" for j in filled)


def _updated(old: Records, run: Run, near: Matcher, i: int, given: list[int]) -> Run:
    """Return a run on record as the table's row `i` has it."""
    row, k = near.incoming.runs[i], near.matches[i]
    was, status, has_results = old.status[k], near.incoming.status[i], not np.isnan(near.given[i]).all()
    if was == status == "failed" and not has_results:  # as in an export, which leaves such results out
        given = [j for j in given if j not in old.results]
    changed = {j: row.cells[j] for j in given if _differs(run.cells[j], row.cells[j], near.slack[i, j])}
    corrected = any(old.columns[j].role != "ignored" for j in changed)
    if corrected and was in ("pending", "failed"):  # a new result belongs to the inputs that were run
        changed |= {j: row.cells[j] for j in old.having("input") if not old.columns[j].category}
    run = run._replace(cells=tuple(changed.get(j, cell) for j, cell in enumerate(run.cells)))
    # What the user has decided about a run, to exclude it or to count it, holds until the table corrects it.
    decided = run.excluded or run.marked == "done"
    if corrected or (status != was and not decided):
        error = row.error or (run.error if status == was and not has_results else "")
        return run._replace(waiting=row.waiting, error=error, marked=row.marked, excluded=row.excluded)
    return run


def _changes(old: Records, after: Records) -> Iterator[Difference]:
    status = dict(zip(after.runs, after.status.tolist(), strict=True))
    for (number, run), was in zip(old.runs.items(), old.status.tolist(), strict=True):
        if number not in after.runs:
            yield Difference(number, "removed", _described(old, run))
            continue
        texts = [
            f"{name}: {level_text(a) or 'empty'} → {level_text(b) or 'empty'}"
            for name, a, b in zip(old.names, run.cells, after.runs[number].cells, strict=True)
            if a != b
        ]
        if was != status[number]:
            texts.append(f"{was} → {status[number]}")
        if texts:
            yield Difference(number, "changed", "; ".join(texts))
    for number, run in after.runs.items():
        if number not in old.runs:
            yield Difference(number, "added", _described(old, run))


def replacement(before: Records, table: Table) -> Replacement:
    """Return the study with the table's runs in place of its own, and the differences.

    A matched run keeps its number, and a finished one its exact values where the table only rounded them.
    Pending runs stay even if the table lacks them.
    """
    old, runs, notes = tables.runs_of(_with_new_levels(before, table), table)
    given = [j for j, name in enumerate(old.names) if not table.named or find(name, table.names) is not None]
    if not replace(old, runs=dict(enumerate(runs))).has_results:  # an updated design
        runs = [run._replace(waiting=not run.error) for run in runs]
    near, numbers = _matched(old, runs, given), list(old.runs)
    kept = {k: old.runs[k] for k in old.numbers("pending")}
    kept |= {numbers[k]: _updated(old, old.runs[numbers[k]], near, i, given) for i, k in near.matches.items()}
    added = dict(enumerate((run for i, run in enumerate(runs) if i not in near.matches), old.next_number))
    note = f"The runs were later replaced by those of {table.source}."
    after = replace(old, runs=dict(sorted((kept | added).items()))).noting(note).checked()
    return Replacement(before, after, list(_changes(old, after)), [*table.notes, *notes])
