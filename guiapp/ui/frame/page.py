"""The base class of every page: a question, controls, buttons, plots, a summary sentence and downloads."""

import asyncio
import contextlib
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import panel as pn
from markdown_it import MarkdownIt

from guiapp.core.checks import InputError
from guiapp.ui.frame import (
    jobs,
    load,
    panel_patches,  # noqa: F401  (importing it applies them)
)
from guiapp.ui.frame.buttons import Button, Download, csv_file
from guiapp.ui.frame.controls import controls, setting
from guiapp.ui.frame.live import Live, explained
from guiapp.ui.frame.state import Frame, Move, State

S = TypeVar("S", bound=State)
F = TypeVar("F", bound=Frame)
B = TypeVar("B")
T = TypeVar("T")

PATIENCE = 1.0  # seconds to wait for the browser to paint a frame before going on without its answer
MAX_BOARDS = 12  # sets of plots that a page keeps for reuse


@cache
def _help(module: str) -> str:
    text = Path(module).with_name("help.md").read_text(encoding="utf-8")
    return str(MarkdownIt().enable("table").render(text))


class Page(Generic[S, F]):
    """One page of the app, for one visitor.

    A subclass sets `state_type` and implements `draw`, which shows a frame on a board (a set of plots). The
    `help.md` beside the subclass's module is its "How it works" text. Everything other than the plots comes
    from `parts`, which the shell reads whenever the page calls `redraw`.
    """

    key: ClassVar[str]
    title: ClassVar[str]
    question: ClassVar[str]
    lead: ClassVar[str]  # a sentence that sets the scene
    opening: ClassVar[Mapping[str, str]] = {}  # URL parameters for a first visit by the menu
    state_type: type[S]

    def __init__(self, state: S) -> None:
        self.state = state
        self.frame: F | None = None
        self.stage: Any = None  # the layout of the board on show
        self.document = pn.state.curdoc
        self.live = Live(state, self._show, self._slow, self._fail)
        self.redraw: Callable[[], None] = lambda: None  # the shell supplies these three
        self.begin_course: Callable[[], None]
        self.deliver: Callable[[Download], None]  # has the browser save a file
        self.go: Callable[..., None]  # go(key, **settings) opens another page
        self.painted = asyncio.Event()  # set once the browser has painted; the next frame waits for it
        self.painted.set()
        self.message, self.working = "", False
        self._good_news = self._active = self._awaited = False
        self._unfinished = True
        self._progress: float | None = None
        self._latest: Frame | None = None  # unlike `frame`, may be a plain `Frame` that only gives progress
        self._frames = self._messages = 0
        self._boards: dict[Any, tuple[Any, Any]] = {}
        self._acting = asyncio.Lock()
        state.param.watch(self._changed, [*state.settings(), "changed"])

    def heading(self) -> tuple[str, str]:
        return self.question, self.lead

    def buttons(self) -> Sequence[Button]:
        """The toolbar's buttons for the current state."""
        return []

    def tools(self) -> Sequence[Button]:
        """The buttons at the top of the sidebar."""
        return []

    def draw(self, frame: F) -> None:
        raise NotImplementedError

    def drag(self, move: Move) -> None:
        """Handle the drag of a run in a plot that `charts.draggable` has prepared."""

    @property
    def playing(self) -> bool:
        """Whether the page is adding runs by itself, as during Play. A lesson's next step waits meanwhile."""
        return False

    @property
    def completed(self) -> bool:
        """Whether the course may mark this page as done."""
        return False

    def board(self, kind: Callable[..., B], *arguments: Any) -> B:
        """Display and return the board `kind(*arguments)`, a set of plots that has a `layout`.

        The board is built on first use. The `MAX_BOARDS` most recently used ones are kept.
        """
        key = (kind, *arguments)
        if key not in self._boards:
            board: Any = kind(*arguments)
            self._boards[key] = board, pn.panel(board.layout, margin=0, sizing_mode="stretch_both")
        self._boards[key] = board, self.stage = self._boards.pop(key)
        if len(self._boards) > MAX_BOARDS:
            del self._boards[next(iter(self._boards))]
        return board

    def parts(self) -> dict[str, Any]:
        """Everything to display except the plots, keyed by the names of `Window`'s parameters."""
        frame, (question, lead) = self._latest, self.heading()
        return {
            "page": {"key": self.key, "question": question, "lead": lead, "done": self.completed},
            "help": _help(inspect.getfile(type(self))),
            "settings": controls(self.state),
            "tools": [button.described() for button in self.tools()],
            "buttons": [button.described() for button in self.buttons()],
            "result": {
                "frames": self._frames,
                "figures": [list(pair) for pair in frame.figures.items()] if frame else [],
                "sentence": frame.sentence if frame else "",
                "notes": [*(frame.notes if frame else ()), *[load.NOTE] * load.server.busy],
                "hint": frame.hint if frame and not frame.notes else "",
                "code": frame.code if frame else "",
                "stale": type(frame) is Frame,
                "awaited": self._awaited,
            },
            "alert": {"text": self.message, "good": self._good_news, "count": self._messages},
            "progress": {"working": self.working, "share": self._progress},
        }

    def choose(self, name: str, sent: Any) -> None:
        """Apply the value that a setting's control sent, or show why it is refused."""
        with self.telling():
            self.state.choose(name, setting(self.state, name, sent))

    @contextlib.contextmanager
    def telling(self) -> Iterator[None]:
        """Catch an `InputError` in the block, and show its message on the page."""
        try:
            yield
        except InputError as error:
            self.tell(str(error))

    def press(self, key: str, *arguments: Any) -> Download | None:
        """Run the action of the button with this key, and return its download, if it makes one."""
        everywhere = [Button("Stop", "", self.stop), Button("Download CSV", "", self.csv)]
        buttons = {each.name: each for each in (*self.buttons(), *self.tools(), *everywhere)}
        if key not in buttons or buttons[key].disabled:  # the page changed while the click was in transit
            return None
        with self.telling():
            if isinstance(result := buttons[key].action(*arguments), Download):
                return result
        return None

    def csv(self) -> Download:
        return csv_file(
            f"{self.key}.csv", *((self.frame.header, self.frame.rows) if self.frame else ([], []))
        )

    def tell(self, message: str, good: bool = False) -> None:
        """Show a problem, or good news, until the next change. The text may hold a visitor's words."""
        self.message, self._good_news = message, good
        self._messages += bool(message)
        self.redraw()

    def resume(self) -> None:
        """Make the page active, and start computing unless its final frame is already displayed."""
        self._active = True
        if self._unfinished:
            self.live.request()

    def stop(self) -> None:
        self.state.halt()
        self.live.stop()

    def leave(self) -> None:
        """Stop the work. Until `resume` is called, changing a setting starts no new work."""
        self._active = False
        self.stop()

    def close(self) -> None:
        self.live.closed.set()
        self.leave()

    def _changed(self, *_: Any) -> None:
        self.tell("")
        self._unfinished = True
        if self._active:
            self.live.request()

    @property
    def served(self) -> bool:
        return self.document is not None and self.document.session_context is not None

    async def _apply(self, change: Callable[[], None]) -> None:
        """Make a change to the page under its document's lock, as one message to the browser."""
        if self.live.closed.is_set():
            return
        if self.document is None or not self.served:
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
        """Run `work` in a thread, after any earlier `act` calls, and pass its result to `then`.

        `then` runs under the document's lock, so it may change the page. If `work` fails, its error is shown
        instead.
        """

        async def run() -> None:
            async with self._acting:
                await self._slow(True)
                try:
                    finish = partial(then, await jobs.run(work, self.live.closed, partial(self._slow, True)))
                except Exception as error:
                    finish = partial(self.tell, explained(error))
                await self._slow(False)
                await self._apply(finish)

        pn.state.execute(run)

    async def _show(self, frame: F) -> None:
        if self.served:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self.painted.wait(), PATIENCE)
        await self._apply(lambda: self._present(frame))

    def _present(self, frame: F) -> None:
        if type(frame) is not Frame:
            self.draw(frame)
            self.frame = frame
        self._latest, self._frames = frame, self._frames + 1
        self._unfinished = frame.progress < 1 or type(frame) is Frame or not self._active
        self._awaited = not load.server.busy  # a busy server spares itself the browser's answer
        if self._awaited:
            self.painted.clear()
        self._indicate(frame.progress < 1, frame.progress)

    def _indicate(self, working: bool, progress: float | None = None) -> None:
        self.working, self._progress = working, progress if working else None
        self.redraw()

    async def _slow(self, working: bool, progress: float | None = None) -> None:
        if working != self.working or progress is not None:
            await self._apply(lambda: self._indicate(working, progress))

    async def _fail(self, message: str, good: dict[str, Any]) -> None:
        def recover() -> None:
            self.state.halt()
            # Keep typed text so that the visitor can correct it, unless there is no frame to display yet.
            self.state.restore(
                {k: v for k, v in good.items() if self.frame is None or k not in self.state.TYPED}
            )
            self.tell(message)

        await self._apply(recover)
