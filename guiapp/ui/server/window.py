"""The header with its menus, and the places for a page's sidebar and body."""

from collections.abc import Callable

import panel as pn
import panel_material_ui as pmui
from panel.util import edit_readonly

from guiapp.ui.lessons import syllabus
from guiapp.ui.pages import PAGES
from guiapp.ui.plots import theme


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
