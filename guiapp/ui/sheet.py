"""A table of text and form fields. Nothing in it is ever read as HTML."""

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from guiapp.ui import theme


def field(kind: str, name: str, value: Any, label: str, **more: Any) -> dict[str, Any]:
    """A cell that can be changed: text, checkbox, select (among the sheet's `options`) or button."""
    return {"kind": kind, "name": name, "value": value, "label": label, **more}


class Sheet(JSComponent):
    """`content` has a caption, notes, a header, options, and rows of a key and cells."""

    content = param.Dict({})
    _esm = theme.asset("sheet.js").read_text(encoding="utf-8")

    def __init__(self, edited: Callable[[Any, str, Any], None] | None = None, **layout: Any) -> None:
        super().__init__(stylesheets=[theme.text_styles()], css_classes=["sheet"], **layout)
        self._edited = edited

    def _handle_msg(self, data: Any) -> None:
        if self._edited is not None:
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


class Recent(JSComponent):
    """The studies that this browser has shown. The list stays in the browser."""

    current = param.Dict({})
    _esm = theme.asset("recent.js").read_text(encoding="utf-8")

    def __init__(self, chosen: Callable[[str], None], **layout: Any) -> None:
        super().__init__(stylesheets=[theme.text_styles()], css_classes=["recent"], **layout)
        self._chosen = chosen

    def _handle_msg(self, data: Any) -> None:
        self._chosen(data)
