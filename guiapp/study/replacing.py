"""Replace a study's runs by those of an updated table, and say what that changes."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from guiapp.core.space.inputs import level_text
from guiapp.core.space.labels import find, key
from guiapp.study import results, tables
from guiapp.study.entries import Cell, Run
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
        return ", ".join(
            [
                *(f"{found[kind]:,} {kind}" for kind in ("changed", "added", "removed")),
                f"{same:,} as they were",
            ]
        )


def _with_new_levels(records: Records, table: Table) -> Records:
    for column in records.inputs:
        if column.category and (j := find(column.name, table.names)) is not None:
            known = set(map(key, column.levels))
            texts = [
                text
                for text in dict.fromkeys(table.fields[j].texts)
                if text and key(text.removeprefix("'")) not in known
            ]
            records = records.with_column(
                column.name, levels=(*column.levels, *{key(t): t for t in texts}.values())
            )
    return records


def _identities(records: Records, given: list[int]) -> list[list[int]]:
    """Return groups of columns that can identify a run whose inputs were corrected.

    One group is the outputs. Each ignored column, which may hold a label, is another.
    """
    return [[j for j in records.having("output") if j in given], *([j] for j in records.having("ignored"))]


def _matched(old: Records, runs: list[Run], given: list[int]) -> results.Comparison:
    """Match the table's runs to the study's: by inputs and outputs, then inputs, then `_identities`."""
    near = results.Comparison(old, runs)
    for test in (lambda i, k: bool(near.same(i, k).all()), lambda i, k: True):
        list(near.match(test))
    for columns in _identities(old, given):
        ours, theirs = (
            [tuple(run.cells[j] for j in columns) for run in each] for each in (old.runs.values(), runs)
        )
        counts, taken = Counter(ours + theirs), set(near.matches.values())
        free = {
            cells: k
            for k, cells in enumerate(ours)
            if k not in taken and counts[cells] == 2 and None not in cells
        }
        near.matches |= {
            i: free[cells] for i, cells in enumerate(theirs) if i not in near.matches and cells in free
        }
    return near


def _differs(a: Cell, b: Cell, slack: float) -> bool:
    if isinstance(a, float) and isinstance(b, float):
        return abs(a - b) > slack
    return key(level_text(a)) != key(level_text(b).removeprefix("'"))


def _described(records: Records, run: Run) -> str:
    used = (j for j, column in enumerate(records.columns) if column.role != "ignored")
    return ", ".join(
        f"{records.names[j]} = {level_text(run.cells[j])}" for j in used if run.cells[j] is not None
    )


def replacement(before: Records, table: Table) -> Replacement:
    """Return the study with the table's runs in place of its own, and the differences.

    A matched run keeps its number, and its exact values where the table only rounded them. Pending runs stay
    even if the table lacks them.
    """
    old, runs, notes = tables.runs_of(_with_new_levels(before, table), table)
    given = [j for j, name in enumerate(old.names) if not table.named or find(name, table.names) is not None]
    if not replace(old, runs=dict(enumerate(runs))).has_results:  # an updated design
        runs = [run._replace(waiting=not run.error) for run in runs]
    near, numbers, differences = _matched(old, runs, given), list(old.runs), []
    found, kept = near.matches, {k: old.runs[k] for k in old.numbers("pending")}
    for i, k in found.items():
        run, status = old.runs[numbers[k]], near.incoming.status[i]
        changed = {
            j: runs[i].cells[j] for j in given if _differs(run.cells[j], runs[i].cells[j], near.slack[i, j])
        }
        texts = [
            f"{old.names[j]}: {level_text(run.cells[j]) or 'empty'} → {level_text(cell) or 'empty'}"
            for j, cell in changed.items()
        ]
        corrected = any(old.columns[j].role != "ignored" for j in changed)
        cells = tuple(changed.get(j, cell) for j, cell in enumerate(run.cells))
        if status != old.status[k] and (corrected or not run.excluded):  # a correction ends an exclusion
            run = runs[i]
            texts.append(f"{old.status[k]} → {status}")
        kept[numbers[k]] = run._replace(cells=cells)
        if texts:
            differences.append(Difference(numbers[k], "changed", "; ".join(texts)))
    differences += [
        Difference(k, "removed", _described(old, run)) for k, run in old.runs.items() if k not in kept
    ]
    added = dict(enumerate((run for i, run in enumerate(runs) if i not in found), old.next_number))
    differences += [Difference(k, "added", _described(old, run)) for k, run in added.items()]
    note = f"The runs were later replaced by those of {table.source}."
    after = replace(old, runs=dict(sorted((kept | added).items())), notes=(*old.notes, note)).checked()
    return Replacement(before, after, sorted(differences), [*table.notes, *notes])
