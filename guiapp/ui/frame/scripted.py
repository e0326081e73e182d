"""Components that scripts in assets/ draw. Nothing in them is ever read as HTML."""

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from guiapp.ui.plots import theme


def field(kind: str, name: str, value: Any, label: str, **more: Any) -> dict[str, Any]:
    """A sheet's cell that can be changed: text, checkbox, select (among its `options`) or button."""
    return {"kind": kind, "name": name, "value": value, "label": label, **more}


class _Scripted(JSComponent):
    """The script's messages go to `heard`. The class's name selects its styles."""

    def __init__(self, heard: Callable[[Any], None], **more: Any) -> None:
        super().__init__(
            stylesheets=[theme.text("text.css")], css_classes=[type(self).__name__.lower()], **more
        )
        self._heard = heard

    def _handle_msg(self, data: Any) -> None:
        self._heard(data)


class Sheet(_Scripted):
    """A table of text and form fields: a caption, notes, a header, options, and rows of a key and cells."""

    content = param.Dict({})
    _esm = theme.text("sheet.js")

    def __init__(self, edited: Callable[[Any, str, Any], None] = lambda *_: None, **layout: Any) -> None:
        super().__init__(lambda data: edited(data["key"], data["name"], data["value"]), **layout)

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


class Recent(_Scripted):
    """The studies that this browser has shown. The list stays in the browser, which sends the chosen key."""

    current = param.Dict({})
    _esm = theme.text("recent.js")


class Card(_Scripted):
    """A lesson's text. It sends the number of a step that is clicked, and -1 for the cross."""

    content = param.Dict({})
    current = param.Integer(-1)
    _esm = theme.text("lesson.js")
