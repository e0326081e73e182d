"""A table with form fields, which assets/scripts/sheet.js draws. Nothing in it is ever read as HTML."""

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from guiapp import resources


def field(kind: str, name: str, value: Any, label: str, **more: Any) -> dict[str, Any]:
    """Describe an editable cell of a sheet. `kind` is "text", "checkbox", "select" or "button".

    A select offers its own `options`, or else the sheet's, and fills its cell if it is `wide`. A text field
    may have a `hint` (its placeholder), and may be `quiet`: without a border until it is pointed at.
    """
    return {"kind": kind, "name": name, "value": value, "label": label, **more}


class Sheet(JSComponent):
    """A table with a caption, a header and rows. Each row is a key and a list of cells (text or `field`).

    `present` also accepts `notes`, the `options` of the selects, a line of cells `above` the table, the keys
    of `dimmed` rows, and `prose`, which lets long cells wrap. An edit calls `edited(row_key, field_name,
    value)`.
    """

    content = param.Dict({})
    _esm = "export const render = (context) => kriglab.sheet(context)"

    def __init__(self, edited: Callable[[Any, str, Any], None] = lambda *_: None, **layout: Any) -> None:
        super().__init__(stylesheets=[resources.text("tables.css")], css_classes=["sheet"], **layout)
        self._edited = edited

    def _handle_msg(self, data: Any) -> None:
        self._edited(data["key"], data["name"], data["value"])

    def present(self, caption: str, header: list[str], rows: list[tuple[Any, list]], **more: Any) -> None:
        """Display this content. The fields are reset even if it is unchanged, which undoes a refused edit."""
        shown = self.content.get("shown", 0) + 1
        lists = [list(row) for row in rows]
        self.content = {"caption": caption, "header": header, "rows": lists, "shown": shown, **more}
