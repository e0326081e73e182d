import threading
from collections.abc import Mapping
from typing import Any

from guiapp.core.interruption import Interrupted, interrupted_by
from guiapp.ui.frame.state import Frame, Frames
from guiapp.ui.pages.study import frames
from guiapp.ui.pages.study.session import StudySession
from guiapp.ui.pages.study.settings import Settings


class StudyState(Settings):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.session = StudySession()
        self._halted = threading.Event()
        self._points: dict[str, dict[str, float]] = {}  # by study, where the profiler's lines were put
        self._shown: dict[str, dict[str, float]] = {}  # the same, after rules have moved the other lines

    def move(self, name: str, value: float) -> None:
        others = self._shown.get(self.study, {})
        self._points[self.study] = {k: x for k, x in others.items() if k != name} | {name: value}
        self._shown[self.study] = self._points[self.study]
        self.param.trigger("changed")

    def settle(self, frame: frames.StudyFrame) -> None:
        """Under rules, one line may move the others, and the next move starts from there."""
        space, study = frame.records.space, frame.settings.study
        if isinstance(frame.content, frames.Profile) and space.where:
            self._shown[study] = dict(zip(space.names, frame.content.point.tolist(), strict=True))

    def halt(self) -> None:
        self.session.stopped.set()
        self._halted.set()

    def frames(self) -> Frames:
        self._halted.clear()
        return self._work(self.copy(), self._points.get(self.study, {}))

    def _work(self, s: Settings, point: Mapping[str, float]) -> Frames:
        try:
            with interrupted_by(self._halted):
                frame: Frame = frames.build(s, self.session.study(s.study), point)
        except Interrupted:
            sentence = "The fit was stopped. Choose another view, or change a setting, to go on."
            frame = Frame(figures={"Fit": "stopped"}, sentence=sentence, code="", header=[], rows=[])
        yield frame
