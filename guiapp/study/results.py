"""Enter results into a study."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from guiapp.core.space.inputs import level_text
from guiapp.study.entries import Curve, Run
from guiapp.study.matching import Matcher
from guiapp.study.reading.table import Table
from guiapp.study.records import Records
from guiapp.study.tables import runs_of

SAME_SITE = 1e-4  # of each range. Outputs of runs that are closer may share a run, as after a CSV's rounding.
OUTCOMES = {
    "matched": "{} matched to waiting runs",
    "rounded": "{} of them at rounded inputs, which the study now holds",
    "corrected": "{} corrected",
    "new": "{} added as new runs",
    "failed": "{} recorded as failed",
    "known": "{} on record already",
    "finer": "{} on record already, but with fewer digits",
}


class _Entry:
    """What each incoming run (index i) is to the study: `kinds` has those that are not new.

    With `overlap`, some may be on record already, as when a whole table is uploaded again.
    """

    def __init__(self, records: Records, runs: Sequence[Run], overlap: bool) -> None:
        self.records, self.runs, self.near = records, runs, Matcher(records, runs)
        self.numbers, self._ignored = list(records.runs), records.having("ignored")
        self._lacking = np.isnan(self.near.held).sum(1).tolist()  # the outputs that each stored run lacks
        # A failure code shows only among all the runs.
        self.status = records.adding(runs).status[len(records.runs) :]
        match = self.near.match
        # No more rows than pending runs are a batch, whose replicates may well repeat a result on record.
        is_batch = len(runs) <= (records.status == "pending").sum()
        found = [
            ("waiting", match(self._is_nearest_waiting) if is_batch else []),
            ("known", match(self._is_known) if overlap else []),
            ("known", match(self._repeats_a_plan) if overlap else []),
            ("waiting", match(self._is_waiting)),
            ("known", match(self._adds_no_result) if overlap else []),
            ("finer", self.near.match_finer() if overlap else []),
            ("waiting", match(self._is_second_try)),
            ("completing", match(self._completes)),
            ("disputed", match(self._disputes) if overlap else []),
        ]
        self.kinds = {i: kind for kind, pairs in found for i, _ in pairs}

    def _stored(self, k: int) -> Run:
        return self.records.runs[self.numbers[k]]

    def _is_waiting(self, i: int, k: int) -> bool:
        return self.status[i] != "pending" and self.records.status[k] == "pending"

    def _is_nearest_waiting(self, i: int, k: int) -> bool:
        return self._is_waiting(i, k) and k in self.near.nearest[i]

    def _is_known(self, i: int, k: int) -> bool:
        """Whether both have the same results, or both have failed without any."""
        run, stored = self.runs[i], self._stored(k)
        if np.isnan(self.near.given[i]).all():
            return self.status[i] == self.records.status[k]
        # A table takes a failure back by another status, and not by leaving that column out.
        retracted = (stored.marked, run.marked) == ("failed", "") and any(
            run.cells[j] not in (None, stored.cells[j]) for j in self._ignored
        )
        return bool(self.near.same(i, k).all()) and not retracted

    def _repeats_a_plan(self, i: int, k: int) -> bool:
        return bool(self.status[i] == "pending")

    def _adds_no_result(self, i: int, k: int) -> bool:
        return bool(self.status[i] != "done")

    def _is_second_try(self, i: int, k: int) -> bool:
        has_none = self.records.status[k] == "failed" or self._lacking[k] == self.near.held.shape[1]
        return bool(has_none and self.status[i] == "done")

    def _completes(self, i: int, k: int) -> bool:
        """Whether it fills in outputs that the stored run lacks, and is that very run."""
        if not self._lacking[k] or self.status[i] != "done":
            return False
        near = self.near
        lacking, given = np.isnan(near.held[k]), ~np.isnan(near.given[i])
        if not (lacking & given).any() or not (near.same(i, k) | lacking).all():
            return False
        apart = np.abs(near.incoming.points[i] - self.records.points[k]) / near.widths
        return bool((given & ~lacking).any() or apart.max() <= SAME_SITE)

    def _disputes(self, i: int, k: int) -> bool:
        return self.status[i] == "done" and bool((~self.near.same(i, k) & ~np.isnan(self.near.held[k])).any())

    def differing(self, i: int, columns: Iterable[int]) -> list[int]:
        """Return the columns in which the incoming run has another number than its match."""
        theirs, ours = self.runs[i].cells, self._stored(self.near.matches[i]).cells
        return [
            j
            for j in columns
            if isinstance(a := theirs[j], float | Curve)
            and isinstance(b := ours[j], float | Curve)
            and abs(float(a) - float(b)) > self.near.slack[i, j]
        ]

    def merged(self, i: int) -> Run:
        """Return the run on record, with what the incoming run adds to it."""
        records, kind, k = self.records, self.kinds[i], self.near.matches[i]
        run, stored = self.runs[i], self._stored(k)
        numeric = [j for j in records.having("input") if not records.columns[j].category]
        fillable = self._ignored if kind == "known" else range(len(run.cells))
        taken = {j for j in fillable if stored.cells[j] is None}
        if kind == "finer":
            taken |= {*self.differing(i, numeric + records.results)}
        elif kind == "disputed":
            taken |= {*self.differing(i, records.results)}
            stored = stored._replace(marked="", excluded=False)
        elif kind == "waiting":  # the result belongs to the inputs that were run, whatever was planned
            taken |= {*numeric}
            if records.status[k] == "failed":
                taken |= {*records.results, *(j for j in self._ignored if run.cells[j] is not None)}
            excluded = stored.excluded or run.excluded
            stored = stored._replace(waiting=False, error=run.error, marked=run.marked, excluded=excluded)
        cells = tuple(run.cells[j] if j in taken else cell for j, cell in enumerate(stored.cells))
        return stored if cells == stored.cells else stored._replace(cells=cells)


def entered(
    records: Records, runs: Sequence[Run], *, overlap: bool, correcting: bool = False
) -> tuple[Records, str]:
    """Return the study with the results of `runs` entered, and a report.

    With `overlap`, those that are on record already add nothing. Another result at the inputs of a finished
    run is a replicate, unless it is `correcting` the one on record.
    """
    entry, stored, counts = _Entry(records, runs, overlap), dict(records.runs), Counter[str]()
    added = []
    for i, run in enumerate(runs):
        kind, failed = entry.kinds.get(i), int(entry.status[i] == "failed")
        if kind is None or (kind == "disputed" and not correcting):
            added.append(run)
            counts.update(new=1, failed=failed)
            continue
        k = entry.near.matches[i]
        stored[entry.numbers[k]] = entry.merged(i)
        if kind == "waiting":
            rounded = (entry.near.incoming.points[i] != records.points[k]).any()
            counts.update(matched=1, rounded=int(rounded), failed=failed)
        else:
            counts[{"completing": "matched", "disputed": "corrected"}.get(kind, kind)] += 1
    report = ", ".join(text.format(f"{counts[name]:,}") for name, text in OUTCOMES.items() if counts[name])
    return replace(records, runs=stored).adding(added), f"Results: {report}."


def disputed(records: Records, table: Table) -> dict[int, str]:
    """Return, by number, the finished runs for which a table has other results, and how they differ."""
    widened, runs, _ = runs_of(records, table)
    entry, found = _Entry(widened, runs, overlap=True), {}
    for i in (i for i, kind in entry.kinds.items() if kind == "disputed"):
        number = entry.numbers[entry.near.matches[i]]
        found[number] = "; ".join(
            f"{widened.names[j]}: {level_text(widened.runs[number].cells[j])} on record, "
            f"{level_text(runs[i].cells[j])} in the table"
            for j in entry.differing(i, widened.results)
        )
    return dict(sorted(found.items()))


def with_table(records: Records, table: Table, correcting: bool = False) -> tuple[Records, str]:
    """Return the study with a table's results entered, and a report that includes the notes."""
    widened, runs, notes = runs_of(records, table)
    after, report = entered(widened, runs, overlap=True, correcting=correcting)
    return after, " ".join([report, *table.notes[1:], *notes])
