from collections.abc import Mapping
from typing import Any

from guiapp.ui.pages.study import frames
from guiapp.ui.pages.study.desk import Desk
from guiapp.ui.pages.study.settings import Settings
from guiapp.ui.state import Frames


class StudyState(Settings):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.desk = Desk()
        self._points: dict[str, dict[str, float]] = {}  # by study, where the profiler's lines were put

    def move(self, name: str, value: float) -> None:
        self._points[self.study] = self._points.get(self.study, {}) | {name: value}
        self.param.trigger("changed")

    def halt(self) -> None:
        self.desk.stopped.set()

    def frames(self) -> Frames:
        return self._work(self.copy(), self._points.get(self.study, {}))

    def _work(self, s: Settings, point: Mapping[str, float]) -> Frames:
        yield frames.build(s, self.desk.study(s.study), point)
