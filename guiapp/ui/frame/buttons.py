"""A page's buttons, and the files that they offer for download."""

import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from guiapp.study.writing import write_csv


class Download(NamedTuple):
    """A file for the browser to save. A button's action returns one to start the download."""

    name: str
    content: bytes


def csv_file(name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Download:
    text = io.StringIO()
    write_csv(text, header, rows)
    encoding = "utf-8" if text.getvalue().isascii() else "utf-8-sig"  # Excel needs the BOM
    return Download(name, text.getvalue().encode(encoding))


@dataclass(frozen=True)
class Button:
    """A button, or a similar control, that calls `action` on the server.

    `kind` is a key of KINDS in assets/scripts/buttons.js, which also shows the `options` that each kind
    reads. The action receives the files for "upload", the text for "paste", the chosen value for "choice",
    "menu" and "recent", a name and the browser's mark for "sign", and no argument for "press". A "copy"
    button acts in the browser alone.

    The action runs after the page's earlier edits, and not at all if one of them is refused meanwhile. Only a
    button that switches between views acts at once.
    """

    label: str
    tip: str
    action: Callable[..., Any] = lambda: None
    kind: str = "press"
    primary: bool = False
    pressed: bool | None = None  # whether it is on, for a button that switches between views
    disabled: bool = False
    key: str = ""  # a fixed name for a button whose label changes, so that it keeps the focus
    options: Mapping[str, Any] = field(default_factory=dict)
    repeats: bool = False  # whether every click counts, as for Step; otherwise a double click acts once
    uses_frame: bool = False  # whether the action reads the page's frame, and so waits for the final one

    @property
    def name(self) -> str:
        """What the browser and lesson files call it."""
        return self.key or self.label

    def described(self) -> dict[str, Any]:
        """The button as plain data for the browser, without its action."""
        hidden = ("action", "options", "uses_frame")
        looks = {name: value for name, value in vars(self).items() if name not in hidden}
        return {**looks, **self.options, "key": self.name}
