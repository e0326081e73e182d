"""One visitor's app: their pages, any lesson, and the URL that holds the settings on show."""

import asyncio
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

import panel as pn
import panel_material_ui as pmui
from bokeh.themes import Theme

from guiapp.core.checks import InputError
from guiapp.ui.frame.page import Page
from guiapp.ui.lessons import syllabus
from guiapp.ui.lessons.guide import Guide
from guiapp.ui.pages import PAGES
from guiapp.ui.server import library
from guiapp.ui.server.window import Window


def _read(query: Mapping[str, str]) -> tuple[Page, list[str]]:
    """The page that a URL describes, and a complaint about each part of it that is not valid."""
    settings, complaints = dict(query), []
    key = settings.pop("page", next(iter(PAGES)) if library.opened is None else "study")
    if key not in PAGES:
        complaints.append(f"There is no page {key[:40]!r}: choose from {', '.join(PAGES)}.")
        key = next(iter(PAGES))
    state = PAGES[key].state_type()
    complaints += state.read_query(settings)
    return PAGES[key](state), complaints


class Shell:
    """A lesson has a page of its own, which stands in for the visitor's until the lesson ends."""

    def __init__(self, query: Mapping[str, str]) -> None:
        self._location = pn.state.location
        self._pages: dict[str, Page] = {}
        self.guide: Guide | None = None
        self.page = self._follow({k: v for k, v in query.items() if not k.startswith("bokeh-")})
        self.window = Window(self.page.key, self._choose, self.teach)
        self.window.show(self.page.key, self.page.sidebar, self._body())

    def _follow(self, query: dict[str, str]) -> Page:
        """A URL that names both a lesson and a page holds all the settings, in place of the lesson's."""
        name, lesson, faults = query.pop("lesson", ""), None, []
        try:
            lesson = syllabus.read(name) if name else None
        except InputError as error:
            faults.append(str(error))
        page, complaints = _read(query if lesson is None or "page" in query else lesson.link | query)
        page.tell(" ".join(faults + complaints))
        if lesson is None:
            self._pages[page.key] = page
        else:
            self.guide = Guide(name, lesson, page, self.end_lesson)
        return self._connect(page)

    def _connect(self, page: Page) -> Page:
        page.go = self.go
        page.state.param.watch(lambda *_: self._write_url(), page.state.settings())
        return page

    def _guided(self) -> Guide | None:
        return self.guide if self.guide and self.guide.page is self.page else None

    def _body(self) -> pn.Column:
        return guide.view if (guide := self._guided()) else self.page.main

    def _write_url(self) -> None:
        if self._location is not None:
            lesson = {"lesson": guide.name} if (guide := self._guided()) else {}
            query = {"page": self.page.key, **lesson, **self.page.state.query()}
            self._location.search = "?" + urlencode(query, safe=",:")

    def _page(self, key: str) -> Page:
        """It is built on its first visit."""
        if self.guide and self.guide.page.key == key:
            return self.guide.page
        if key not in self._pages:
            self._pages[key] = self._connect(PAGES[key](PAGES[key].state_type()))
        return self._pages[key]

    def _choose(self, key: str) -> None:
        if key != self.page.key:  # else the menu only follows `open`
            self.open(key)

    def open(self, key: str) -> None:
        """Show a page. The one left behind stops working and keeps its state."""
        self.page.pause()
        self.page = self._page(key)
        with pn.io.hold():
            self.window.show(key, self.page.sidebar, self._body())
            self._write_url()
        self.page.resume()

    def go(self, key: str, **settings: Any) -> None:
        if self.guide and self.guide.page.key == key:
            self._drop_lesson()
        self._page(key).state.param.update(settings)
        self.open(key)

    def teach(self, name: str) -> None:
        try:
            syllabus.read(name)
        except InputError as error:
            return self.page.tell(str(error))
        self._drop_lesson()
        self.open(self._follow({"lesson": name}).key)

    def end_lesson(self) -> None:
        """The visitor's own page comes back. If they had none, the lesson's stays."""
        if self.guide:
            self._pages.setdefault(self.guide.page.key, self.guide.page)
        self._drop_lesson()
        self.open(self.page.key)

    def _drop_lesson(self) -> None:
        if self.guide and self.guide.page not in self._pages.values():
            self.guide.page.close()
        self.guide = None

    def start(self) -> None:
        """Begin the work, for a browser that has loaded the page, and end it when that browser leaves."""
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


def create_app() -> pmui.Page:
    """The app for the visitor whose request is being served."""
    pn.config.theme = "default"  # type: ignore[misc]  # the property has a setter at run time
    pn.config.notifications = True
    pn.config.disconnect_notification = "The connection to Kriglab was lost. Reload the page to go on."
    if pn.state.curdoc is not None:  # Material restyles plots in the browser, except the parts a theme names
        parts = ("Axis", "ColorBar", "Grid", "Legend", "Plot", "Title")
        pn.state.curdoc.theme = Theme(json={"attrs": {part: {} for part in parts}})
    search = pn.state.location.search if pn.state.location else ""
    shell = Shell(dict(parse_qsl(search.removeprefix("?"), keep_blank_values=True)))
    pn.state.onload(shell.start)
    pn.state.on_session_destroyed(lambda _: shell.close())
    return shell.window.view
