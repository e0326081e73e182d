"""One visitor's app: their pages, any lesson, and the URL that holds the settings on show."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

import panel as pn
import panel_material_ui as pmui
from bokeh.themes import Theme
from panel.util import edit_readonly

from guiapp.core.checks import InputError
from guiapp.ui.frame.page import Page
from guiapp.ui.lessons import syllabus
from guiapp.ui.lessons.guide import Guide
from guiapp.ui.pages import PAGES
from guiapp.ui.plots import theme
from guiapp.ui.server import library


class Window:
    def __init__(self, key: str, choose: Callable[[str], None], teach: Callable[[str], None]) -> None:
        """`choose` hears of a click on a page's tab, and `teach` of one on a lesson."""
        self._sidebar = pn.Column(sizing_mode="stretch_width", margin=0)
        self._main = pn.Column(sizing_mode="stretch_width", margin=0)
        self._menu = pmui.TabMenu(
            items=[page.title for page in PAGES.values()],
            active=list(PAGES).index(key),
            margin=(0, 0, 0, 28),
            sx={
                "& .MuiTab-root": {"color": "#ffffffcc", "fontSize": "0.95rem"},
                "& .MuiTab-root.Mui-selected": {"color": "#fff"},
                "& .MuiTab-root.Mui-focusVisible": {"backgroundColor": "#ffffff33"},
                "& .MuiTabs-indicator": {"backgroundColor": "#fde725", "height": 3},
            },
        )
        self._menu.param.watch(lambda event: choose(list(PAGES)[event.new]), "active")
        lessons = pmui.MenuButton(
            label="Lessons",
            icon="school",
            items=[{"label": title, "name": name} for name, title in syllabus.titles().items()],
            on_click=lambda item: teach(item["name"]),
            variant="text",
            align="center",
            margin=(0, 0, 0, 20),
            sx={"color": "#fff", "fontSize": "0.95rem"},
            theme_config=theme.MENU,
        )
        self.view = pmui.Page(
            title="Kriglab",
            logo=theme.asset("logo.svg"),
            favicon=theme.asset("logo.svg"),
            template=theme.text("page.html").replace("/* access.js */", theme.text("access.js")),
            site_url="",
            header=[self._menu, lessons],
            sidebar=[self._sidebar],
            main=[self._main],
            sidebar_width=272,
            sidebar_resizable=False,
            theme_config=theme.MATERIAL,
            theme_toggle=False,
            dark_theme=False,
            busy_indicator=None,
            sx={
                "& .header": {"backgroundColor": theme.INK, "boxShadow": "none"},
                "& .MuiToolbar-root": {"minHeight": "52px"},
                "& .title": {"fontSize": "1.35rem"},
            },
        )

        # Page follows the server's global busy flag, at the cost of a walk over all its models each time
        # that any visitor does anything. A plain value ends that link.
        with edit_readonly(self.view):
            self.view.busy = False

    def show(self, key: str, sidebar: pn.Column, body: pn.Column) -> None:
        self._sidebar[:], self._main[:] = [sidebar], [body]
        self._menu.active = list(PAGES).index(key)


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
