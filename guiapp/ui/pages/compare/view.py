from collections.abc import Sequence

from guiapp.ui.frame.buttons import Button
from guiapp.ui.frame.page import Page
from guiapp.ui.pages.compare.estimation import EstimationFrame
from guiapp.ui.pages.compare.plots import EstimationPlots, Race, Scores
from guiapp.ui.pages.compare.side_by_side import ScoresFrame
from guiapp.ui.pages.compare.standings import RaceFrame
from guiapp.ui.pages.compare.state import CompareState


class ComparePage(Page[CompareState, RaceFrame | ScoresFrame | EstimationFrame]):
    key, title, state_type = "compare", "Compare", CompareState
    question = "Which way of choosing runs learns fastest?"
    lead = "Each method gets the same test function and the same number of runs. A lower error is better."

    def buttons(self) -> Sequence[Button]:
        stopped = isinstance(self.frame, RaceFrame) and self.frame.resumable
        return [Button("Resume", "Go on with the race.", self.state.resume, primary=True)] if stopped else []

    def stop(self) -> None:
        self.state.stop()
        super().stop()

    def draw(self, frame: RaceFrame | ScoresFrame | EstimationFrame) -> None:
        if isinstance(frame, RaceFrame):
            self.board(Race, frame.settings.judged_by).show(frame)
        elif isinstance(frame, ScoresFrame):
            self.board(Scores).show(frame)
        else:
            self.board(EstimationPlots).show(frame)
