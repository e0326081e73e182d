from collections.abc import Sequence
from functools import partial
from typing import ClassVar

from guiapp.ui.frame.buttons import Button
from guiapp.ui.frame.page import Page
from guiapp.ui.frame.state import written
from guiapp.ui.pages.allocate.design import AllocateFrame
from guiapp.ui.pages.allocate.plots import OnLine, OnSquare
from guiapp.ui.pages.allocate.settings import MIDDLE
from guiapp.ui.pages.allocate.state import AllocateState
from guiapp.ui.pages.allocate.trial import TrialFrame
from guiapp.ui.pages.allocate.trial_plots import TrialOnLine, TrialOnSquare


class AllocatePage(Page[AllocateState, AllocateFrame | TrialFrame]):
    key, title, state_type = "allocate", "Allocate", AllocateState
    question = "Where should the simulation time go?"
    lead = (
        "You want a noisy simulator's average over a window of inputs. More time at a point means less "
        "noise there."
    )
    opening: ClassVar = {name: written(value) for name, value in MIDDLE.items()}

    def buttons(self) -> Sequence[Button]:
        tip = "Simulate the plan on a function drawn from the prior."
        run = partial(Button, tip=tip, action=self.state.run, primary=True, key="Run this plan")
        if self.state.view != "run":
            return [run("Run this plan")]
        return [run("Run again"), Button("Design", "Show the design again.", self.state.back)]

    def draw(self, frame: AllocateFrame | TrialFrame) -> None:
        line = frame.settings.inputs == 1
        if isinstance(frame, TrialFrame):
            self.board(TrialOnLine if line else TrialOnSquare).show(frame)
        else:
            self.board(OnLine if line else OnSquare).show(frame)
