"""Enter results, and find the runs that they belong to."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from guiapp.core.checks import Array, Index, InputError, Mask
from guiapp.core.space import geometry
from guiapp.core.space.inputs import Input
from guiapp.core.space.labels import find
from guiapp.core.wording import listed
from guiapp.study.guessing import status
from guiapp.study.guessing.counters import counts_cases
from guiapp.study.reading.choices import Choices
from guiapp.study.reading.table import Cell, File, Table, read_table
from guiapp.study.reading.text import unicode_form
from guiapp.study.records import Column, Records, Run

MAX_ROUNDING = 0.05  # of each range
MAX_EXACT = 1000  # values of a discrete input; with more, a table may show them rounded, as 1.23e6
NEIGHBOURS = 16  # runs with which a result is compared, as rounding may move it nearer to another run
OUTCOMES = {
    "matched": "{} matched to waiting runs",
    "rounded": "{} of them with rounded inputs (the study keeps the exact ones)",
    "new": "{} added as new runs",
    "failed": "{} recorded as failed",
    "known": "{} on record already",
}


def inputs_of(records: Records, table: Table) -> Array:
    """Return a table's (m, d) points.

    Columns are found by name, or taken in order if the table has no header and one column for each input.
    """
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


def read_for(
    records: Records,
    file: File,
    sheet: str | None = None,
    encoding: str | None = None,
    *,
    only_points: bool = False,
) -> Table:
    """Read a table that has the study's columns. The cells of its categories stay as they are written."""
    known = dict(zip(records.space.names, records.space.inputs, strict=True))
    results = [records.names[j] for j in records.results]
    if unicode_form(file[0]):  # `encoding` was stated for the study's first table, and this one may differ
        encoding = None
    return read_table(
        *file, Choices(outputs=results, known=known, sheet=sheet, encoding=encoding, only_points=only_points)
    )


def _widened(records: Records, table: Table, meanings: status.Meanings) -> tuple[Records, list[str]]:
    """Return the study with the table's extra columns added, and notes on them.

    They are added as ignored, except that columns of numbers become outputs if the study has no results yet.
    """
    own = {find(name, table.names) for name in records.names}
    extra = [
        j
        for j, field in enumerate(table.fields)
        if j not in own and not (field.is_empty or status.is_exported(field))
    ]
    fields, notes = table.fields, []
    if not records.has_results and (
        outputs := [
            j
            for j in extra
            if not (
                fields[j].is_text or fields[j].heading.hidden or j in meanings or counts_cases(table, j, ())
            )
        ]
    ):
        names, (first, *others) = [fields[j].name for j in outputs], records.results
        unused = not others and ((j := find(records.names[first], table.names)) is None or fields[j].is_empty)
        records = (
            records.with_outputs(names)
            if unused
            else records.with_columns([Column(n, "output") for n in names])
        )
        extra = [j for j in extra if j not in outputs]
        notes.append(f"The outputs are now {', '.join(records.named('output'))}.")
    if names := [fields[j].name for j in extra]:
        notes.append(f"The study now has {listed(names)} too, but ignores that until it gets another role.")
    return records.with_columns([Column(name, "ignored") for name in names]), notes


def runs_of(records: Records, table: Table) -> tuple[Records, list[Run], list[str]]:
    """Return the study with the table's extra columns, the table's runs in the study's columns, and notes."""
    if not table.named:
        used = [c.name for c in records.columns if c.role in ("input", "output")]
        table = table.renamed(
            next((each for each in (records.names, used) if len(each) == len(table.names)), table.names)
        )
    inputs_of(records, table)
    meanings = status.columns(
        table, {find(c.name, table.names) for c in records.columns if c.role != "ignored"}
    )
    records, notes = _widened(records, table, meanings)
    places = [find(name, table.names) for name in records.names]
    places = [None if j is not None and status.is_exported(table.fields[j]) else j for j in places]
    if all(places[j] is None for j in records.having("output")):
        raise InputError(
            f"{table.source} has no column of results. Name it {' or '.join(records.named('output'))}."
        )
    for j in (j for k in records.results if (j := places[k]) is not None):
        table.results(j)
    if absent := [records.names[j] for j in records.having("output") if places[j] is None]:
        notes.append(f"{table.source} has no column {listed(absent)}, so that output got no results from it.")
    runs, remarks = status.runs_in(table, records.columns, places, meanings, waiting=False)
    return records, runs, notes + remarks


def _slack(each: Input, x: Array) -> Array:
    """Return how far each value of an input may have been rounded.

    The values of a discrete input are taken as exact, unless it has more than `MAX_EXACT` numeric ones.
    """
    if each.levels or 1 < each.count <= MAX_EXACT:
        return 1e-9 * np.abs(x)
    low, high = each.encoded_range
    limit = MAX_ROUNDING * (high - low or 1.0)
    return np.minimum(geometry.rounding(x), np.abs(x) * np.expm1(limit) if each.log else limit)


def _pairs(A: Array, slack: Array, B: Array, widths: Array) -> Iterator[tuple[int, Index]]:
    """Yield (row of A, equal rows of B) where they differ by at most A's `slack`, the closest first."""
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


class Comparison:
    """Matches incoming runs (index i) to the runs on record (index k), allowing for rounded cells."""

    def __init__(self, records: Records, runs: Sequence[Run]) -> None:
        self.incoming, self._records = replace(records, runs=dict(enumerate(runs))), records
        X, inputs = self.incoming.points, records.having("input")
        self.slack = np.zeros((len(runs), len(records.columns)))  # how far each cell may have been rounded
        for j, each, x in zip(inputs, records.space.inputs, X.T, strict=True):
            self.slack[:, j] = _slack(each, x)
        for j in records.results:
            self.slack[:, j] = geometry.rounding(np.nan_to_num(self.incoming.values([j])[:, 0]))
        self._digits = self.slack[:, records.having("output")]
        self.pairs = list(
            _pairs(X, self.slack[:, inputs], records.points, geometry.widths(records.space.bounds))
        )
        self.matches: dict[int, int] = {}

    def same(self, i: int, k: int) -> Mask:
        """For each output: whether the incoming run lacks it, or has the value on record."""
        y = self.incoming.Y[i]
        return np.isnan(y) | (np.abs(y - self._records.Y[k]) <= self._digits[i])

    def match(self, test: Callable[[int, int], bool]) -> Iterator[tuple[int, int]]:
        """Match still unmatched runs that have the same inputs and pass `test`, and yield each new (i, k)."""
        taken = set(self.matches.values())
        for i, members in self.pairs:
            if (
                i not in self.matches
                and (k := next((k for k in members if k not in taken and test(i, k)), None)) is not None
            ):
                self.matches[i] = int(k)
                taken.add(int(k))
                yield i, int(k)


def entered(records: Records, runs: Sequence[Run], *, overlap: bool) -> tuple[Records, str]:
    """Return the study with the results of `runs` entered, and a report.

    With `overlap`, some of the runs may be on record already, as when a whole table is uploaded again.
    """
    near, order, stored, counts = (
        Comparison(records, runs),
        list(records.runs),
        dict(records.runs),
        Counter[str](),
    )
    incoming = near.incoming

    def is_known(i: int, k: int) -> bool:
        """Whether the incoming run adds no result to the stored run."""
        if incoming.status[i] != "done":
            return incoming.status[i] == "pending" or records.status[k] != "pending"
        return bool(near.same(i, k).all())

    def is_waiting(i: int, k: int) -> bool:
        return incoming.status[i] != "pending" and records.status[k] == "pending"

    def completes(i: int, k: int) -> bool:
        """Whether the incoming run fills in outputs that the stored run lacks, and agrees on the rest."""
        lacking = np.isnan(records.Y[k])
        return bool((near.same(i, k) | lacking).all() and (lacking & ~np.isnan(incoming.Y[i])).any())

    tests = [is_waiting, *[is_known] * overlap, completes]
    if overlap and len(runs) > (records.status == "pending").sum():
        tests = [is_known, is_waiting, completes]
    ignored = set(records.having("ignored"))
    for test in tests:
        for i, k in near.match(test):
            run, known = stored[order[k]], test is is_known
            cells: tuple[Cell, ...] = tuple(
                b if a is None and (j in ignored or not known) else a
                for j, (a, b) in enumerate(zip(run.cells, runs[i].cells, strict=True))
            )
            if known:
                stored[order[k]] = run if cells == run.cells else run._replace(cells=cells)
                counts["known"] += 1
                continue
            stored[order[k]] = run._replace(
                cells=cells, waiting=False, error=runs[i].error, excluded=run.excluded or runs[i].excluded
            )
            rounded = (incoming.points[i] != records.points[k]).any()
            counts.update(matched=1, rounded=int(rounded), failed=int(incoming.status[i] == "failed"))
    left = [i for i in range(len(runs)) if i not in near.matches]
    counts.update(new=len(left), failed=sum(incoming.status[i] == "failed" for i in left))
    report = ", ".join(text.format(f"{counts[name]:,}") for name, text in OUTCOMES.items() if counts[name])
    return replace(records, runs=stored).adding(runs[i] for i in left), f"Results: {report}."


def with_table(records: Records, table: Table) -> tuple[Records, str]:
    """Return the study with a table's results entered, and a report that includes the notes."""
    widened, runs, notes = runs_of(records, table)
    after, report = entered(widened, runs, overlap=True)
    return after, " ".join([report, *table.notes[1:], *notes])
