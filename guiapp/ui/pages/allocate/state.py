from guiapp.ui.frame import common
from guiapp.ui.frame.state import Frames
from guiapp.ui.pages.allocate import design, trial
from guiapp.ui.pages.allocate.settings import Settings


class AllocateState(Settings):
    def compute(self) -> Frames:
        return (trial if self.view == "run" else design).frames(self)

    def run(self) -> None:
        """Simulate the plan. If a simulation is already displayed, simulate it on a new random function."""
        self.param.update(view="run", seed=common.next_seed(self.seed) if self.view == "run" else self.seed)

    def back(self) -> None:
        self.view = "design"
