"""One visitor's app: their pages, any lesson in progress, and the URL of what is displayed."""

import asyncio
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

import numpy as np
import panel as pn
from param.parameterized import batch_call_watchers

from guiapp.core.checks import InputError
from guiapp.ui.frame.live import explained
from guiapp.ui.frame.page import Page
from guiapp.ui.frame.presses import Click
from guiapp.ui.frame.state import Move, WithWork
from guiapp.ui.lessons import syllabus
from guiapp.ui.lessons.guide import Guide
from guiapp.ui.pages import PAGES
from guiapp.ui.server import library
from guiapp.ui.server.window import Window

DEFAULT = next(iter(PAGES))


class Shell:
    """Holds a visitor's pages, passes the browser's messages to them, and draws the current one.

    A lesson gets its own instance of a page, which is shown instead of the visitor's until the lesson ends.
    """

    def __init__(self, query: Mapping[str, str]) -> None:
        self._pages: dict[str, Page] = {}
        self._started = self._hearing = False
        self._heard = 0  # the number of the browser's latest message
        self.guide: Guide | None = None
        self.window = Window(self._hear)
        self.page, complaints = self._find(query)
        self.page.tell(" ".join(complaints))

    def _new(self, key: str) -> Page:
        page = PAGES[key](PAGES[key].state_type())
        page.in_app = True
        page.go = self.go
        page.redraw = lambda: self._redraw(page)
        page.deliver = self.window.deliver
        page.begin_course = lambda: self.teach(next(iter(syllabus.files())))
        return page

    def _find(self, query: Mapping[str, str]) -> tuple[Page, list[str]]:
        """Apply a URL's settings to the page that it names. Returns the page and a list of complaints.

        There is one complaint for each invalid part. A URL that names only a lesson starts from the lesson's
        settings. One that also names a page holds all the settings itself.
        """
        settings = {k: v for k, v in query.items() if not k.startswith("bokeh-") and k != "theme"}
        name, lesson, complaints = settings.pop("lesson", ""), None, []
        try:
            lesson = syllabus.read(name) if name else None
        except InputError as error:
            complaints.append(str(error))
        if lesson is not None and "page" not in settings:
            settings = lesson.link | settings
        key = settings.pop("page", DEFAULT if library.opened is None else "study")
        if key not in PAGES:
            complaints.append(f"There is no page {key[:40]!r}: choose from {', '.join(PAGES)}.")
            key = DEFAULT
        if lesson is None or key != lesson.link.get("page", key):  # its steps are for its own page only
            page = self._own(key)
        else:
            if not self.guide or (self.guide.name, self.guide.page.key) != (name, key):
                self._drop_lesson()
                self.guide = Guide(name, lesson, self._new(key))
            page = self.guide.page
            settings |= self.guide.secrets
        if isinstance(page.state, WithWork):
            settings.setdefault(page.state.WORK, "")
        return page, complaints + page.state.follow(settings)

    def _own(self, key: str) -> Page:
        """Return the visitor's own page, built on first use. Any lesson that uses the same page ends."""
        if self.guide and self.guide.page.key == key:
            self._drop_lesson()
        if key not in self._pages:
            self._pages[key] = self._new(key)
        return self._pages[key]

    def _guided(self) -> Guide | None:
        """The lesson's guide, if the lesson's page is the one displayed."""
        return self.guide if self.guide and self.guide.page is self.page else None

    @property
    def url(self) -> str:
        lesson = {"lesson": guide.name} if (guide := self._guided()) else {}
        return "?" + urlencode({"page": self.page.key, **lesson, **self.page.state.query()}, safe=",:")

    def _redraw(self, page: Page) -> None:
        if self._hearing or page is not getattr(self, "page", None):
            return
        stage = [] if page.stage is None else [page.stage]
        if self.window.stage.objects != stage:
            self.window.stage.objects = stage
        lesson = guide.card() if (guide := self._guided()) else {}
        parts = page.parts() | {"lesson": lesson, "url": self.url, "heard": self._heard}
        with batch_call_watchers(self.window):
            for name, part in parts.items():
                if part != getattr(self.window, name):  # Param's own comparison is many times slower
                    setattr(self.window, name, part)

    def _hear(self, message: dict[str, Any]) -> None:
        """Handle a message from the browser, and redraw the window once, however much has changed."""
        if message["kind"] == "painted":
            return self.page.painted.set()
        with pn.io.hold():
            self._hearing = True
            try:
                self._obey(message)
            except Exception as error:
                self.page.tell(explained(error))
            self._hearing = False
            self._heard = message["count"]
            # To save a message, what only starts work is answered with the frame.
            if not (message["kind"] in ("press", "drag") and self.page.live.wanted):
                self._redraw(self.page)

    def _obey(self, message: dict[str, Any]) -> None:
        page, guide = self.page, self._guided()
        match message:
            case {"kind": "open", "key": key}:
                self.open(key)
            case {"kind": "teach", "name": name}:
                self.teach(name)
            case {"kind": "visit", "search": search}:
                self.visit(dict(parse_qsl(search.removeprefix("?"), keep_blank_values=True)))
            case {"kind": "recall", "progress": progress, "memory": memory}:
                page.state.recall(memory)
                if guide and progress:
                    guide.recall(progress)
            case {"page": key} if key != page.key:
                pass  # it was meant for a page that has just been left
            case {"kind": "set", "key": key, "value": value} if (
                key in page.state.param and not page.state.is_secret(key)
            ):
                page.choose(key, value)
            case {"kind": "press", "key": key, "values": values}:
                page.press(key, *values, click=Click(**message["click"]) if "click" in message else None)
            case {"kind": "upload", "key": key, "size": size}:
                page.press(key, self.window.uploaded(size))
            case {"kind": "drag", "run": run, "position": position, "begins": begins, "ends": ends}:
                page.drag(Move(run, np.array(position, dtype=float), begins, ends))
            case {"kind": "predict", "choice": choice} if guide:
                guide.predict(choice)
            case {"kind": "try", "step": step} if guide:
                guide.take(step)
            case {"kind": "reveal"} if guide:
                guide.revealed = True
            case {"kind": "end"}:
                self.end_lesson()

    def _show(self, page: Page) -> None:
        """Switch to a page. The previous page stops working, but keeps its state."""
        left, self.page = self.page, page
        if left is not page:
            left.leave()
        self._redraw(page)
        if self._started:
            page.resume()

    def visit(self, query: Mapping[str, str]) -> None:
        """Show what a URL describes, as after Back or Forward."""
        page, complaints = self._find(query)
        page.tell(" ".join(complaints))
        self._show(page)

    def open(self, key: str) -> None:
        """Show a page as it was left, or on a first visit with its `opening`."""
        if self.guide and self.guide.page.key == key:
            self._show(self.guide.page)
        elif key in self._pages:
            self._show(self._pages[key])
        else:
            self.visit({"page": key, **PAGES[key].opening})

    def go(self, key: str, **settings: Any) -> None:
        self._own(key).state.param.update(settings)
        self.open(key)

    def teach(self, name: str) -> None:
        try:
            syllabus.read(name)
        except InputError as error:
            return self.page.tell(str(error))
        self._drop_lesson()
        self.visit({"lesson": name})

    def end_lesson(self) -> None:
        """End the lesson and show the visitor's own page. If they had none, they keep the lesson's page."""
        if self.guide and not self.guide.secrets:
            self._pages.setdefault(self.guide.page.key, self.guide.page)
        self._drop_lesson()
        self.open(self.page.key)

    def _drop_lesson(self) -> None:
        if self.guide and self.guide.page not in self._pages.values():
            self.guide.page.close()
        self.guide = None

    def start(self) -> None:
        """Start computing once the browser has loaded the page, and close when the browser disconnects."""
        self._started = True
        self.page.resume()
        if session := getattr(getattr(pn.state.curdoc, "session_context", None), "session", None):

            async def watch() -> None:  # Bokeh itself would wait a quarter of a minute
                while session.connection_count:
                    await asyncio.sleep(1)
                self.close()

            pn.state.execute(watch)

    def close(self) -> None:
        self._drop_lesson()
        for page in self._pages.values():
            page.close()


def create_app() -> pn.Template:
    """The app for the visitor whose request is being served."""
    pn.config.theme = "default"  # type: ignore[misc]  # `?theme=dark` is for the page's scripts
    arguments = {name: values[-1] for name, values in pn.state.session_args.items()}
    query = {k: v.decode(errors="replace") if isinstance(v, bytes) else v for k, v in arguments.items()}
    shell = Shell(query)
    pn.state.onload(shell.start)
    pn.state.on_session_destroyed(lambda _: shell.close())
    return shell.window.template()
