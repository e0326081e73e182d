"""One visitor's dealings with studies. These may take long, so they run in a thread."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from guiapp.core.checks import InputError
from guiapp.core.goals.task import Answer, Task
from guiapp.core.interruption import interrupted_by
from guiapp.core.threads import one_blas_thread
from guiapp.study import answers, findings, goals, proposals, results, store, tables, writing
from guiapp.study.entries import StoredGoal
from guiapp.study.guessing.guess import read_records
from guiapp.study.proposals import Method
from guiapp.study.reading import workbook
from guiapp.study.reading.choices import Choices
from guiapp.study.reading.table import File, Table
from guiapp.study.records import Records
from guiapp.study.replacing import Replacement, replacement
from guiapp.study.report import document
from guiapp.study.study import Study
from guiapp.study.undo import Edit
from guiapp.study.writing import Sheet
from guiapp.ui.frame import jobs
from guiapp.ui.frame.buttons import Download
from guiapp.ui.pages.study import goal_form, samples
from guiapp.ui.server import library

MAX_FORESEEN = 300  # runs. A longer fit would be in the way if the reading needs correcting.
MAX_UNDONE = 100  # changes that can be taken back, for each study


class Outcome(NamedTuple):
    key: str  # of the study to show
    message: str = ""
    view: str | None = None


class Upload(NamedTuple):
    """Tables that are kept until their reading is confirmed, so that they can be read in another way."""

    files: Sequence[File]
    sheets: list[str]  # if the first is a workbook
    choices: Choices
    key: str | None = None  # of their study, unless they could not be read


def _sheets(file: File) -> list[str]:
    try:
        return workbook.sheet_names(file[0]) if file[0].startswith(workbook.MAGIC) else []
    except InputError:  # reading it will say why
        return []


def is_sample(key: str) -> bool:
    return key in samples.SAMPLES or not (key or library.opened)


class StudySession:
    def __init__(self) -> None:
        self._open: dict[str, Study] = {}
        self._lock = threading.Lock()
        self.stopped = threading.Event()
        self.upload: Upload | None = None
        self.offers: dict[str, Replacement] = {}  # by study: at most one, which awaits a yes or no
        self.edits: dict[str, list[Edit]] = {}  # by study, the latest last
        self.drafts: dict[str, StoredGoal] = {}  # by study: a goal that is still being filled in
        self._answered: tuple[Records, Answer] | None = None

    def study(self, key: str) -> Study:
        """The empty key stands for the study that the server was started with, or else the sample."""
        with self._lock:
            if key not in self._open:
                self._open = dict(list(self._open.items())[-1:])
                opened = None if key else library.opened
                self._open[key] = samples.study(key) if is_sample(key) else opened or library.get(key)
            return self._open[key]

    def edit(self, key: str, label: str, change: Callable[[Records], Records], message: str = "") -> Outcome:
        """Every change comes through here, and can be undone. One to the sample goes to a saved copy."""
        study, made = self.study(key), list[Edit]()

        def noted(now: Records) -> Records:
            made.append(Edit.between(label, now, after := change(now)))
            return after

        if is_sample(key):
            fits = study.fits.latest
            key = library.add(store.serialised(noted(study.store.records).checked()), "The study")
            self.study(key).fits.latest.update(fits)
        else:
            study.store.change(noted)
        self.offers.clear()
        if not made[0].is_empty:
            self.edits[key] = [*self.edits.get(key, []), *made][-MAX_UNDONE:]
        return Outcome(key, message)

    def undo(self, key: str) -> Outcome:
        if not (edits := self.edits.get(key)):
            return Outcome(key)
        edit = edits.pop()  # also if it cannot be undone, so that it does not bar the way to earlier ones
        self.study(key).store.change(edit.undone)
        self.offers.clear()
        self.drafts.clear()
        return Outcome(key, f"Undid {edit.label}.")

    def start(self, files: Sequence[File], choices: Choices | None = None) -> Outcome:
        """A new study, from tables or from a study file. The one on show stays as it is."""
        data, name = files[0]
        if len(files) == 1 and (data.startswith(store.MAGIC) or name.endswith(".study")):
            self.upload = None
            return Outcome(library.add(data, name), f"Opened a copy of {name}.", "check")
        upload = Upload(files, _sheets(files[0]), choices or Choices())
        if choices is None:  # else a reading that fails leaves the last one to be confirmed
            self.upload = upload
        records = read_records(files, upload.choices, bold=True)
        if way := upload.choices.sheet or upload.choices.encoding:
            records = replace(records, title=f"{records.title} ({way})")
        self.upload = upload._replace(key=(key := library.add(store.serialised(records), "The study")))
        return Outcome(key, view="data")

    def is_unconfirmed(self, key: str) -> bool:
        return self.upload is not None and self.upload.key == key

    def foresee(self, key: str) -> None:
        """Fit the first output of a small upload while the visitor checks how it was read."""
        if self.is_unconfirmed(key) and key not in self.edits:
            records, fits = self.study(key).store.records, self.study(key).fits
            if len(records.runs) <= MAX_FORESEEN and not fits.latest:
                jobs.ahead(lambda: fits.ready(records, records.named("output")[:1]))

    def confirm(self, key: str) -> Outcome:
        self.upload = None
        return Outcome(key, view="check" if self.study(key).store.records.has_results else "continue")

    def _table(self, key: str, file: File, only_points: bool = False) -> Table:
        """A later file is read by the sheet or encoding of the first."""
        records = self.study(key).store.records
        sheet = records.source.sheet if records.source.sheet in _sheets(file) else None
        return tables.read_for(records, file, sheet, records.source.encoding or None, only_points=only_points)

    def suggest(self, key: str, n: int, seed: int, repeats: bool, method: Method) -> Outcome:
        study, X = self.study(key), []
        self.stopped.clear()
        for x in proposals.propose(study.store.records, study.fits, n, seed, repeats, method):
            X.append(x)
            if self.stopped.is_set():
                break
        return self.edit(key, "the suggestion", lambda now: now.planning(X))

    def goal(self, key: str, records: Records) -> StoredGoal | None:
        """The one that the form shows."""
        return self.drafts.get(key, records.goal)

    def set_goal(self, key: str, goal: StoredGoal | None) -> Outcome:
        """One that lacks a part waits for the rest, and the study keeps its own meanwhile."""
        if goal is not None and goal_form.lacking(goal):
            self.drafts = {key: goal}
            return Outcome(key)
        outcome = self.edit(key, "the change of the goal", lambda now: goals.with_goal(now, goal))
        self.drafts.clear()
        return outcome

    def known_answer(self, records: Records) -> Answer | None:
        return self._answered[1] if self._answered and self._answered[0] is records else None

    @one_blas_thread
    def answer(self, key: str, records: Records, task: Task) -> Answer:
        self._answered = records, (found := answers.answer(records, self.study(key).fits, task))
        return found

    def report(self, key: str) -> Download:
        study = self.study(key)
        records = study.store.records
        self.stopped.clear()
        with interrupted_by(self.stopped):
            page = document.html(records, study.fits)
        return Download(findings.filename(records, ".html"), page.encode(errors="replace"))

    def enter(self, key: str, file: File) -> Outcome:
        if key:
            library.require_room(len(file[0]))
        table, said = self._table(key, file), list[str]()

        def change(now: Records) -> Records:
            after, report = results.with_table(now, table)
            said.append(report)
            return after

        return self.edit(key, f"the results from {file[1]}", change)._replace(message=said[0])

    def offer(self, key: str, file: File) -> Outcome:
        """Work out what an updated file would change, and change nothing yet."""
        offer = replacement(self.study(key).store.records, self._table(key, file))
        if not offer.differences:
            return Outcome(key, f"{file[1]} has the same runs as the study, so there is nothing to replace.")
        if key:
            library.require_room(len(file[0]))
        self.offers = {key: offer}
        return Outcome(key, view="data")

    def decide(self, key: str, accepted: bool) -> Outcome:
        if (offer := self.offers.pop(key, None)) is None or not accepted:
            return Outcome(key)

        def change(now: Records) -> Records:
            if not Edit.between("", offer.before, now).is_empty:
                raise InputError(
                    "The study has changed meanwhile, so nothing was replaced. Upload the file again."
                )
            return offer.after

        return self.edit(
            key, "the replacement of the runs", change, f"The runs were replaced: {offer.counts}."
        )

    def predict(self, key: str, file: File) -> tuple[Sheet, str]:
        study = self.study(key)
        table = self._table(key, file, only_points=True)
        sheet, notes = writing.predictions(study.store.records, study.fits, table, study.outputs)
        ready = f"The predictions at {len(table.rows):,} points are ready to download."
        return sheet, " ".join([ready, *table.notes[1:], *notes])
