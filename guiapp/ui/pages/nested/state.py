from guiapp.ui.frame import common
from guiapp.ui.frame.state import Frames
from guiapp.ui.pages.nested import curves, grid, problem
from guiapp.ui.pages.nested.settings import Settings


class NestedState(Settings):
    def compute(self) -> Frames:
        if self.view == "tables":
            yield grid.build(self)
        elif self.view == "problem":
            yield problem.build(self)
        else:
            yield from curves.frames(self)

    def simulate_again(self) -> None:
        self.seed = common.next_seed(self.seed)
