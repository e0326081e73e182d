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
from guiapp.core.wording import joined
from guiapp.ui.frame import jobs, load
from guiapp.ui.frame.buttons import Button, Download, csv_file
from guiapp.ui.frame.controls import controls, setting
from guiapp.ui.frame.live import Live, explained
from guiapp.ui.frame.presses import Click, Press, Presses
from guiapp.ui.frame.state import Frame, Move, State

S = TypeVar("S", bound=State)
F = TypeVar("F", bound=Frame)
B = TypeVar("B")
T = TypeVar("T")

PATIENCE = 1.0  # seconds to wait for the browser to paint a frame before going on without its answer
NO_RESULT = "There is no result until this is corrected."  # below the refusal itself
MAX_BOARDS = 12  # sets of plots that a page keeps for reuse
WATCH = 1500  # milliseconds between looks at a file that a page follows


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
        self.live = Live(state, self._show, self._slow, self._fail, self._rest)
        self.redraw: Callable[[], None] = lambda: None
        self.in_app = False  # the shell sets this, and supplies the next three; a viewer does not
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
        self._frames = self._messages = self._refusals = 0
        self._answered = -1  # the number of the latest job that has shown its result, or has failed
        self._acts = 0  # calls of `act` that are yet to finish
        self._presses = Presses()
        self._boards: dict[Any, tuple[Any, Any]] = {}
        self._acting = asyncio.Lock()
        self._watch: Any = None
        self._described: tuple[Any, list[dict[str, Any]]] = None, []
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
        """Handle the drag of a run in a plot that `charts.on_click` has made draggable."""

    @property
    def playing(self) -> bool:
        """Whether the page is adding runs by itself, as during Play. A lesson's next step waits meanwhile."""
        return False

    @property
    def completed(self) -> bool:
        """Whether the course may mark this page as done."""
        return False

    @property
    def follows_a_file(self) -> bool:
        """Whether others may change what the page shows. It then asks `is_outdated` now and then."""
        return False

    def is_outdated(self, frame: F) -> bool:
        """Whether the file has changed since this frame. It is called in a thread."""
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
        sentence = self._stopped or (frame.sentence if frame else "")
        notes = list(frame.notes) if frame else []
        if load.server.busy:
            notes.append(load.NOTE)
        if self.working and self._presses.waiting:
            notes.append(f"{self._presses.waiting[0].button.label} is waiting for this work to end.")
        return {
            "page": {"key": self.key, "question": question, "lead": lead, "done": self.completed},
            "memory": self.state.memory(),
            "help": _help(inspect.getfile(type(self))),
            "settings": self._controls(),
            "tools": [button.described() for button in self.tools()],
            "buttons": [button.described() for button in self.toolbar()],
            "result": {
                "frames": self._frames,
                "figures": [list(pair) for pair in frame.figures.items()] if frame else [],
                "sentence": NO_RESULT if sentence and sentence == self.message else sentence,
                "notes": notes,
                "hint": frame.hint if frame and not frame.notes else "",
                "code": frame.code if frame else "",
                "stale": type(frame) is Frame,
                "awaited": self._awaited,
            },
            "alert": {
                "text": self.message,
                "good": self._good_news,
                "count": self._messages,
                "refusals": self._refusals,
            },
            "progress": {"working": self.working, "share": self._progress, "current": self._current},
        }

    def _controls(self) -> list[dict[str, Any]]:
        """Frames under the same settings have the same controls, once the first has been drawn."""
        key = self.state.values, getattr(self.frame, "settings", self.frame)
        if key != self._described[0]:
            self._described = key, controls(self.state)
        return self._described[1]

    @property
    def _current(self) -> bool:
        """Whether the screen shows the outcome of every setting and edit so far."""
        return not (self._acts or self.live.wanted) and self._answered == self.live.jobs

    @property
    def _stopped(self) -> str:
        """What the frame says if its work was stopped and can be resumed; otherwise ""."""
        frame = self._latest
        return frame.if_stopped if frame and frame.progress < 1 and not self.live.running else ""

    def toolbar(self) -> list[Button]:
        resume = Button("Resume", "Go on with the work that was stopped.", self.resume)
        return [*self.buttons(), resume] if self._stopped else list(self.buttons())

    def choose(self, name: str, sent: Any) -> None:
        """Apply the value that a setting's control sent, or show why it is refused."""
        with self.telling(), self._overtaking():
            self.state.choose(name, setting(self.state, name, sent))

    @contextlib.contextmanager
    def telling(self) -> Iterator[None]:
        """Catch an `InputError` in the block, and show its message on the page."""
        try:
            yield
        except InputError as error:
            self.tell(str(error))

    @contextlib.contextmanager
    def _overtaking(self) -> Iterator[None]:
        """The block changes what is shown, so presses that wait for the earlier frame are called off."""
        labels = self._presses.withdraw()
        yield
        if labels:
            self.tell(f"{joined(labels)} was called off. Press it again when you want it.", good=True)
        self._proceed()

    def _button(self, key: str) -> Button | None:
        everywhere = [Button("Stop", "", self.stop), Button("Download CSV", "", self.csv, uses_frame=True)]
        return {each.name: each for each in (*self.toolbar(), *self.tools(), *everywhere)}.get(key)

    def press(self, key: str, *arguments: Any, click: Click | None = None) -> None:
        """Run the action of the button with this key, when its turn comes, and deliver any download."""
        button = self._button(key)
        if button is None or button.disabled or (click and click.label != button.label):
            return  # the page changed while the click was in transit
        if key == "Stop" or button.pressed is not None:
            with self.telling(), self._overtaking():
                button.action(*arguments)
            return
        self._presses.add(Press(button, arguments, click))
        self._proceed()
        if not (self._acts or self._presses.waiting):  # the answer is on its way to the browser
            self._presses.unanswered = None

    def _is_ready(self, button: Button) -> bool:
        if not button.uses_frame:
            return not self._acts
        frame = self._latest
        is_final = frame is not None and type(frame) is not Frame and frame.is_final
        return self._current and (is_final or not self.live.running)

    def _proceed(self) -> None:
        """Carry out the presses whose turn has come."""
        for press in self._presses.due(self._is_ready):
            try:
                self._carry_out(*press)
            except Exception as error:
                self.tell(explained(error))
        if self._current and not self._presses.waiting:
            self._presses.unanswered = None
        self.redraw()

    def _carry_out(self, button: Button, arguments: tuple[Any, ...], click: Click | None) -> None:
        if click and click.refusals < self._refusals:
            return  # it counted on something that was refused, and that message must stay in view
        if button.uses_frame:
            self._require_frame()
            if (latest := self._button(button.name)) is None:
                return
            button = latest  # as the frame that it has waited for defines it
        if isinstance(result := button.action(*arguments), Download):
            self.deliver(result)

    def _require_frame(self) -> F:
        """Return the frame, unless it is left over from settings that are no longer on the screen."""
        if self.frame is None or type(self._latest) is Frame:
            cause = self._latest.sentence if self._latest else ""
            raise InputError(f"There is no result to hand over. {cause}".strip())
        return self.frame

    def csv(self) -> Download:
        frame = self._require_frame()
        return csv_file(f"{self.key}.csv", frame.header, frame.rows)

    def tell(self, message: str, good: bool = False) -> None:
        """Show a problem, or good news, until the next change. The text may hold a visitor's words."""
        self.message, self._good_news = message, good
        self._messages += bool(message)
        self._refusals += bool(message) and not good
        self.redraw()

    def resume(self) -> None:
        """Make the page active, and start computing unless its final frame is already displayed."""
        self._active = True
        self._keep_watch()
        if self._unfinished:
            self.live.request()

    def stop(self) -> None:
        self.state.halt()
        self.live.stop()

    def leave(self) -> None:
        """Stop the work. Until `resume` is called, changing a setting starts no new work."""
        self._active = False
        self._presses.withdraw()
        self.state.halt()
        self.live.stop()
        self._keep_watch()

    def _keep_watch(self) -> None:
        """Start or end the looks at the page's file."""
        wanted = self._active and self.served and self.follows_a_file
        if wanted and self._watch is None:
            self._watch = pn.state.add_periodic_callback(self._look, WATCH)  # type: ignore[arg-type]
        elif self._watch is not None and not wanted:
            self._watch = self._watch.stop()

    async def _look(self) -> None:
        if (frame := self.frame) is not None and frame is self._latest and not self.working:
            with contextlib.suppress(InputError):  # the visitor's next action will say so
                if await asyncio.to_thread(self.is_outdated, frame) and frame is self.frame:
                    self.live.request()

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

        def end(finish: Callable[[], None]) -> None:
            try:
                finish()
            finally:
                self._acts -= 1
                self._proceed()

        async def run() -> None:
            async with self._acting:
                await self._slow(True)
                try:
                    finish = partial(then, await jobs.run(work, self.live.closed, partial(self._slow, True)))
                except Exception as error:
                    finish = partial(self.tell, explained(error))
                await self._slow(False)
                await self._apply(partial(end, finish))

        self._acts += 1
        pn.state.execute(run)

    async def _show(self, frame: F) -> None:
        if self.served:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self.painted.wait(), PATIENCE)
        await self._apply(lambda: self.present(frame))

    def present(self, frame: Any) -> None:
        """Show a frame."""
        if type(frame) is not Frame:
            self.draw(frame)
            self.frame = frame
        self._latest, self._frames = frame, self._frames + 1
        self._unfinished = frame.progress < 1 or type(frame) is Frame or not self._active
        self._keep_watch()
        # The browser's answer costs a message, so it is asked for only if another frame is on its way.
        is_followed = self.playing or self.live.wanted or frame.progress < 1
        self._awaited = self.in_app and is_followed and not load.server.busy
        if self._awaited:
            self.painted.clear()
        self._answered = self.live.jobs
        self.working = frame.progress < 1
        self._progress = frame.progress if self.working else None
        self._proceed()

    def _indicate(self, working: bool, progress: float | None = None) -> None:
        self.working, self._progress = working, progress if working else None
        self.redraw()

    async def _slow(self, working: bool, progress: float | None = None) -> None:
        if working != self.working or progress is not None:
            await self._apply(lambda: self._indicate(working, progress))

    async def _rest(self) -> None:
        def rest() -> None:
            if not self.live.running:  # or a new job has begun meanwhile
                self.working, self._progress = False, None
                self._proceed()

        if self.working or self._presses.waiting:
            await self._apply(rest)

    async def _fail(self, message: str, tried: dict[str, Any], good: dict[str, Any]) -> None:
        def recover() -> None:
            if self.state.values != tried:
                return  # the visitor has changed the settings since, and those are tried next
            self.state.halt()
            self._answered = self.live.jobs
            if any(tried[name] != good[name] for name in self.state.TYPED):
                # Typed text stays for correction, and so do the other settings, since one may be the remedy.
                self.tell(message)
                self.present(Frame(sentence=message))
            else:
                self.state.restore(good)
                self.tell(message)
                self._proceed()

        await self._apply(recover)
