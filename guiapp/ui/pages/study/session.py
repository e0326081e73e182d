"""One visitor's dealings with studies. These may take long, so they run in a thread."""

import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from guiapp.core.checks import InputError
from guiapp.core.goals.optimum.task import OptimumAnswer
from guiapp.core.goals.task import Answer, Task
from guiapp.core.interruption import interrupted_by
from guiapp.core.models.model import Model
from guiapp.core.threads import one_blas_thread
from guiapp.study import answers, findings, goals, measurements, proposals, results, store, tables, writing
from guiapp.study.entries import StoredGoal
from guiapp.study.fits import TrainingData, require_answers, validate
from guiapp.study.guessing.folding import possible_axes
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
from guiapp.study.writing import CsvTable
from guiapp.ui.frame import jobs
from guiapp.ui.frame.buttons import Download
from guiapp.ui.pages.study import goal_form, samples
from guiapp.ui.pages.study.goal_form import Form
from guiapp.ui.server import library

MAX_FORESEEN = 300  # runs. A longer fit would be in the way if the reading needs correcting.
MAX_UNDONE = 100  # changes that can be taken back, for each study
GOAL_EDIT = "the change of the goal"
CHANGED = "The study has changed meanwhile, so nothing was {}. Upload the file again."


class Outcome(NamedTuple):
    key: str  # of the study to show
    message: str = ""
    view: str | None = None
    refused: bool = False  # whether the message is bad news


class UndoStep(NamedTuple):
    """What one press of Undo takes back."""

    label: str
    edit: Edit | None  # unless only the goal's form changed
    form: Form  # as it was before


class Dispute(NamedTuple):
    """A table of results that waits to be entered, since it has other results for some finished runs."""

    table: Table
    runs: dict[int, str]  # by number: how they differ


class Upload(NamedTuple):
    """Tables that are kept until their reading is confirmed, so that they can be read in another way."""

    files: Sequence[File]
    sheets: list[str]  # if the first is a workbook
    choices: Choices
    key: str | None = None  # of their study, unless they could not be read
    axes: Sequence[str] = ()  # the columns along which a long table may hold curves


def _sheets(file: File) -> list[str]:
    try:
        return workbook.sheet_names(file[0]) if file[0].startswith(workbook.MAGIC) else []
    except InputError:  # reading it will say why
        return []


def _basis(key: str, records: Records) -> tuple:
    """All that a study's predictions depend on."""
    return key, {name: TrainingData.of(records, name).fingerprint for name in records.named("output")}


def is_sample(key: str) -> bool:
    return key in samples.SAMPLES or not (key or library.opened)


class StudySession:
    def __init__(self) -> None:
        self._open: dict[str, Study] = {}
        self._lock = threading.Lock()
        self.stopped = threading.Event()
        self.upload: Upload | None = None
        self.offers: dict[str, Replacement | Dispute] = {}  # by study: at most one, which awaits an answer
        self.steps: dict[str, list[UndoStep]] = {}  # by study, the latest last
        self._forms: dict[str, Form] = {}  # by study
        self._predicted: tuple[tuple, CsvTable] | None = None
        self._answered: tuple[Records, Answer] | None = None

    def study(self, key: str) -> Study:
        """The empty key stands for the study that the server was started with, or else the sample."""
        with self._lock:
            if key not in self._open:
                self._open = dict(list(self._open.items())[-1:])
                opened = None if key else library.opened
                self._open[key] = samples.study(key) if is_sample(key) else opened or library.get(key)
            return self._open[key]

    def edit(
        self,
        key: str,
        label: str,
        change: Callable[[Records], Records] | None,
        message: str = "",
        form: Form | None = None,
    ) -> Outcome:
        """Every change to a study or to its goal's form comes through here, and is one step for Undo.

        A change to a sample goes to a saved copy.
        """
        study, before, steps = self.study(key), self.form(key), self.steps.get(key, [])
        made: list[Edit] = []

        def noted(now: Records) -> Records:
            assert change is not None
            made.append(Edit.between(label, now, after := change(now)))
            return after

        if change is not None and is_sample(key):
            fits, sample = study.fits.latest, key
            key = library.add(store.serialised(noted(study.store.records).checked()), "The study")
            self.study(key).fits.latest.update(fits)
            self._forms.pop(sample, None)
            self.steps.pop(sample, None)
        elif change is not None:
            study.store.change(noted)
        self.offers.clear()
        self._forms[key] = before if form is None else form
        edit = next((each for each in made if not each.is_empty), None)
        if edit or (self._forms[key].draft, self._forms[key].refused) != (before.draft, before.refused):
            steps = [*steps, UndoStep(label, edit, before)]
        self.steps[key] = steps[-MAX_UNDONE:]
        return Outcome(key, message)

    def undo(self, key: str) -> Outcome:
        """A step that a driver bars stays for later. One that is barred for good is given up."""
        if not (steps := self.steps.get(key)):
            return Outcome(key)
        label, edit, form = steps[-1]

        def undone(now: Records) -> Records:
            assert edit is not None
            try:
                return edit.undone(now)
            except InputError:
                steps.pop()
                raise

        if edit is not None:
            self.study(key).store.change(undone)
        steps.pop()
        self.offers.clear()
        self._forms[key] = form
        return Outcome(key, f"Undid {label}.")

    def start(self, files: Sequence[File], choices: Choices | None = None) -> Outcome:
        """A new study, from tables or from a study file. The one on show stays as it is."""
        data, name = files[0]
        if len(files) == 1 and (data.startswith(store.MAGIC) or name.endswith(".study")):
            self.upload = None
            return Outcome(library.add(data, name), f"Opened a copy of {name}.", "check")
        upload = Upload(files, _sheets(files[0]), choices or Choices())
        with suppress(InputError):  # reading it will say why
            axes = [name for file in files[:2] for name in possible_axes(file, upload.choices)]
            upload = upload._replace(axes=axes)
        if choices is None:  # else a reading that fails leaves the last one to be confirmed
            self.upload = upload
        records = read_records(files, upload.choices, ask=True)
        records = replace(records, source=records.source._replace(confirmed=False))
        if way := upload.choices.sheet or upload.choices.encoding:
            records = replace(records, title=f"{records.title} ({way})")
        key = library.add(store.serialised(records), "The study")
        self.upload = upload._replace(key=key)
        return Outcome(key, view="data")

    def foresee(self, key: str) -> None:
        """Fit the first output of a small upload while the visitor checks how it was read."""
        if self.upload is not None and self.upload.key == key and key not in self.steps:
            records, fits = self.study(key).store.records, self.study(key).fits
            if len(records.runs) <= MAX_FORESEEN and not (fits.latest or records.source.questions):
                jobs.ahead(lambda: fits.ready(records, records.named("output")[:1]))

    def confirm(self, key: str) -> Outcome:
        def confirmed(now: Records) -> Records:
            require_answers(now)
            return replace(now, source=now.source._replace(confirmed=True))

        records, self.upload = self.study(key).store.change(confirmed), None
        return Outcome(key, view="check" if records.has_results else "continue")

    def _table(self, key: str, file: File, only_points: bool = False) -> Table:
        """A later file is read by the sheet or encoding of the first."""
        records = self.study(key).store.records
        sheet = records.source.sheet if records.source.sheet in _sheets(file) else None
        return tables.read_for(records, file, sheet, records.source.encoding or None, only_points=only_points)

    def suggest(self, key: str, n: int, seed: int, repeats: bool, method: Method) -> Outcome:
        study, X = self.study(key), []
        require_answers(study.store.records)
        self.stopped.clear()
        for x in proposals.propose(study.store.records, study.fits, n, seed, repeats, method):
            X.append(x)
            if self.stopped.is_set():
                break
        return self.edit(key, "the suggestion", lambda now: now.planning(X))

    def form(self, key: str) -> Form:
        return self._forms.get(key, Form())

    def set_goal(self, key: str, goal: StoredGoal | None, form: Form) -> Outcome:
        """One that lacks a part waits for the rest, and the study keeps its own meanwhile."""
        if goal is not None and goal_form.lacking(goal):
            return self.edit(key, GOAL_EDIT, None, form=form._replace(draft=goal))
        change = partial(goals.with_goal, goal=goal)
        same = goal == self.study(key).store.records.goal
        return self.edit(key, GOAL_EDIT, None if same else change, form=form._replace(draft=None))

    def edit_goal(self, key: str, row: str, field: str, text: str) -> Outcome:
        """Apply a change to a field of the goal's form. Text that is refused stays in its field."""
        form, records = self.form(key), self.study(key).store.records
        if field == "kind":
            form, chosen = form.with_kind(records, text)
            return self.set_goal(key, chosen, form)
        if (goal := form.goal(records)) is None:
            raise InputError("The goal was removed meanwhile, so nothing was changed.")
        try:
            edited = goal_form.edited(goal, records, row, field, text)
            return self.set_goal(key, edited, form.accepting(goal, row, field, text))
        except InputError as error:
            if field not in goal_form.TYPED or not text.strip():
                raise
            self.edit(key, "the refused text", None, form=form.refusing(goal, row, field, text))
            return Outcome(key, str(error), refused=True)

    def measure(self, key: str, file: File) -> Outcome:
        """Match a table of experiments, in place of the values that were typed."""
        form = self.form(key)
        refused = {place: text for place, text in form.refused.items() if place[0] != "match"}
        return self.set_goal(key, measurements.from_file(file), form._replace(refused=refused))

    def known_answer(self, records: Records) -> Answer | None:
        return self._answered[1] if self._answered and self._answered[0] is records else None

    @one_blas_thread
    def answer(self, key: str, records: Records, task: Task) -> Answer:
        self._answered = records, (found := answers.answer(records, self.study(key).fits, task))
        return found

    def _stoppable(self) -> AbstractContextManager[None]:
        """A block that the next Stop interrupts."""
        self.stopped.clear()
        return interrupted_by(self.stopped)

    def report(self, key: str) -> Download:
        records, fits = self.study(key).store.records, self.study(key).fits
        with self._stoppable():
            page = document.html(records, fits)
        return Download(findings.filename(records, ".html"), page.encode(errors="replace"))

    def export(self, key: str, suffix: str) -> Download:
        records, fits = self.study(key).store.records, self.study(key).fits
        with self._stoppable():
            # If no output has enough results, `all_of` says so.
            ready = fits.ready(records) or fits.all_of(records, records.named("output"))
            validate(ready)
            content = Model.of([fit.model for fit in ready]).saved(suffix)
        return Download(findings.filename(records, suffix), content)

    def optimum(self, key: str) -> dict[str, float]:
        """The inputs at the emulator's optimum."""
        records = self.study(key).store.records
        with self._stoppable():
            found = self.known_answer(records) or self.answer(key, records, answers.task_for(records))
        if not isinstance(found, OptimumAnswer):
            raise InputError("The goal has changed meanwhile, and has no optimum.")
        return dict(zip(records.space.names, found.point.tolist(), strict=True))

    def plan(self, key: str, setting: dict[str, float]) -> Outcome:
        """Add a pending run at the profiler's lines."""
        numbers = list[int]()

        def change(now: Records) -> Records:
            space = now.space
            point = np.array([[setting.get(name, np.nan) for name in space.names]])
            if not space.allows(point)[0]:
                raise InputError(
                    "The inputs have changed meanwhile, so no run was added. Set the lines again."
                )
            if space.repeats(point, now.points[now.status == "pending"], rounded=False)[0]:
                raise InputError("A run at this setting is pending already.")
            after = now.planning(space.write(space.rounded(point[0])[None]))
            numbers.append(max(after.runs))
            return after

        outcome = self.edit(key, "the pending run", change)
        return outcome._replace(message=f"Run {numbers[0]} is pending at this setting. Continue lists it.")

    def enter(self, key: str, file: File) -> Outcome:
        """Enter a table of results, or first ask about those that differ from the results on record."""
        if key:
            library.require_room(len(file[0]))
        table = self._table(key, file)
        dispute = Dispute(table, results.disputed(self.study(key).store.records, table))
        if not dispute.runs:
            return self._enter(key, dispute, correcting=False)
        self.offers = {key: dispute}
        return Outcome(key)

    def _enter(self, key: str, dispute: Dispute, correcting: bool) -> Outcome:
        said = list[str]()

        def change(now: Records) -> Records:
            if correcting and results.disputed(now, dispute.table) != dispute.runs:
                raise InputError(CHANGED.format("entered"))
            after, report = results.with_table(now, dispute.table, correcting)
            said.append(report)
            return after

        return self.edit(key, f"the results from {dispute.table.source}", change)._replace(message=said[0])

    def settle(self, key: str, correcting: bool) -> Outcome:
        """Enter the table that `enter` asked about."""
        dispute = self.offers.get(key)
        return self._enter(key, dispute, correcting) if isinstance(dispute, Dispute) else Outcome(key)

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
        offer = self.offers.pop(key, None)
        if not (accepted and isinstance(offer, Replacement)):
            return Outcome(key)

        def change(now: Records) -> Records:
            if not Edit.between("", offer.before, now).is_empty:
                raise InputError(CHANGED.format("replaced"))
            return offer.after

        news = f"The runs were replaced: {offer.counts}."
        return self.edit(key, "the replacement of the runs", change, news)

    def predict(self, key: str, file: File) -> Outcome:
        study, self._predicted = self.study(key), None
        records, table = study.store.records, self._table(key, file, only_points=True)
        models = [fit.model for fit in study.fits.all_of(records, records.named("output"))]
        sheet, notes = writing.predictions(records, models, table)
        self._predicted = _basis(key, records), sheet
        ready = f"The predictions at {len(table.rows):,} points are ready to download."
        return Outcome(key, " ".join([ready, *table.notes[1:], *notes]))

    def predictions(self, key: str, records: Records) -> CsvTable | None:
        """Those at the last table, for as long as this study's models are the ones that made them."""
        return self._predicted[1] if self._predicted and self._predicted[0] == _basis(key, records) else None
