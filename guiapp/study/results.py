"""Enter results, and find the runs that they belong to."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array, Index, InputError
from guiapp.core.space import geometry
from guiapp.core.space.inputs import Input
from guiapp.core.space.labels import find
from guiapp.study.reading.table import Cell, Table, read_table
from guiapp.study.records import Records, Run
from guiapp.study.roles import status_column
from guiapp.study.store import Store

MAX_ROUNDING = 0.05  # of each range
MAX_EXACT = 1000  # whole values; with more, a table may show them rounded, as 1.23e6
NEIGHBOURS = 16  # runs with which a result is compared; a rounded one may not be nearest to its own
OUTCOMES = {
    "matched": "{} matched to waiting runs",
    "rounded": "{} of them with rounded inputs (the study keeps the exact ones)",
    "new": "{} added as new runs",
    "failed": "{} recorded as failed",
    "known": "{} on record already",
}


def inputs_of(records: Records, table: Table) -> Array:
    """The (m, d) points in a table, by name or, if it has no header and no other columns, in order."""
    names = records.named("input")
    if not table.named and len(table.names) == len(names):
        found: Sequence[int | None] = range(len(names))
    else:
        found = [find(name, table.names) for name in names]
    if missing := [name for name, j in zip(names, found, strict=True) if j is None]:
        raise InputError(
            f"{table.source} has no column {', '.join(map(repr, missing))}. It needs {', '.join(names)}, "
            f"and has {', '.join(table.names)}."
        )
    return np.column_stack(
        [
            table.points(j, column.category)
            for j, column in zip(found, records.inputs, strict=True)
            if j is not None
        ]
    )


def read_for(records: Records, data: bytes, source: str) -> Table:
    """A table whose columns of the study's categories stay as they are written."""
    return read_table(
        data, source, {column.name: column.category for column in records.columns if column.category}
    )


def runs_of(records: Records, table: Table) -> tuple[list[Run], list[str]]:
    """A table of results in the study's columns, and notes on those that it has besides."""
    if not table.named:
        used = [c.name for c in records.columns if c.role in ("input", "output")]
        if names := next((each for each in (records.names, used) if len(each) == len(table.names)), None):
            table = replace(table, names=names, named=True)
    inputs_of(records, table)
    found = [find(name, table.names) for name in records.names]
    if all(found[j] is None for j in records.having("output")):
        raise InputError(
            f"{table.source} has no column of results. Name it {' or '.join(records.named('output'))}."
        )
    for column, j in zip(records.columns, found, strict=True):
        if j is not None and column.role not in ("ignored", "input"):
            table.numbers(j, complete=False)
    s, empty = status_column(table), [None] * len(table.rows)
    cells = zip(*(empty if j is None else table.columns[j] for j in found), strict=True)
    runs = [
        Run(row, status == "pending", excluded=status == "excluded")
        for row, status in zip(cells, empty if s is None else table.columns[s], strict=True)
    ]
    extra = [name for j, name in enumerate(table.names) if j not in found and j != s]
    return runs, [f"The study has no column {', '.join(map(repr, extra))}, so that was not kept."] * bool(
        extra
    )


def _slack(each: Input, x: Array) -> Array:
    """How far the values of one input may have been rounded. A level, a size or a small count never is."""
    if each.levels or 1 < each.count <= MAX_EXACT:
        return 1e-9 * np.abs(x)
    low, high = each.encoded_range
    limit = MAX_ROUNDING * (high - low or 1.0)
    return np.minimum(geometry.rounding(x), np.abs(x) * np.expm1(limit) if each.log else limit)


def _pairs(A: Array, slack: Array, B: Array, widths: Array) -> Iterator[tuple[int, Index]]:
    """Rows of A and B that differ by no more than A's slack, the closest first."""
    if not len(B):
        return
    # Equal rows are searched once, for there may be any number of replicates.
    distinct, index = np.unique(B, axis=0, return_inverse=True)
    members = np.split(np.argsort(index.ravel(), kind="stable"), np.cumsum(np.bincount(index.ravel()))[:-1])
    distances, nearest = KDTree(distinct / widths).query(
        A / widths, range(1, min(NEIGHBOURS, len(distinct)) + 1)
    )
    close = np.stack([(np.abs(distinct[column] - A) <= slack).all(1) for column in nearest.T], axis=1)
    for i, k in np.argwhere(close)[np.argsort(distances[close], kind="stable")]:
        yield int(i), members[nearest[i, k]]


def entered(records: Records, runs: Sequence[Run], *, overlap: bool) -> tuple[Records, Counter[str]]:
    """With `overlap`, the runs may include ones that are on record, as a whole table does."""
    incoming = replace(records, runs=dict(enumerate(runs)))
    X, Y, widths = incoming.points, incoming.Y, geometry.widths(records.space.bounds)
    slack = np.column_stack([_slack(each, x) for each, x in zip(records.space.inputs, X.T, strict=True)])
    digits = np.column_stack([geometry.rounding(np.nan_to_num(y)) for y in Y.T])
    order = list(records.runs)
    stored = dict(records.runs)
    left = set(range(len(runs)))
    counts = Counter[str]()
    pairs, taken = list(_pairs(X, slack, records.points, widths)), set[int]()

    def is_known(i: int, k: int) -> bool:
        """It adds nothing to the stored run."""
        if incoming.status[i] != "done":
            return incoming.status[i] == "pending" or records.status[k] != "pending"
        return bool((np.isnan(Y[i]) | (np.abs(Y[i] - records.Y[k]) <= digits[i])).all())

    def is_waiting(i: int, k: int) -> bool:
        return incoming.status[i] != "pending" and records.status[k] == "pending"

    def completes(i: int, k: int) -> bool:
        """A failed run that worked after all, or further outputs of one."""
        same = np.isnan(Y[i]) | np.isnan(records.Y[k]) | (np.abs(Y[i] - records.Y[k]) <= digits[i])
        return bool(same.all() and (np.isnan(records.Y[k]) & ~np.isnan(Y[i])).any())

    tests = [is_waiting, *[is_known] * overlap, completes]
    if overlap and len(runs) > (records.status == "pending").sum():
        tests = [is_known, is_waiting, completes]
    for test in tests:
        for i, members in pairs:
            if (
                i not in left
                or (k := next((k for k in members if k not in taken and test(i, k)), None)) is None
            ):
                continue
            left.remove(i)
            taken.add(k)
            if test is is_known:
                counts["known"] += 1
                continue
            old = stored[order[k]].cells
            cells: tuple[Cell, ...] = tuple(
                b if a is None else a for a, b in zip(old, runs[i].cells, strict=True)
            )
            stored[order[k]] = stored[order[k]]._replace(cells=cells, waiting=False, error="")
            counts.update(
                matched=1,
                rounded=int((X[i] != records.points[k]).any()),
                failed=int(incoming.status[i] == "failed"),
            )
    counts.update(new=len(left), failed=sum(incoming.status[i] == "failed" for i in left))
    return replace(records, runs=stored).adding(runs[i] for i in sorted(left)), counts


def enter(store: Store, runs: Callable[[Records], Sequence[Run]], *, overlap: bool) -> str:
    """Save the runs that a function makes of the latest records, and say what became of them."""
    counts = Counter[str]()

    def change(now: Records) -> Records:
        records, outcomes = entered(now, runs(now), overlap=overlap)
        counts.update(outcomes)
        return records

    store.change(change)
    return _report(counts)


def _report(counts: Counter[str]) -> str:
    return (
        "Results: "
        + ", ".join(text.format(f"{counts[name]:,}") for name, text in OUTCOMES.items() if counts[name])
        + "."
    )
