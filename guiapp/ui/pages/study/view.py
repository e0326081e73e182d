import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVarTuple

from guiapp.core.checks import InputError
from guiapp.core.export import forms
from guiapp.core.goals.figures import output_of
from guiapp.core.goals.match.answer import MatchAnswer
from guiapp.core.goals.optimum.task import OptimumAnswer
from guiapp.core.wording import joined
from guiapp.study import findings, store
from guiapp.study.profile import Profile
from guiapp.study.reading.choices import Choices, without_remedies
from guiapp.study.reading.table import File
from guiapp.study.records import Records
from guiapp.study.replacing import Replacement
from guiapp.ui.frame.buttons import Button, Download, csv_file
from guiapp.ui.frame.page import Page
from guiapp.ui.pages.explore.subjects import emulated
from guiapp.ui.pages.study import edits, goal_plots, plots, sheets
from guiapp.ui.pages.study.frames import StudyFrame
from guiapp.ui.pages.study.profiler import ProfilerPlots
from guiapp.ui.pages.study.samples import CIRCUIT, MADE, OFFERED
from guiapp.ui.pages.study.session import Dispute, Outcome, StudySession, Upload, is_sample
from guiapp.ui.pages.study.settings import VIEWS
from guiapp.ui.pages.study.state import StudyState
from guiapp.ui.server import library

Ts = TypeVarTuple("Ts")
MAX_PASTED = 2_000_000  # characters
VIEW_TIPS = {
    "data": "See how the table was read, correct a cell, or exclude a run.",
    "check": "See how well the emulator predicts runs that it has not seen.",
    "understand": "See what each input does to the output.",
    "goal": "Say what the runs are for, and read the answer.",
    "continue": "Get the next runs to make, and enter their results.",
}
ENCODINGS = {
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp874": "Thai",
    "cp932": "Japanese",
    "gb18030": "Chinese, simplified",
    "cp950": "Chinese, traditional",
    "cp949": "Korean",
    "cp850": "DOS",
    "mac_roman": "Mac",
}
# What a run's button does, as Undo names it, and what is then said of the run.
RUN_EDITS = {
    "exclude": ("the exclusion of", "Run {} is excluded from the models."),
    "restore": ("the return of", "Run {} is back."),
    "count": ("the counting of", "The results of run {} now count."),
    "drop": ("the removal of", ""),
}


def _upload(label: str, tip: str, take: Callable[[File], None]) -> Button:
    options = {"several": False, "limit": library.MAX_BYTES}
    return Button(label, tip, lambda files: take(files[0]), "upload", options=options)


def _choice(label: str, labels: Mapping[str, str], value: str, choose: Callable[[str], None]) -> Button:
    options = {"options": list(map(list, labels.items())), "value": value}
    return Button(label, "", choose, "choice", options=options)


class StudyPage(Page[StudyState, StudyFrame]):
    key, title, state_type = "study", "Study", StudyState
    question = "What do your own runs say?"
    lead = "Load a table of runs, check the emulator, see which inputs matter, and get the next runs to make."

    @property
    def _session(self) -> StudySession:
        return self.state.session

    def heading(self) -> tuple[str, str]:
        if not is_sample(self.state.study):
            return self.question, (self.frame.records.source.title if self.frame else "") or self.lead
        if self.state.study in MADE:
            return self.question, MADE[self.state.study].story
        lead = "These runs are a sample. Upload your own as an Excel or CSV table, with one row for each run."
        return self.question, lead

    def _start(self, files: Sequence[File], choices: Choices | None = None) -> None:
        self._do(lambda _: self._session.start(files, choices))

    def _starter(self, label: str, primary: bool = False) -> Button:
        tip = "Start a new study from a text or xlsx table, from several side by side, or from a study file."
        options = {"several": True, "limit": library.MAX_BYTES}
        return Button(label, tip, self._start, "upload", primary=primary, options=options)

    def _reading_tools(self, upload: Upload) -> list[Button]:
        """The sheet of a workbook or the encoding of a text, also after an upload that could not be read."""
        name = "sheet" if upload.sheets else "encoding"
        labels = {each: each for each in upload.sheets} or ENCODINGS

        def read(value: str) -> None:
            chosen: dict[str, Any] = {name: value if value in labels else None}
            self._start(upload.files, replace(upload.choices, **chosen))

        label, chosen = f"{name.title()} of {upload.files[0][1]}", getattr(upload.choices, name) or ""
        return [_choice(label, {"": "Automatic"} | labels, chosen, read)] if len(labels) > 1 else []

    def _curve_tools(self, upload: Upload) -> list[Button]:
        """Whether an upload holds curves. A long table needs its axis named."""
        along = {f":{name}": f"Along {name}" for name in upload.axes}

        def read(value: str) -> None:
            curves = {"": value[1:]} if value in along else {}
            self._start(upload.files, replace(upload.choices, curves=curves, finds_curves=value != "none"))

        chosen = "".join(f":{axis}" for axis in upload.choices.curves.values())
        if not (chosen or upload.choices.finds_curves):
            chosen = "none"
        labels = {"": "Automatic", "none": "None"} | along
        is_relevant = along or chosen or (self.frame and self.frame.records.curves)
        return [_choice("Curves", labels, chosen, read)] if is_relevant else []

    def _recent_tool(self) -> Button:
        home = "The circuit sample" if library.opened is None else "The study that was opened"
        options = {"home": home, "study": ""}
        if self.frame:
            key = self.frame.settings.study
            options |= {"study": "" if key == CIRCUIT else key, "title": self.frame.records.title}
        return Button("Studies in this browser", "", self._switch, "recent", options=options)

    def _sample_tool(self) -> Button:
        shown = self.state.study or CIRCUIT
        labels = OFFERED if shown in OFFERED else OFFERED | {shown: "That of a lesson"}
        return _choice("Sample", labels, shown, lambda key: self._switch(key if key in MADE else CIRCUIT))

    def tools(self) -> Sequence[Button]:
        upload, frame = self._session.upload, self.frame
        tools = [self._recent_tool(), self._starter("Upload runs or a study")]
        if upload and upload.key in (None, self.state.study):
            tools += self._reading_tools(upload) + self._curve_tools(upload)
        tools.append(Button("Download study", "Save this study as one file.", self._study_file))
        if is_sample(self.state.study):
            tools.append(self._sample_tool())
        if frame and frame.records.source.questions:
            return tools
        if frame and frame.fit and not frame.fit.model.curves:
            tip = "Take this emulator as the true function, and rehearse kernels and criteria on it."
            tools.append(Button("Rehearse in Explore", tip, self._rehearse, uses_frame=True))
        tip = "Save the verdict, the answer, the plots and the runs as one file, to send or print."
        tools.append(Button("Download report", tip, self._report))
        tip = "Save the emulator of every output in a form that needs no Kriglab. It holds the runs."
        options = {"options": [[suffix, form.label] for suffix, form in forms.FORMS.items()]}
        tools.append(Button("Export the emulator", tip, self._export, "menu", options=options))
        if frame and frame.view == "data":
            tools += self._data_tools()
        if frame and frame.view == "continue":
            tools += self._result_tools(frame)
        if frame and frame.goal and frame.goal.kind == "match":
            tools.append(self._measuring_tool())
        return tools

    def _data_tools(self) -> list[Button]:
        def start(text: str) -> None:
            self._start([(text.encode(errors="replace"), "the pasted table")])

        tip = "Upload an updated table. You see what would change before it does, and the roles stay."
        tools = [_upload("Replace the runs", tip, lambda file: self._do(self._session.offer, file))]
        tip = "Make a new study of the pasted rows."
        options = {"prompt": "Or paste a table", "limit": MAX_PASTED}
        return [*tools, Button("Start from this table", tip, start, "paste", options=options)]

    def _measuring_tool(self) -> Button:
        tip = (
            "One row for each experiment: the inputs that were set, the outputs, and NAME sd for each. "
            "A curve has a row for each position, and a column for its axis."
        )
        return _upload("Upload measurements", tip, lambda file: self._set_goal(self._session.measure, file))

    def _result_tools(self, frame: StudyFrame) -> list[Button]:
        tip = "A table with the inputs and their results; rounded inputs are still recognised."
        tools = [_upload("Upload results", tip, lambda file: self._do(self._session.enter, file))]
        tip = "A table with a column for each input; the mean and sd are added to it."
        tools.append(_upload("Predict at a table", tip, lambda file: self._do(self._session.predict, file)))
        if frame.predicted:
            tip = "The last table, with its predictions."
            tools.append(Button("Download predictions", tip, self._predictions))
        return tools

    def _predictions(self) -> Download:
        session, key = self._session, self.state.study
        if (sheet := session.predictions(key, session.study(key).store.records)) is None:
            raise InputError("The runs have changed since those predictions. Predict at the table again.")
        return csv_file("predictions.csv", *sheet)

    def _decisions(self, offer: Replacement | Dispute) -> list[Button]:
        def button(label: str, tip: str, work: Callable[[str, bool], Outcome], answer: bool) -> Button:
            return Button(label, tip, lambda: self._do(work, answer), primary=answer)

        session = self._session
        cancel = button("Cancel", "Keep the runs as they are.", session.decide, False)
        if isinstance(offer, Replacement):
            tip = "Make these changes. Undo takes them back."
            return [button("Replace", tip, session.decide, True), cancel]
        return [
            button("It is a correction", "Replace the results on record.", session.settle, True),
            button("It is a replicate", "Keep both results, as separate runs.", session.settle, False),
            cancel,
        ]

    def buttons(self) -> Sequence[Button]:
        state, frame, session = self.state, self.frame, self._session
        asking = bool(frame and frame.records.source.questions)
        buttons = [
            Button(
                label,
                VIEW_TIPS[view],
                partial(state.choose, "view", view),
                pressed=view == ("data" if asking else state.view),
                disabled=asking and view != "data",
            )
            for view, label in VIEWS.items()
        ]
        if frame and frame.offer:
            return [*buttons, *self._decisions(frame.offer)]
        if is_sample(state.study) and state.view not in ("goal", "continue"):
            buttons.append(self._starter("Upload your own runs", primary=True))
        if frame and frame.view == "data" and not (frame.records.source.confirmed or asking):
            tip = "Go on with these roles and ranges. You can still change them later."
            buttons.append(Button("Confirm", tip, partial(self._do, session.confirm), primary=True))
        if frame and frame.suspects:
            number, tip = frame.suspects[0], "Fit the model without it."
            exclude = partial(self._set_run, number, "exclude", "")
            buttons.append(Button(f"Exclude run {number}", tip, exclude, key="Exclude"))
        if frame and isinstance(frame.answer, OptimumAnswer):
            tip = "See how each input moves the output at the emulator's optimum."
            show = partial(self._profile, frame)
            buttons.append(Button("Show in the profiler", tip, show, primary=True, uses_frame=True))
        if frame and frame.view == "continue":
            tip = "Add the best next runs as pending."
            buttons.append(Button("Suggest", tip, self._suggest, primary=True))
        if frame and frame.noisy:
            tip = "Add the best repeats of finished runs as pending, and no new runs."
            buttons.append(Button("Repeats", tip, partial(self._suggest, repeats=True)))
        if steps := session.steps.get(state.study):
            undo = partial(self._do, session.undo)
            buttons.append(Button("Undo", f"Undo {steps[-1].label}.", undo, repeats=True))
        return buttons

    def _do(self, work: Callable[[str, *Ts], Outcome], *arguments: *Ts) -> None:
        """Call `work(key, *arguments)` for the study on show. A view of it chosen meanwhile stays on show."""
        before = self.state.view

        def then(outcome: Outcome) -> None:
            moves = outcome.view and (self.state.view == before or outcome.key != self.state.study)
            fresh = {"view": outcome.view, "output": 1, "across": 0, "up": 0} if moves else {}
            if is_sample(self.state.study) and not outcome.view:  # the edit has made a copy of it
                self.state.carry_over(outcome.key)
            self.state.param.update(study=outcome.key, changed=True, **fresh)
            Page.tell(self, without_remedies(outcome.message), good=not outcome.refused)  # the frame follows

        self.act(lambda: work(self.state.study, *arguments), then)

    def tell(self, message: str, good: bool = False) -> None:
        if message and not good and self.frame and self.frame.view in ("data", "goal", "continue"):
            self.draw(self.frame)  # a field shows what was refused
        super().tell(without_remedies(message), good)

    @property
    def follows_a_file(self) -> bool:
        return True

    def is_outdated(self, frame: StudyFrame) -> bool:
        """Whether a driver, a script or another tab has written meanwhile."""
        shown = self._session.study(frame.settings.study).store
        return shown.records is not frame.records or shown.driven != frame.driven

    def _switch(self, key: str) -> None:
        def opened(_: str) -> Outcome:
            self._session.study(key)
            return Outcome(key, view="check")

        self._do(opened)

    def _suggest(self, repeats: bool = False) -> None:
        self._do(self._session.suggest, self.state.batch, self.state.seed, repeats, self.state.method)

    def _rehearse(self) -> None:
        assert self.frame is not None
        fit = self.frame.fit

        def kept() -> str:
            assert fit is not None
            emulated(fit.model)  # which may refuse it
            return library.add_emulator(fit.model, fit.training.key + fit.model.name.encode())

        self.act(kept, lambda key: self.go("explore", emulator=key, function="emulator"))

    def _profile(self, frame: StudyFrame) -> None:
        assert isinstance(frame.answer, OptimumAnswer)
        aim = output_of(frame.answer.aims.outputs[0])
        figure = frame.records.figures(aim).get(aim)
        self.state.output = frame.records.named("output").index(figure.curve if figure else aim) + 1
        self.state.place(dict(zip(frame.records.space.names, frame.answer.point.tolist(), strict=True)))

    def _from_profiler(self, request: str, setting: dict[str, Any]) -> None:
        """`setting` has the value of each input or curve's line that the request concerns."""
        session, key = self._session, self.state.study
        setting = {name: float(x) for name, x in setting.items() if math.isfinite(x)}
        if request == "move":
            self.state.move(*setting.popitem())
        elif request == "place":
            self.state.place(setting)
        elif request == "optimum":
            self.act(lambda: session.optimum(key), self.state.place)
        else:
            self._do(session.plan, setting)

    def _report(self) -> None:
        self.act(lambda: self._session.report(self.state.study), self.deliver)

    def _export(self, suffix: str) -> None:
        if suffix in forms.FORMS:
            self.act(lambda: self._session.export(self.state.study, suffix), self.deliver)

    def _set_goal(self, change: Callable[[str, *Ts], Outcome], *arguments: *Ts) -> None:
        def work(key: str) -> Outcome:
            outcome = change(key, *arguments)
            self.state.halt()  # an answer to the old goal may be under way
            return outcome

        self._do(work)

    def _edit_goal(self, row: str, field: str, text: str) -> None:
        self._set_goal(self._session.edit_goal, row, field, text)

    def _set_column(self, name: str, field: str, value: Any, *others: str) -> None:
        def change(now: Records) -> Records:
            for each in (name, *others):
                now = edits.column(now, each, field, value)
            return now

        label = f"the change to {joined([name, *others], most=3)}" if name else "the new output"
        self._do(self._session.edit, label, change)

    def _set_rule(self, number: int, _: str, text: str) -> None:
        change = partial(edits.rule, number=number, text=text)
        self._do(self._session.edit, f"the change to rule {number}", change)

    def _set_run(self, number: int, field: str, text: str) -> None:
        label, said = RUN_EDITS.get(field, ("the change to", ""))
        change = partial(edits.run, number=number, field=field, text=text)
        self._do(self._session.edit, f"{label} run {number}", change, said.format(number))

    def _reply(self, question: str, place: str, _: str) -> None:
        change, session = partial(edits.reply, question=question, place=int(place)), self._session
        self._do(lambda key: session.edit(key, "the answer to a question", change)._replace(view="data"))

    def _study_file(self) -> Download:
        records = self._session.study(self.state.study).store.records
        return Download(findings.filename(records), store.serialised(records))

    def draw(self, frame: StudyFrame) -> None:
        records, view = frame.records, frame.view
        if frame.offer:
            self.board(sheets.Changes).show(frame.offer)
        elif view == "data":
            self.board(sheets.Data, self._set_column, self._set_rule, self._set_run, self._reply).show(frame)
        elif view == "goal":
            self.board(goal_plots.GoalPlots, self._edit_goal).show(frame)
            self.state.unknowns = len(frame.answer.prior) if isinstance(frame.answer, MatchAnswer) else 0
        elif view == "continue":
            self.board(sheets.Continue, self._set_run).show(frame)
        elif isinstance(frame.content, Profile):
            self.board(ProfilerPlots, frame.surface is not None, self._from_profiler).show(frame)
            self.state.settle(frame)
        else:
            self.board(plots.AnalysisPlots, self._set_run).show(frame)
        self.state.has_curve = bool(frame.fit and frame.fit.model.curves)
        self.state.names = {role: records.named(role) for role in ("input", "output")}
