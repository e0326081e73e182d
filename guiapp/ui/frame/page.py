"""The frame that every page shares: controls, buttons, plots, a sentence, and ways for work to leave."""

import asyncio
import inspect
import io
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import panel as pn
import panel_material_ui as pmui

from guiapp.ui.frame import (
    jobs,
    panel_patches,  # noqa: F401  (importing it applies them)
)
from guiapp.ui.frame.controls import Button, Control, csv_file, download
from guiapp.ui.frame.live import Live, PaintAcknowledgement, explained
from guiapp.ui.frame.state import Frame, State
from guiapp.ui.plots import theme

S = TypeVar("S", bound=State)
F = TypeVar("F", bound=Frame)
B = TypeVar("B")
T = TypeVar("T")

# The window, less the header, the buttons, the sentence, the folded sections and any lesson.
PLOT_HEIGHT = "max(calc(100vh - 214px - var(--lesson, 0px)), 420px)"


def prose(kind: type = pn.pane.HTML, text: str = "", **layout: Any) -> Any:
    return kind(
        text, stylesheets=[theme.text("text.css")], **{"margin": 0, "sizing_mode": "stretch_width", **layout}
    )


def folded(title: str, content: Any, **layout: Any) -> pmui.Accordion:
    return pmui.Accordion(
        (title, content),
        elevation=0,
        disable_gutters=True,
        title_variant="subtitle2",
        sizing_mode="stretch_width",
        sx={
            "& .MuiAccordionDetails-root": {"p": 0},
            "& .MuiAccordionSummary-root": {"minHeight": 36, "px": "14px"},
            "& .MuiAccordionSummary-content": {"my": 0},
        },
        **{"margin": 0, "styles": {"min-width": "0", "contain": "inline-size"}, **layout},
    )


class Page(Generic[S, F]):
    """A subclass names its state and draws frames on boards. `help.md` beside it is "How it works"."""

    key: ClassVar[str]
    title: ClassVar[str]
    hint: ClassVar[str] = ""
    state_type: type[S]

    def __init__(self, state: S) -> None:
        self.state = state
        self.frame: F | None = None
        self.document = pn.state.curdoc
        self.working = False
        self._unfinished = True
        self._beacon = PaintAcknowledgement()
        self._acting = asyncio.Lock()
        self.live = Live(state, self._show, self._slow, self._fail)
        self.controls: dict[str, Control] = {}

        self._boards: dict[Any, Any] = {}
        self._plots = pn.pane.Bokeh(sizing_mode="stretch_width", styles={"height": PLOT_HEIGHT}, margin=0)
        self._stage = pn.Column(self._plots, sizing_mode="stretch_width", margin=0)
        self.go: Callable[..., None]  # to another page, with settings; the shell supplies it
        self._figures = prose(height=24, align="center", css_classes=["whole"])
        self._sentence, self._code = prose(), prose()
        self._alert = pmui.Alert(
            severity="warning",
            closeable=True,
            visible=False,
            sizing_mode="stretch_width",
            margin=(6, 0, 0, 0),
        )
        self._progress = pmui.LinearProgress(
            variant="determinate",
            value=0,
            sizing_mode="stretch_width",
            height=4,
            margin=0,
            styles={"opacity": "0"},
        )
        self._stop = Button("Stop", "stop", "Stop here and keep what has been computed.", self.pause)
        self._stop.view.visible = False

        self.sidebar, self.main = self._sidebar(), self._main(self.buttons())
        state.param.watch(self._changed, [*state.settings(), "changed"])

    def buttons(self) -> Sequence[Any]:
        """For the toolbar. Each has a `view`."""
        return []

    def tools(self) -> Sequence[Any]:
        """For the top of the sidebar."""
        return []

    def board(self, kind: Callable[..., B], *arguments: Any) -> B:
        """Display a set of plots, which has a `layout`. It is built once, when it first has data."""
        key = (kind, *arguments)
        if key not in self._boards:
            self._boards[key] = kind(*arguments)
        shown = layout = self._boards[key].layout
        if not isinstance(layout, pn.viewable.Viewable):
            shown = self._plots
            if shown.object is not layout:
                shown.object = layout
        if self._stage[0] is not shown:
            self._stage[:] = [shown]
        return self._boards[key]

    def draw(self, frame: F) -> None:
        raise NotImplementedError

    def _make_controls(self, names: Iterable[str]) -> list[pn.Column]:
        new = {name: Control(self.state, name, self.tell) for name in names}
        self.controls |= new
        return [control.view for control in new.values()]

    def _sidebar(self) -> pn.Column:
        rest = pn.Column(sizing_mode="stretch_width", margin=0)

        def unfold(_: Any) -> None:
            if not rest.objects:
                rest[:] = self._make_controls(n for n in self.state.settings() if n not in self.controls)

        advanced = folded("Advanced", rest, margin=(2, 0, 12, 0))
        advanced.param.watch(unfold, "active")
        main = self._make_controls(self.state.SIDEBAR)
        return pn.Column(*self.tools(), *main, advanced, sizing_mode="stretch_width", margin=(6, 0, 0, 0))

    def _main(self, buttons: Sequence[Any]) -> pn.Column:
        csv = download("Download CSV", f"{self.key}.csv", self.csv, width=136, margin=0, align="center")
        whole = pmui.Button(
            label="Zoom out",
            icon="zoom_out_map",
            variant="text",
            size="small",
            width=104,
            margin=0,
            align="center",
        )
        whole.js_on_click(code="for (const model of cb_obj.origin.document.all_models) model.reset?.emit?.()")
        views = [button.view for button in buttons]
        self._figures.margin = (0, 0, 0, 14 if buttons else 0)
        toolbar = pn.Row(
            *views,
            self._figures,
            self._stop.view,
            whole,
            csv,
            sizing_mode="stretch_width",
            min_height=44,
            margin=0,
            styles={"flex-wrap": "wrap"},
        )
        explanation = Path(inspect.getfile(type(self))).with_name("help.md").read_text(encoding="utf-8")
        sections = pn.Row(
            folded("How it works", prose(pn.pane.Markdown, explanation, margin=(0, 14))),
            folded("The same in Python", self._code),
            sizing_mode="stretch_width",
            margin=0,
        )
        return pn.Column(
            toolbar,
            self._progress,
            self._stage,
            self._alert,
            pn.Column(self._sentence, sizing_mode="stretch_width", min_height=62, margin=(6, 0, 0, 0)),
            sections,
            self._beacon.view,
            sizing_mode="stretch_width",
            margin=(0, 16),
        )

    def csv(self) -> io.BytesIO:
        return csv_file(*((self.frame.header, self.frame.rows) if self.frame else ([], [])))

    @property
    def message(self) -> str:
        return str(self._alert.title)

    def tell(self, message: str, good: bool = False) -> None:
        """Show a problem, or good news, until the next change. The text may hold a visitor's words."""
        severity = "success" if good else "warning"
        self._alert.param.update(
            title=message, object="", severity=severity, visible=bool(message), closed=False
        )

    def resume(self) -> None:
        """Start the work, unless it is all on show already."""
        if self._unfinished:
            self.live.request()

    def pause(self) -> None:
        self.state.halt()
        self.live.stop()

    def close(self) -> None:
        self.live.closed.set()
        self.pause()

    def _changed(self, *_: Any) -> None:
        with pn.io.hold():
            self.tell("")
            for control in self.controls.values():
                control.refresh()
        self.live.request()

    async def _apply(self, change: Callable[[], None]) -> None:
        """Make a change to the page under its document's lock, as one message to the browser."""
        if self.live.closed.is_set():
            return
        if self.document is None or self.document.session_context is None:
            return change()
        done = asyncio.get_running_loop().create_future()

        def locked() -> None:
            try:
                with pn.io.hold(self.document):
                    change()
                done.set_result(None)
            except Exception as error:
                done.set_exception(error)

        self.document.add_next_tick_callback(locked)
        while not self.live.closed.is_set() and not done.done():  # a closed tab's callbacks never run
            await asyncio.wait([done], timeout=1)
        if done.done():
            done.result()

    def act(self, work: Callable[[], T], then: Callable[[T], None]) -> None:
        """Do what a visitor asked in a thread, after their earlier requests, and `then` change the page."""

        async def run() -> None:
            async with self._acting:
                await self._slow(True)
                try:
                    finish = partial(then, await jobs.start(work, self.live.closed))
                except Exception as error:
                    finish = partial(self.tell, explained(error))
                await self._slow(False)
                await self._apply(finish)

        pn.state.execute(run)

    async def _show(self, frame: F) -> None:
        await self._beacon.answered()
        await self._apply(lambda: self._present(frame))

    def _present(self, frame: F) -> None:
        if type(frame) is not Frame:  # a bare one only tells of progress
            self.draw(frame)
            self.frame = frame
        self._stage.styles = {"opacity": "0.3"} if type(frame) is Frame else {}
        self._unfinished = frame.progress < 1 or type(frame) is Frame
        figures = "".join(f"<span>{escape(k)}: <b>{escape(v)}</b></span>" for k, v in frame.figures.items())
        self._figures.object = f'<div class="figures">{figures}</div>'
        notes = "".join(f' <span class="note">{escape(note)}</span>' for note in frame.notes)
        hint = f' <span class="hint">{self.hint}</span>' if not notes else ""
        self._sentence.object = f'<div role="status">{escape(frame.sentence)}{notes}{hint}</div>'
        self._code.object = f"<pre>{escape(frame.code)}</pre>"
        self._indicate(frame.progress < 1, frame.progress)
        self._beacon.ask()

    def _indicate(self, working: bool, progress: float | None = None) -> None:
        if working:
            variant = "indeterminate" if progress is None else "determinate"
            self._progress.param.update(variant=variant, value=round(100 * (progress or 0)))
        if working != self.working:
            self.working = self._stop.view.visible = working
            self._progress.styles = {"opacity": str(int(working))}

    async def _slow(self, working: bool, progress: float | None = None) -> None:
        if working != self.working or progress is not None:
            await self._apply(lambda: self._indicate(working, progress))

    async def _fail(self, message: str, good: dict[str, Any]) -> None:
        def recover() -> None:
            self.state.halt()
            # What the visitor typed stays, to be corrected, as long as there is something on show.
            self.state.restore(
                {k: v for k, v in good.items() if self.frame is None or k not in self.state.TYPED}
            )
            self.tell(message)

        await self._apply(recover)
