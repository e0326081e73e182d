"""A table with form fields, which assets/scripts/sheet.js draws. Nothing in it is ever read as HTML."""

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from guiapp.ui import assets


def field(kind: str, name: str, value: Any, label: str, **more: Any) -> dict[str, Any]:
    """A sheet's cell that can be changed: text, checkbox, select or button.

    A select chooses among its `options`, or else the sheet's, and may be `wide` to fill its cell.
    A text field may have a `hint`, or be `quiet`: without a border until it is pointed at.
    """
    return {"kind": kind, "name": name, "value": value, "label": label, **more}


class Sheet(JSComponent):
    """A caption, a header, and rows of a key and cells.

    It may also have `notes`, the `options` of its selects, a line of cells `above` the table, the keys of
    `dimmed` rows, and `prose`, with which long cells wrap.
    """

    content = param.Dict({})
    _esm = "export const render = (context) => kriglab.sheet(context)"

    def __init__(self, edited: Callable[[Any, str, Any], None] = lambda *_: None, **layout: Any) -> None:
        super().__init__(stylesheets=[assets.text("tables.css")], css_classes=["sheet"], **layout)
        self._edited = edited

    def _handle_msg(self, data: Any) -> None:
        self._edited(data["key"], data["name"], data["value"])

    def present(self, caption: str, header: list[str], rows: list[tuple[Any, list]], **more: Any) -> None:
        """Fields go back to these values even if they are the old ones, as after a refused change."""
        shown = self.content.get("shown", 0) + 1
        self.content = {
            "caption": caption,
            "header": header,
            "rows": [list(row) for row in rows],
            "shown": shown,
            **more,
        }
