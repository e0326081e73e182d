"""One visitor's progress through a lesson: they predict, they try, and only then do they see the answer."""

from typing import Any

from guiapp.ui.frame.page import Page
from guiapp.ui.lessons.syllabus import Lesson


class Guide:
    def __init__(self, name: str, lesson: Lesson, page: Page) -> None:
        self.name, self.lesson, self.page = name, lesson, page
        self.prediction: int | None = None
        self.step: int | None = None
        self.tried: set[int] = set()
        self.revealed = False
        # Settings that the students must not see, such as a challenge's formula. They hold for every step.
        self.secrets = {key: text for key, text in lesson.link.items() if key in page.state.SECRET}
        page.state.concealed = bool(self.secrets)

    def predict(self, choice: int) -> None:
        if not self.revealed and choice in range(len(self.lesson.choices)):
            self.prediction = choice

    def take(self, k: int) -> None:
        """Carry out step k. It starts from the lesson's link, whatever settings were changed before."""
        step = self.lesson.steps[k]
        query = {name: value for name, value in (self.lesson.link | step.changes).items() if name != "page"}
        complaints = self.page.state.follow(query | self.secrets)
        for key in step.buttons:
            if key in (button.name for button in self.page.buttons()):
                self.page.press(key)
            else:
                complaints.append(f"This page has no button {key[:40]!r}.")
        self.step = k
        self.tried.add(k)
        self.page.tell(" ".join(complaints))

    def recall(self, progress: dict[str, Any]) -> None:
        """Restore the progress that the browser saved, after a reload or Back. The URL restores the page."""
        steps = range(len(self.lesson.steps))
        self.prediction, self.revealed = None, False
        self.predict(progress["prediction"])
        self.step = progress["step"] if progress["step"] in steps else None
        self.tried, self.revealed = set(steps) & set(progress["tried"]), bool(progress["revealed"])
        if progress.get("under_way") and not self.page.playing:
            self.page.press("Play")  # to finish the step's runs

    def card(self) -> dict[str, Any]:
        """What assets/scripts/lesson.js draws. It holds no text that the visitor should not see yet."""
        lesson = self.lesson
        waiting = [k for k, step in enumerate(lesson.steps) if step.acts and k not in self.tried]
        # The runs that one step has started must be finished before the next compares them.
        under_way = self.step is not None and bool(lesson.steps[self.step].buttons) and self.page.playing
        steps = [
            {
                "text": step.text,
                "acts": step.acts,
                "waits": under_way,
                "then": step.then if k == self.step else "",
            }
            for k, step in enumerate(lesson.steps)
        ]
        may_try = self.prediction is not None or not lesson.choices
        return {
            "name": self.name,
            "title": lesson.title,
            "source": lesson.source,
            "question": lesson.question,
            "choices": lesson.choices,
            "prediction": self.prediction,
            "tried": sorted(self.tried),
            "steps": steps if may_try else [],
            "step": self.step,
            "under_way": under_way,
            "look": "" if self.step is None else lesson.steps[self.step].look,
            "ready": may_try and not waiting,
            "revealed": self.revealed,
            "answer": lesson.answer if self.revealed else None,
            "notice": lesson.notice if self.revealed else "",
        }
