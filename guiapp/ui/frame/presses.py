"""The rule of every button: it acts once, on what is on the screen."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from guiapp.ui.frame.buttons import Button


class Click(NamedTuple):
    """What the visitor saw when they began to press a button."""

    label: str
    refusals: int  # how many the page had shown


class Press(NamedTuple):
    button: Button  # as it was at the click
    arguments: tuple[Any, ...]
    click: Click | None  # None for an upload, a menu or a lesson's step

    def is_like(self, other: "Press | None") -> bool:
        if other is None:
            return False
        return self.button.label == other.button.label and self.arguments == other.arguments


class Presses:
    """A page's presses that wait, in their order, for what was asked for before them."""

    def __init__(self) -> None:
        self.waiting: deque[Press] = deque()
        self.unanswered: Press | None = None  # the latest press, until its result is on the screen

    def add(self, press: Press) -> None:
        """Queue the press, unless it only repeats one that has had no answer yet."""
        if not (press.click and not press.button.repeats and press.is_like(self.unanswered)):
            self.waiting.append(press)
            self.unanswered = press

    def due(self, is_ready: Callable[[Button], bool]) -> Iterator[Press]:
        while self.waiting and is_ready(self.waiting[0].button):
            yield self.waiting.popleft()

    def withdraw(self) -> list[str]:
        """Drop the presses that wait for a frame, which will not come now. Returns their labels."""
        labels = [press.button.label for press in self.waiting if press.button.uses_frame]
        self.waiting = deque(press for press in self.waiting if not press.button.uses_frame)
        self.unanswered = None
        return list(dict.fromkeys(labels))
