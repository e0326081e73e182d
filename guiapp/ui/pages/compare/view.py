from collections.abc import Sequence

from guiapp.ui.frame.controls import Button
from guiapp.ui.frame.page import Page
from guiapp.ui.pages.compare.plots import Race, Scores
from guiapp.ui.pages.compare.side_by_side import ScoresFrame
from guiapp.ui.pages.compare.standings import RaceFrame
from guiapp.ui.pages.compare.state import CompareState


class ComparePage(Page[CompareState, RaceFrame | ScoresFrame]):
    key, title, state_type = "compare", "Compare", CompareState

    def buttons(self) -> Sequence[Button]:
        self._resume = Button("Resume", "play_arrow", "Go on with the race.", self.state.resume, primary=True)
        self._resume.view.visible = False
        return [self._resume]

    def draw(self, frame: RaceFrame | ScoresFrame) -> None:
        if isinstance(frame, RaceFrame):
            self.board(Race).show(frame)
        else:
            self.board(Scores).show(frame)
        self._resume.view.visible = isinstance(frame, RaceFrame) and frame.resumable
