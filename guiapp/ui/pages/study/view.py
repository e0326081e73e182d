import asyncio
import contextlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import panel as pn

from guiapp.core.checks import InputError
from guiapp.study import store
from guiapp.study.roles import File
from guiapp.study.writing import Sheet
from guiapp.ui.frame.buttons import Button, Download, csv_file
from guiapp.ui.frame.page import Page
from guiapp.ui.pages.study import plots, sheets
from guiapp.ui.pages.study.frames import Profile, StudyFrame, filename
from guiapp.ui.pages.study.session import Outcome
from guiapp.ui.pages.study.settings import SAMPLE, VIEWS
from guiapp.ui.pages.study.state import StudyState
from guiapp.ui.server import library

WATCH = 1500  # milliseconds between looks at the study's file
MAX_PASTED = 2_000_000  # characters
VIEW_TIPS = {
    "data": "See how the table was read, and correct it.",
    "check": "See how well the emulator predicts runs that it has not seen.",
    "understand": "See what each input does to the output.",
    "continue": "Get the next runs to make, and enter their results.",
}


def _upload(label: str, tip: str, take: Callable[[list[File]], None], several: bool = False) -> Button:
    return Button(label, tip, take, "upload", options={"several": several, "limit": library.MAX_BYTES})


class StudyPage(Page[StudyState, StudyFrame]):
    key, title, state_type = "study", "Study", StudyState
    question = "What do your own runs say?"
    lead = "Load a table of runs, check the emulator, see which inputs matter, and get the next runs to make."
    _watch: Any = None
    _predictions: Sheet | None = None

    def tools(self) -> Sequence[Button]:
        session, frame = self.state.session, self.frame
        home = "The circuit sample" if library.opened is None else "The study that was opened"
        shown = (
            {"study": frame.settings.study.replace(SAMPLE, ""), "title": frame.records.title}
            if frame
            else {"study": ""}
        )
        return [
            Button("Studies in this browser", "", self._switch, "recent", options={"home": home, **shown}),
            _upload(
                "Upload runs or a study",
                "Start a new study from a text or xlsx table, from several side by side, or from a study "
                "file.",
                lambda files: self._do(lambda _: session.start(files)),
                several=True,
            ),
            Button("Download study", "Save this study as one file.", self._study_file),
            *{"data": self._paste_tools, "continue": self._result_tools}.get(
                frame.view if frame else "", list
            )(),
        ]

    def _paste_tools(self) -> list[Button]:
        def start(text: str) -> None:
            self._do(
                lambda _: self.state.session.start([(text.encode(errors="replace"), "the pasted table")])
            )

        options = {"prompt": "Or paste a table", "limit": MAX_PASTED}
        return [
            Button(
                "Start from this table",
                "Make a new study of the pasted rows.",
                start,
                "paste",
                options=options,
            )
        ]

    def _result_tools(self) -> list[Button]:
        session = self.state.session

        def predicted(answer: tuple[Sheet, str]) -> None:
            self._predictions = answer[0]
            self.tell(answer[1], good=True)

        tools = [
            _upload(
                "Upload results",
                "A table with the inputs and their results; rounded inputs are still recognised.",
                lambda files: self._do(lambda key: session.enter(key, files[0])),
            ),
            _upload(
                "Predict at a table",
                "A table with a column for each input; the mean and sd are added to it.",
                lambda files: self.act(lambda: session.predict(self.state.study, files[0]), predicted),
            ),
        ]
        if (sheet := self._predictions) is not None:
            tools.append(
                Button(
                    "Download predictions",
                    "The last table, with its predictions.",
                    partial(csv_file, "predictions.csv", *sheet),
                )
            )
        return tools

    def buttons(self) -> Sequence[Button]:
        state, frame = self.state, self.frame
        buttons = [
            Button(label, VIEW_TIPS[view], partial(state.choose, "view", view), pressed=view == state.view)
            for view, label in VIEWS.items()
        ]
        if frame and frame.view == "continue":
            buttons.append(
                Button("Suggest", "Add the best next runs as pending.", self._suggest, primary=True)
            )
        if frame and frame.noisy:
            buttons.append(
                Button("Repeats", "Add the best replications as pending.", lambda: self._suggest(True))
            )
        return buttons

    def _do(self, work: Callable[[str], Outcome]) -> None:
        """`work` gets the key of the study on show."""

        def then(outcome: Outcome) -> None:
            fresh = {"view": outcome.view, "output": 1, "across": 0, "up": 0} if outcome.view else {}
            self.state.param.update(study=outcome.key, changed=True, **fresh)
            self.tell(outcome.message, good=True)

        self.act(lambda: work(self.state.study), then)

    def tell(self, message: str, good: bool = False) -> None:
        if message and not good and self.frame and self.frame.view in ("data", "continue"):
            self.draw(self.frame)  # a field shows what was refused
        super().tell(message, good)

    def resume(self) -> None:
        super().resume()
        if self._watch is None and self.served:
            self._watch = pn.state.add_periodic_callback(self._look, WATCH)  # type: ignore[arg-type]

    def leave(self) -> None:
        super().leave()
        if self._watch is not None:
            self._watch.stop()
            self._watch = None

    async def _look(self) -> None:
        """Show what a driver, a script or another tab has written meanwhile."""
        if (frame := self.frame) is not None and not self.working:
            with contextlib.suppress(InputError):  # the visitor's next action will say so
                records = await asyncio.to_thread(
                    lambda: self.state.session.study(frame.settings.study).store.records
                )
                if records is not frame.records and frame is self.frame:
                    self.live.request()

    def _switch(self, key: str) -> None:
        def opened(_: str) -> Outcome:
            self.state.session.study(key)
            return Outcome(key, view="check")

        self._do(opened)

    def _suggest(self, repeats: bool = False) -> None:
        n, seed, criterion = self.state.batch, self.state.seed, self.state.criterion
        self._do(lambda key: self.state.session.suggest(key, n, seed, repeats, criterion))

    def _set_column(self, name: str, field: str, value: Any) -> None:
        self._do(lambda key: self.state.session.set_column(key, name, field, value))

    def _set_rule(self, number: int, _: str, text: str) -> None:
        self._do(lambda key: self.state.session.set_rule(key, number, text))

    def _set_run(self, number: int, field: str, text: str) -> None:
        self._do(lambda key: self.state.session.set_run(key, number, field, text))

    def _study_file(self) -> Download:
        records = self.state.session.study(self.state.study).store.records
        return Download(filename(records), store.serialised(records))

    def draw(self, frame: StudyFrame) -> None:
        records, view = frame.records, frame.view
        if view == "data":
            self.board(sheets.Data, self._set_column, self._set_rule).show(frame)
        elif view == "continue":
            self.board(sheets.Continue, self._set_run).show(frame)
        elif isinstance(frame.content, Profile):
            logs = tuple(records.space.inputs[j].log for j in frame.content.inputs)
            self.board(plots.Profiler, logs, self.state.move).show(frame)
            self.state.settle(frame)
        else:
            self.board(plots.Analysis).show(frame)
        self.state.names = {role: records.named(role) for role in ("input", "output")}
