import re
from collections.abc import Sequence
from typing import ClassVar

from guiapp.core.space.labels import unique
from guiapp.study import store
from guiapp.study.study import Study
from guiapp.ui.frame.buttons import Button
from guiapp.ui.frame.page import Page
from guiapp.ui.pages.plan.plots import OnLine, OnSquare, Pairs
from guiapp.ui.pages.plan.state import PlanFrame, PlanState
from guiapp.ui.server import library


class PlanPage(Page[PlanState, PlanFrame]):
    key, title, state_type = "plan", "Plan", PlanState
    question = "Where should the first runs go?"
    lead = "Name your inputs and their ranges, and get a design before any run has been made."
    opening: ClassVar = {"method": "maxpro"}  # a method that stays good as inputs are added

    def buttons(self) -> Sequence[Button]:
        tip = "Start a study with these runs pending."
        send = Button("Send to Study", tip, self._send, primary=True, uses_frame=True)
        return [send] if self.in_app else []

    def _send(self) -> None:
        frame = self.frame
        assert frame is not None
        outputs = [name.strip() for name in re.split(r"[,\n]", self.state.outputs) if name.strip()]

        def save() -> str:
            study = Study.create(frame.space, outputs or unique([*frame.space.names, "y"])[-1])
            return library.add(store.serialised(study.store.records.planning(frame.rows)), "The study")

        self.act(save, lambda key: self.go("study", study=key, view="continue"))

    def draw(self, frame: PlanFrame) -> None:
        self.board({1: OnLine, 2: OnSquare}.get(len(frame.plotted), Pairs)).show(frame)
