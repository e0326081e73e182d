from collections.abc import Sequence
from functools import partial
from typing import ClassVar

from guiapp.ui.frame.buttons import Button
from guiapp.ui.frame.page import Page
from guiapp.ui.pages.nested.curves import NestedFrame
from guiapp.ui.pages.nested.grid import GridFrame
from guiapp.ui.pages.nested.grid_plots import GridBoard
from guiapp.ui.pages.nested.plots import Board
from guiapp.ui.pages.nested.problem import ProblemFrame
from guiapp.ui.pages.nested.problem_plots import ProblemBoard
from guiapp.ui.pages.nested.settings import BestSliders
from guiapp.ui.pages.nested.state import NestedState


class NestedPage(Page[NestedState, NestedFrame | GridFrame | ProblemFrame]):
    key, title, state_type = "nested", "Nested", NestedState
    question = "Many short simulations, or a few long ones?"
    lead = (
        "You want a simulator's mean result over an uncertain parameter, and each value needs a long, "
        "noisy path."
    )
    opening: ClassVar = {"view": "problem", "budget": "10000"}

    def buttons(self) -> Sequence[Button]:
        state = self.state
        best = Button("Best split", "Move the sliders to the split with the lowest MSE.", self._take_best)
        if state.view != "problem":
            return [best] if state.view == "curves" else []
        again_tip = "Make another estimate with the same split."
        curves_tip = "See how the error falls as the budget grows."
        return [
            best,
            Button("Simulate again", again_tip, state.simulate_again, repeats=True),
            Button("Error curves", curves_tip, partial(state.choose, "view", "curves"), primary=True),
        ]

    def _take_best(self) -> None:
        settings = self.state.copy()

        def take(best: BestSliders) -> None:
            if self.state.values == settings.values:
                self.state.param.update(rate=best.rate, multiplier=best.multiplier)

        self.act(settings.best, take)

    def draw(self, frame: NestedFrame | GridFrame | ProblemFrame) -> None:
        if isinstance(frame, GridFrame):
            self.board(GridBoard).show(frame)
        elif isinstance(frame, ProblemFrame):
            self.board(ProblemBoard).show(frame)
        else:
            self.board(Board).show(frame)
