"""One visitor's app: the header, the current page, and the URL that holds its settings."""

import asyncio
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

import panel as pn
import panel_material_ui as pmui
from bokeh.themes import Theme
from panel.util import edit_readonly

from guiapp.ui import library, theme
from guiapp.ui.page import Page
from guiapp.ui.pages import PAGES


class Shell:
    def __init__(self, query: Mapping[str, str]) -> None:
        settings = {name: value for name, value in query.items() if not name.startswith("bokeh-")}
        key, complaints = settings.pop("page", next(iter(PAGES)) if library.opened is None else "study"), []
        if key not in PAGES:
            complaints.append(f"There is no page {key[:40]!r}: choose from {', '.join(PAGES)}.")
            key = next(iter(PAGES))
        state = PAGES[key].state_type()
        complaints += state.read_query(settings)

        self._location = pn.state.location
        self._pages: dict[str, Page] = {}
        self.page = self._build(key, state)
        self.page.tell(" ".join(complaints))
        self._sidebar = pn.Column(self.page.sidebar, sizing_mode="stretch_width", margin=0)
        self._main = pn.Column(self.page.main, sizing_mode="stretch_width", margin=0)
        self.menu = pmui.TabMenu(
            items=[page.title for page in PAGES.values()],
            active=list(PAGES).index(key),
            margin=(0, 0, 0, 28),
            sx={
                "& .MuiTab-root": {"color": "#ffffffcc", "fontSize": "0.95rem"},
                "& .MuiTab-root.Mui-selected": {"color": "#fff"},
                "& .MuiTabs-indicator": {"backgroundColor": "#fde725", "height": 3},
            },
        )
        self.menu.param.watch(lambda event: self.open(list(PAGES)[event.new]), "active")
        self.view = pmui.Page(
            title="Kriglab",
            logo=theme.asset("logo.svg"),
            favicon=theme.asset("logo.svg"),
            template=theme.asset("page.html"),
            site_url="",
            header=[self.menu],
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

    def _build(self, key: str, state: Any) -> Page:
        self._pages[key] = PAGES[key](state)
        self._pages[key].go = self.go
        state.param.watch(lambda *_: self._write_url(), state.settings())
        return self._pages[key]

    def _write_url(self) -> None:
        if self._location is not None:
            self._location.search = "?" + urlencode(
                {"page": self.page.key, **self.page.state.query()}, safe=",:"
            )

    def open(self, key: str) -> None:
        """Show a page, built on its first visit. The one left behind stops working and keeps its state."""
        self.page.pause()
        self.page = self._pages.get(key) or self._build(key, PAGES[key].state_type())
        with pn.io.hold():
            self._sidebar[:], self._main[:] = [self.page.sidebar], [self.page.main]
            self._write_url()
        self.page.resume()

    def go(self, key: str, **settings: Any) -> None:
        if key in self._pages:
            self._pages[key].state.param.update(settings)
        else:
            self._build(key, PAGES[key].state_type(**settings))
        self.menu.active = list(PAGES).index(key)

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
    return shell.view
