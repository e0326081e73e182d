"""The browser's side of the app: the page's template, and the component that talks to its scripts."""

import base64
import tomllib
from collections.abc import Callable
from functools import cache
from typing import Any

import jinja2
import panel as pn
import param
from panel.io.resources import BASE_TEMPLATE, LOCAL_DIST

from guiapp import resources
from guiapp.core.checks import InputError
from guiapp.graphics import theme
from guiapp.study.reading.table import File
from guiapp.ui.frame.buttons import Download
from guiapp.ui.frame.panel_patches import PlainDataComponent
from guiapp.ui.lessons import syllabus
from guiapp.ui.pages import TABS
from guiapp.ui.server import library


class Window(PlainDataComponent):
    """Carries the page's data to the browser, and the browser's messages back.

    Each parameter is plain data, from which assets/scripts/window.js draws one part of the page with native
    form fields. Panel's widgets are avoided: each is a Bokeh view, and makes the browser lay out all the
    plots again when it appears or changes.
    """

    page, result, alert, progress, lesson = (param.Dict({}) for _ in range(5))
    settings, tools, buttons, memory = (param.List([]) for _ in range(4))
    help, url = param.String(), param.String()
    heard = param.Integer(doc="The number of the last message handled, so a late reply resets no slider.")

    _esm = "export const render = ({ model }) => kriglab.connect(model)"

    def __init__(self, hear: Callable[[dict[str, Any]], None]) -> None:
        super().__init__(margin=0)
        self._hear = hear
        self._uploads: list[tuple[bytearray, str]] = []
        self.stage = pn.Column(sizing_mode="stretch_both", margin=0)

    def _handle_msg(self, data: Any) -> None:
        if data["kind"] != "chunk":
            return self._hear(data)
        del self._uploads[data["file"] + bool(data["at"]) :]  # drop the remains of an interrupted upload
        if not data["at"]:
            self._uploads.append((bytearray(), data["name"]))
        if sum(len(content) for content, _ in self._uploads) <= library.MAX_BYTES:
            self._uploads[-1][0].extend(base64.b64decode(data["data"]))

    def uploaded(self, size: int) -> list[File]:
        """Return the uploaded files and clear the buffer. `size` is the total that the browser announced.

        Files arrive in chunks, because one message could not hold them.
        """
        files, self._uploads = [(bytes(content), name) for content, name in self._uploads], []
        if size > library.MAX_BYTES:
            raise InputError(f"That is more than the {library.MAX_BYTES // 10**6} MB that can be uploaded.")
        if size != sum(len(content) for content, _ in files):
            raise InputError("The upload did not arrive whole. Try it again.")
        return files

    def deliver(self, download: Download) -> None:
        self._send_msg({"name": download.name, "data": base64.b64encode(download.content).decode()})

    def template(self) -> pn.Template:
        # Bokeh starts a session afresh, without the page's request, if the scripts took too long to load.
        # Panel would then take its styles from a CDN.
        root = f"{pn.state.rel_path}/" if pn.state.rel_path else ""
        page = pn.Template(_page(), items={"window": self, "stage": self.stage}, location=False)
        page.add_variable("dist_url", root + LOCAL_DIST)
        page.add_variable("course", syllabus.course())
        if pn.state.curdoc is not None:
            pn.state.curdoc.template_variables["dist_url"] = root + LOCAL_DIST
        return page


@cache
def glossary() -> dict[str, dict[str, Any]]:
    return tomllib.loads(resources.text("glossary.toml"))


@cache
def _page() -> jinja2.Template:
    """The page's template. The scripts are inlined, so `panel serve` needs no flag to serve their folder."""
    constants = {
        "modules": resources.import_map("scripts", "profiler", "callbacks"),
        "css": resources.text("app.css"),
        "logo": resources.inline("image/svg+xml", "logo.svg"),
        "tabs": TABS,
        "facts": {"glossary": glossary(), "dark": theme.DARK},
    }
    return BASE_TEMPLATE.environment.from_string(resources.text("page.html"), constants)
