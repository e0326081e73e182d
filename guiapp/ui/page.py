"""The frame that every page shares: controls, buttons, plots, a sentence, and ways for work to leave."""

import asyncio
import contextlib
import csv
import inspect
import io
from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import panel as pn
import panel_material_ui as pmui
from bokeh.models import CustomJS, Spacer

from guiapp.ui import theme
from guiapp.ui.controls import Button, Control
from guiapp.ui.live import Live
from guiapp.ui.state import Frame, State

S = TypeVar("S", bound=State)
F = TypeVar("F", bound=Frame)
B = TypeVar("B")

PATIENCE = 1.0  # seconds to wait for the browser to paint one frame before sending the next
# The window, less the header, the buttons, the sentence and the folded sections.
PLOT_HEIGHT = "max(calc(100vh - 214px), 420px)"


def prose(kind: type = pn.pane.HTML, text: str = "", **layout: Any) -> Any:
    return kind(
        text, stylesheets=[theme.text_styles()], **{"margin": 0, "sizing_mode": "stretch_width", **layout}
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
        self._document = pn.state.curdoc
        self._closed = self._working = False
        self._painted = asyncio.Event()
        self._painted.set()
        self._live = Live(state, self._show, self._slow, self._fail)
        self._controls: dict[str, Control] = {}

        self._boards: dict[Any, Any] = {}
        self._plots = pn.pane.Bokeh(sizing_mode="stretch_width", styles={"height": PLOT_HEIGHT}, margin=0)
        self._figures, self._sentence, self._code = prose(height=24, align="center"), prose(), prose()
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
        # The browser answers each frame through this model once it has painted it.
        self._beacon = Spacer(width=0, height=0, css_classes=["kriglab-beacon"])
        self._beacon.js_on_change(
            "tags",
            CustomJS(code="requestAnimationFrame(() => setTimeout(() => cb_obj.name = `${cb_obj.tags}`))"),
        )
        self._beacon.on_change("name", lambda attr, old, new: self._painted.set())

        self.sidebar, self.main = self._sidebar(), self._main(self.buttons())
        state.param.watch(self._changed, [*state.settings(), "changed"])

    def buttons(self) -> Sequence[Button]:
        return []

    def board(self, kind: Callable[..., B], *arguments: Any) -> B:
        """Display a set of plots, which has a `layout`. It is built once, when it first has data."""
        if kind not in self._boards:
            self._boards[kind] = kind(*arguments)
        if self._plots.object is not self._boards[kind].layout:
            self._plots.object = self._boards[kind].layout
        return self._boards[kind]

    def draw(self, frame: F) -> None:
        raise NotImplementedError

    def _make_controls(self, names: Iterable[str]) -> list[pn.Column]:
        new = {name: Control(self.state, name, self.tell) for name in names}
        self._controls |= new
        return [control.view for control in new.values()]

    def _sidebar(self) -> pn.Column:
        rest = pn.Column(sizing_mode="stretch_width", margin=0)

        def unfold(_: Any) -> None:
            if not rest.objects:
                rest[:] = self._make_controls(n for n in self.state.settings() if n not in self._controls)

        advanced = folded("Advanced", rest, margin=(2, 0, 12, 0))
        advanced.param.watch(unfold, "active")
        main = self._make_controls(self.state.SIDEBAR)
        return pn.Column(*main, advanced, sizing_mode="stretch_width", margin=(6, 0, 0, 0))

    def _main(self, buttons: Sequence[Button]) -> pn.Column:
        download = pmui.FileDownload(
            filename=f"{self.key}.csv",
            label="Download CSV",
            variant="text",
            size="small",
            width=136,
            margin=0,
            align="center",
        )

        def send() -> io.BytesIO:
            download.data = None  # the browser saves a file only when the data changes
            return self.csv()

        download.callback = send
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
            download,
            sizing_mode="stretch_width",
            height=44,
            margin=0,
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
            self._plots,
            self._alert,
            pn.Column(self._sentence, sizing_mode="stretch_width", min_height=62, margin=(6, 0, 0, 0)),
            sections,
            pn.pane.Bokeh(self._beacon, margin=0),
            sizing_mode="stretch_width",
            margin=(0, 16),
        )

    def csv(self) -> io.BytesIO:
        text = io.StringIO()
        if self.frame is not None:
            csv.writer(text).writerows([self.frame.header, *self.frame.rows])
        encoding = "utf-8" if text.getvalue().isascii() else "utf-8-sig"  # Excel needs the mark
        return io.BytesIO(text.getvalue().encode(encoding))

    @property
    def message(self) -> str:
        return str(self._alert.title)

    def tell(self, message: str) -> None:
        """Show a problem until the next change. The text may hold a visitor's words."""
        self._alert.param.update(title=message, object="", visible=bool(message), closed=False)

    def resume(self) -> None:
        """Start the work, unless it is all on show already."""
        if self.frame is None or self.frame.progress < 1:
            self._live.request()

    def pause(self) -> None:
        self.state.halt()
        self._live.stop()

    def close(self) -> None:
        self._closed = True
        self.pause()

    def _changed(self, *_: Any) -> None:
        with pn.io.hold():
            self.tell("")
            for control in self._controls.values():
                control.refresh()
        self._live.request()

    async def _apply(self, change: Callable[[], None]) -> None:
        """Make a change to the page under its document's lock, as one message to the browser."""
        if self._closed:
            return
        if self._document is None or self._document.session_context is None:
            return change()
        done = asyncio.get_running_loop().create_future()

        def locked() -> None:
            try:
                with pn.io.hold(self._document):
                    change()
                done.set_result(None)
            except Exception as error:
                done.set_exception(error)

        self._document.add_next_tick_callback(locked)
        while not self._closed and not done.done():  # a closed tab's callbacks never run
            await asyncio.wait([done], timeout=PATIENCE)
        if done.done():
            done.result()

    async def _show(self, frame: F) -> None:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._painted.wait(), PATIENCE)
        await self._apply(lambda: self._present(frame))

    def _present(self, frame: F) -> None:
        self.draw(frame)
        self.frame = frame
        figures = "".join(f"<span>{escape(k)}: <b>{escape(v)}</b></span>" for k, v in frame.figures.items())
        self._figures.object = f'<div class="figures">{figures}</div>'
        notes = "".join(f' <span class="note">{escape(note)}</span>' for note in frame.notes)
        hint = f' <span class="hint">{self.hint}</span>' * (not notes)
        self._sentence.object = f'<div role="status">{escape(frame.sentence)}{notes}{hint}</div>'
        self._code.object = f"<pre>{escape(frame.code)}</pre>"
        self._indicate(frame.progress < 1, frame.progress)
        if self._beacon.document is not None and self._beacon.document.session_context is not None:
            self._painted.clear()
            self._beacon.tags = [1 + (self._beacon.tags or [0])[0]]

    def _indicate(self, working: bool, progress: float | None = None) -> None:
        if working:
            variant = "indeterminate" if progress is None else "determinate"
            self._progress.param.update(variant=variant, value=round(100 * (progress or 0)))
        if working != self._working:
            self._working = self._stop.view.visible = working
            self._progress.styles = {"opacity": str(int(working))}

    async def _slow(self, working: bool) -> None:
        if working != self._working:
            await self._apply(lambda: self._indicate(working))

    async def _fail(self, message: str, good: dict[str, Any]) -> None:
        def recover() -> None:
            self.state.halt()
            # What the visitor typed stays, to be corrected, as long as there is something on show.
            self.state.restore(
                {k: v for k, v in good.items() if self.frame is None or k not in self.state.TYPED}
            )
            self.tell(message)

        await self._apply(recover)
