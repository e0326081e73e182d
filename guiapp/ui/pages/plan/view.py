from guiapp.ui.page import Page
from guiapp.ui.pages.plan.plots import OnLine, OnSquare, Pairs
from guiapp.ui.pages.plan.state import PlanFrame, PlanState


class PlanPage(Page[PlanState, PlanFrame]):
    key, title, state_type = "plan", "Plan", PlanState

    def draw(self, frame: PlanFrame) -> None:
        self.board({1: OnLine, 2: OnSquare}.get(len(frame.names), Pairs)).show(frame)
