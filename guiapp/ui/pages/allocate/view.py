from collections.abc import Sequence

from guiapp.ui.frame.controls import Button
from guiapp.ui.frame.page import Page
from guiapp.ui.pages.allocate.design import AllocateFrame
from guiapp.ui.pages.allocate.plots import OnLine, OnSquare
from guiapp.ui.pages.allocate.state import AllocateState
from guiapp.ui.pages.allocate.trial import TrialFrame
from guiapp.ui.pages.allocate.trial_plots import TrialOnLine, TrialOnSquare


class AllocatePage(Page[AllocateState, AllocateFrame | TrialFrame]):
    key, title, state_type = "allocate", "Allocate", AllocateState

    def buttons(self) -> Sequence[Button]:
        tip = "Simulate the plan on a function drawn from the prior."
        self._run = Button("Run this plan", "play_arrow", tip, self.state.run, primary=True)
        self._back = Button("Design", "arrow_back", "Show the design again.", self.state.back)
        self._back.view.visible = False
        return [self._run, self._back]

    def draw(self, frame: AllocateFrame | TrialFrame) -> None:
        line = frame.settings.inputs == 1
        if isinstance(frame, TrialFrame):
            self.board(TrialOnLine if line else TrialOnSquare).show(frame)
        else:
            self.board(OnLine if line else OnSquare).show(frame)
        self._back.view.visible = running = isinstance(frame, TrialFrame)
        self._run.widget.label = "Run again" if running else "Run this plan"
