"""A lesson's card, above the page that it sets up."""

from collections.abc import Callable

import panel as pn

from guiapp.ui.frame.page import Page
from guiapp.ui.frame.scripted import Card
from guiapp.ui.lessons.syllabus import Lesson

HEIGHT = 132  # pixels, which the plots give up


class Guide:
    def __init__(self, name: str, lesson: Lesson, page: Page, end: Callable[[], None]) -> None:
        self.name, self.lesson, self.page = name, lesson, page
        texts = {part: getattr(lesson, part) for part in ("title", "source", "question", "notice")}
        steps = [{"text": step.text, "button": step.changes is not None} for step in lesson.steps]
        self._card = Card(
            lambda k: end() if k < 0 else self.take(k),
            content=texts | {"steps": steps},
            sizing_mode="stretch_width",
            height=HEIGHT,
            margin=0,
        )
        self.view = pn.Column(
            self._card, page.main, sizing_mode="stretch_width", margin=0, styles={"--lesson": f"{HEIGHT}px"}
        )

    def take(self, k: int) -> None:
        """A step starts from the lesson's link, so it shows the same whatever came before."""
        query, wanted = self.lesson.link | (self.lesson.steps[k].changes or {}), type(self.page.state)()
        complaints = wanted.read_query({name: value for name, value in query.items() if name != "page"})
        with pn.io.hold():
            self._card.current = k
            self.page.state.restore(wanted.values())
            if complaints:
                self.page.tell(" ".join(complaints))
