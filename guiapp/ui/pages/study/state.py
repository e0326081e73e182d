import json
import threading
from math import isfinite
from typing import Any

from guiapp.core.interruption import Interrupted, interrupted_by
from guiapp.study.profile import Moves, Profile
from guiapp.ui.frame.state import Frame, Frames
from guiapp.ui.pages.study import frames, goal_frames
from guiapp.ui.pages.study.session import StudySession
from guiapp.ui.pages.study.settings import Settings


class StudyState(Settings):
    WORK = "point"

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.session = StudySession()
        self._halted = threading.Event()
        # By study: where the profiler's lines are, and the moves that the next frame makes.
        self._shown: dict[str, dict[str, float]] = {}
        self._moves: dict[str, Moves] = {}

    @property
    def _lines(self) -> dict[str, float]:
        return self._shown.get(self.study, {})

    def _set_lines(self, point: dict[str, float]) -> None:
        self._shown[self.study], self._moves[self.study] = point, list(point.items())

    def move(self, name: str, value: float) -> None:
        self._moves[self.study] = [*self._lines.items(), (name, value)]
        self._shown[self.study] = self._lines | {name: value}
        self.refresh()

    def place(self, point: dict[str, float]) -> None:
        """Show the profiler, with all its lines at this point."""
        self._set_lines(self._lines | point)  # a curve's line stays
        self.param.update(view="understand", lens="profiler", changed=True)

    def carry_over(self, copy: str) -> None:
        """Give a copy of the study its profiler's lines."""
        self._shown[copy], self._moves[copy] = self._lines, self._moves.get(self.study, ())

    def work(self) -> str:
        """The profiler's lines that have been moved, as JSON."""
        is_shown = self._lines and self.view == "understand"
        return json.dumps(self._lines, separators=(",", ":"), ensure_ascii=False) if is_shown else ""

    def take_up(self, work: str) -> None:
        try:
            point = json.loads(work or "{}", parse_int=float)
        except RecursionError:
            raise ValueError(work) from None
        if not (isinstance(point, dict) and all(type(x) is float and isfinite(x) for x in point.values())):
            raise ValueError(work)
        self._set_lines(point)
        self.refresh()

    def settle(self, frame: frames.StudyFrame) -> None:
        """Under rules, one line may move the others, and the next move starts from there."""
        space, study = frame.records.space, frame.settings.study
        if isinstance(frame.content, Profile) and space.where:
            point = dict(zip(space.names, frame.content.point.tolist(), strict=True))
            self._shown[study] = self._shown.get(study, {}) | point

    def halt(self) -> None:
        self.session.stopped.set()
        self._halted.set()

    def frames(self) -> Frames:
        self._halted.clear()
        return self._work(self.copy(), self._moves.get(self.study, ()))

    def _work(self, s: Settings, point: Moves) -> Frames:
        what = "fit"
        try:
            with interrupted_by(self._halted):
                frame = frames.build(s, self.session, point)
            what, later = "validation", frames.validated(frame)
            if frame.view == "goal":
                what, later = "answer", goal_frames.frames(frame, self.session)
                frame = next(later)
            yield frame
            self.session.foresee(s.study)
            while frame.progress < 1:
                with interrupted_by(self._halted):
                    frame = next(later)
                yield frame
        except Interrupted:
            sentence = f"The {what} was stopped. Choose another view, or change a setting, to go on."
            yield Frame(figures={what.title(): "stopped"}, sentence=sentence)
