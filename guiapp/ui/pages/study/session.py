"""One visitor's dealings with studies. These may take long, so they run in a thread."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from guiapp.core.checks import InputError
from guiapp.core.space import parsing
from guiapp.study import proposals, results, store, writing
from guiapp.study.reading import numbers
from guiapp.study.records import Records
from guiapp.study.roles import File, read_records
from guiapp.study.study import Study, in_memory
from guiapp.study.writing import Sheet
from guiapp.ui import assets
from guiapp.ui.pages.study.settings import SAMPLE
from guiapp.ui.server import library


class Outcome(NamedTuple):
    key: str  # of the study to show
    message: str = ""
    view: str | None = None


def _sample() -> Study:
    study = Study.from_table(assets.path("circuit.csv"))
    for name in study.inputs:
        study.set_column(name, bounds=(-0.5, 0.5))
    credit = "The sample is Table 1 of Sacks, Welch, Mitchell and Wynn (1989): the clock skew of a circuit."
    return in_memory(replace(study.store.records, notes=(credit, *study.notes)))


def is_sample(key: str) -> bool:
    return key == SAMPLE or not (key or library.opened)


def _typed(text: str, what: str) -> float | None:
    """A number, or `None` for an empty field or a word such as "failed"."""
    text = text.strip()
    if numbers.is_missing(text):
        return None
    marks = numbers.marks(text)
    if not marks or (len(marks) == 2 and "," in text):
        fault = "may be either of two numbers" if marks else "is not a number"
        raise InputError(f"{what} was not changed: {text[:60]!r} {fault}. Write it like 1234.5.")
    return numbers.value(text, marks[0])


def link(role: str, of: str | None, along: str | None, records: Records) -> str:
    """A role as the menu's value."""
    return ":".join([role, *(str(records.names.index(name)) for name in (of, along) if name)])


class StudySession:
    def __init__(self) -> None:
        self._open: dict[str, Study] = {}
        self._lock = threading.Lock()
        self.stopped = threading.Event()

    def study(self, key: str) -> Study:
        """The empty key stands for the study that the server was started with, or else the sample."""
        with self._lock:
            if key not in self._open:
                self._open = dict(list(self._open.items())[-1:])
                opened = None if key else library.opened
                self._open[key] = _sample() if is_sample(key) else opened or library.get(key)
            return self._open[key]

    def _changing(self, key: str, change: Callable[[Study], str]) -> Outcome:
        """A change to the sample goes to a copy, which is saved like any other study."""
        if not is_sample(key):
            return Outcome(key, change(self.study(key)))
        sample = self.study(key)
        copy = in_memory(sample.store.records)
        copy.fits.latest.update(sample.fits.latest)
        message = change(copy)
        key = library.add(store.serialised(copy.store.records), "The study")
        self.study(key).fits = copy.fits
        return Outcome(key, message)

    def _editing(self, key: str, change: Callable[[Records], Records]) -> Outcome:
        def edit(study: Study) -> str:
            study.store.change(change)
            return ""

        return self._changing(key, edit)

    def start(self, files: Sequence[File]) -> Outcome:
        """A new study, from tables or from a study file. The one on show stays as it is."""
        data, name = files[0]
        if len(files) == 1 and (data.startswith(store.MAGIC) or name.endswith(".study")):
            return Outcome(library.add(data, name), f"Opened a copy of {name}.", "check")
        records = read_records(files)
        return Outcome(library.add(store.serialised(records), "The study"), view="data")

    def set_column(self, key: str, name: str, field: str, value: Any) -> Outcome:
        def change(records: Records) -> Records:
            if field == "role":
                role, *places = value.split(":")
                links = dict(zip(("of", "along"), (records.names[int(j)] for j in places), strict=False))
                return records.with_column(name, role=role, **links)
            if field == "values":
                return records.with_input(name, parsing.parse(value, repr(name)) if value.strip() else None)
            return records.with_column(name, **{"log" if field == "log" else "whole": bool(value)})

        return self._editing(key, change)

    def set_rule(self, key: str, number: int, text: str) -> Outcome:
        """Replace a rule, counted from 1. A number past the last adds one, and an empty text removes it."""

        def change(records: Records) -> Records:
            return records.with_rules([*records.rules[: number - 1], text, *records.rules[number:]])

        return self._editing(key, change)

    def set_run(self, key: str, number: int, field: str, text: str) -> Outcome:
        """Type one cell; or with the field "fail", "retry" or "drop", change what becomes of the run."""

        def change(records: Records) -> Records:
            if number not in records.runs:
                raise InputError(f"Run {number} was taken out meanwhile, so nothing was changed.")
            runs, cells = dict(records.runs), list(records.runs[number].cells)
            status = records.status[list(runs).index(number)]
            if field == "drop" and status == "pending":
                del runs[number]
            elif field in ("fail", "retry"):
                return records.with_run(number, waiting=field == "retry", error="")
            elif field.isdigit():
                cells[int(field)] = _typed(text, f"Run {number}")
                failed = cells[int(field)] is None and bool(text.strip())
                return records.with_run(
                    number, cells=tuple(cells), waiting=status != "failed" and not failed, error=""
                )
            return replace(records, runs=runs)

        return self._editing(key, change)

    def suggest(self, key: str, n: int, seed: int, repeats: bool, criterion: str) -> Outcome:
        def change(study: Study) -> str:
            X = []
            for x in proposals.propose(study.store.records, study.fits, n, seed, repeats, criterion):
                X.append(x)
                if self.stopped.is_set():
                    break
            study.store.change(lambda now: now.planning(X))
            return ""

        self.stopped.clear()
        return self._changing(key, change)

    def enter(self, key: str, file: File) -> Outcome:
        def change(study: Study) -> str:
            if key:
                library.require_room(len(file[0]))
            table = results.read_for(study.store.records, *file)
            runs, notes = results.runs_of(study.store.records, table)
            return " ".join(
                [results.enter(study.store, lambda _: runs, overlap=True), *table.notes[1:], *notes]
            )

        return self._changing(key, change)

    def predict(self, key: str, file: File) -> tuple[Sheet, str]:
        study = self.study(key)
        table = results.read_for(study.store.records, *file)
        sheet, notes = writing.predictions(study.store.records, study.fits, table, study.outputs)
        ready = f"The predictions at {len(table.rows):,} points are ready to download."
        return sheet, " ".join([ready, *table.notes[1:], *notes])
