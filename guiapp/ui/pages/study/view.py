import asyncio
import contextlib
import io
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any

import panel as pn
import panel_material_ui as pmui

from guiapp.core.checks import InputError
from guiapp.study import store
from guiapp.study.roles import File
from guiapp.study.writing import Sheet
from guiapp.ui.frame.controls import Button, csv_file, described, download
from guiapp.ui.frame.page import Page
from guiapp.ui.frame.scripted import Recent
from guiapp.ui.pages.study import plots, sheets
from guiapp.ui.pages.study.frames import Profile, StudyFrame, filename
from guiapp.ui.pages.study.session import Outcome
from guiapp.ui.pages.study.settings import SAMPLE, VIEWS
from guiapp.ui.pages.study.state import StudyState
from guiapp.ui.server import library

WATCH = 1500  # milliseconds between looks at the study's file
MAX_PASTED = 2_000_000  # characters; the box would cut off more
WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": (5, 14), "variant": "outlined"}


def _upload(label: str, tip: str, take: Callable[[list[File]], None], several: bool = False) -> pmui.Tooltip:
    button = pmui.FileInput(
        label=label,
        uploaded_label=label,
        multiple=several,
        size="small",
        icon="upload",
        icon_size="16px",
        sx={"fontSize": "0.75rem", "minHeight": 32},
        chunk_size=2**20,
        max_total_file_size=library.MAX_BYTES,
        **{**WIDE, "margin": 0},
    )

    def arrived(_: Any) -> None:
        if button.value is not None:
            files = (
                list(zip(button.value, button.filename, strict=True))
                if several
                else [(button.value, button.filename)]
            )
            button.value = None  # so that the same file can come again
            take(files)

    button.param.watch(arrived, "value")
    return described(button, tip, sizing_mode="stretch_width", margin=WIDE["margin"])


class StudyPage(Page[StudyState, StudyFrame]):
    key, title, state_type = "study", "Study", StudyState
    _watch: Any = None

    def tools(self) -> Sequence[Any]:
        session = self.state.session
        tip = "Start a new study from a text or xlsx table, from several side by side, or from a study file."
        start = _upload(
            "Upload runs or a study", tip, lambda files: self._do(lambda _: session.start(files)), True
        )
        self._recent = Recent(self._switch, sizing_mode="stretch_width", margin=(2, 14, 5, 14))
        self._file = download("Download study", "runs.study", self._study_file, **WIDE)
        self._extras = pn.Column(sizing_mode="stretch_width", margin=(0, 0, 6, 0))
        self._made: dict[str, list[Any]] = {}
        return [self._recent, start, self._file, self._extras]

    def _paste_tools(self) -> list[Any]:
        box = pmui.TextAreaInput(
            label="Or paste a table", rows=3, max_length=MAX_PASTED, **{**WIDE, "margin": (12, 14, 5, 14)}
        )

        def start(_: str) -> Outcome:
            if len(text := box.value_input or box.value) >= MAX_PASTED:
                raise InputError("That is too much to paste. Upload it as a file.")
            return self.state.session.start([(text.encode(errors="replace"), "the pasted table")])

        return [
            box,
            pmui.Button(
                label="Start from this table", size="small", on_click=lambda _: self._do(start), **WIDE
            ),
        ]

    def _result_tools(self) -> list[Any]:
        session, latest = self.state.session, [Sheet([], [])]
        save = download(
            "Download predictions", "predictions.csv", lambda: csv_file(*latest[0]), visible=False, **WIDE
        )

        def predicted(answer: tuple[Sheet, str]) -> None:
            latest[0], save.visible = answer[0], True
            self.tell(answer[1], good=True)

        return [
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
            save,
        ]

    def buttons(self) -> Sequence[Any]:
        state = self.state
        steps = pmui.RadioButtonGroup(
            options={label: view for view, label in VIEWS.items()},
            value=state.view,
            size="small",
            variant="outlined",
            width=320,
            margin=(0, 12, 0, 0),
            align="center",
        )
        steps.param.watch(lambda event: state.param.update(view=event.new or state.view), "value")
        state.param.watch(lambda event: steps.param.update(value=event.new), "view")
        self._new = Button(
            "Suggest", "add", "Add the best next runs as pending.", self._suggest, primary=True
        )
        self._again = Button(
            "Repeats", "replay", "Add the best replications as pending.", lambda: self._suggest(True)
        )
        self._new.view.visible = self._again.view.visible = False
        return [SimpleNamespace(view=steps), self._new, self._again]

    def _do(self, work: Callable[[str], Outcome]) -> None:
        """`work` gets the key of the study on show."""

        def then(outcome: Outcome) -> None:
            fresh = {"view": outcome.view, "output": 1, "across": 0, "up": 0} if outcome.view else {}
            self.state.param.update(study=outcome.key, changed=True, **fresh)
            self.tell(outcome.message, good=True)

        self.act(lambda: work(self.state.study), then)

    def tell(self, message: str, good: bool = False) -> None:
        super().tell(message, good)
        if message and not good and self.frame is not None:  # a field shows what was refused
            self.draw(self.frame)

    def resume(self) -> None:
        super().resume()
        if self._watch is None and self.document is not None and self.document.session_context is not None:
            self._watch = pn.state.add_periodic_callback(self._look, WATCH)  # type: ignore[arg-type]

    def pause(self) -> None:
        super().pause()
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

    def _study_file(self) -> io.BytesIO:
        return io.BytesIO(store.serialised(self.state.session.study(self.state.study).store.records))

    def draw(self, frame: StudyFrame) -> None:
        records, view = frame.records, frame.view
        if view == "data":
            self.board(sheets.Data, self._set_column, self._set_rule).show(frame)
        elif view == "continue":
            self.board(sheets.Continue, self._set_run).show(frame)
        elif view == "check":
            self.board(plots.Check).show(frame)
        elif isinstance(frame.content, Profile):
            logs = tuple(records.space.inputs[j].log for j in frame.content.inputs)
            self.board(plots.Profiler, logs, self.state.move).show(frame)
            self.state.settle(frame)
        else:
            self.board(plots.Shares).show(frame)
        if view not in self._made:
            self._made[view] = {"data": self._paste_tools, "continue": self._result_tools}.get(view, list)()
        if self._extras.objects != self._made[view]:
            self._extras[:] = self._made[view]
        self._new.view.visible, self._again.view.visible = view == "continue", frame.noisy
        self._file.filename = filename(records)
        home = "The circuit sample" if library.opened is None else "The study that was opened"
        key = frame.settings.study.replace(SAMPLE, "")
        self._recent.current = {"key": key, "title": records.title, "home": home}
        self.state.names = {role: records.named(role) for role in ("input", "output")}
        for control in self.controls.values():
            control.refresh()
