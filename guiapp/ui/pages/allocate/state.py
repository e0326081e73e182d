from guiapp.ui.frame.state import Frames
from guiapp.ui.pages.allocate import design, trial
from guiapp.ui.pages.allocate.settings import Settings


class AllocateState(Settings):
    def compute(self) -> Frames:
        return (trial if self.view == "run" else design).frames(self)

    def run(self) -> None:
        """Simulate the plan; if it is on show already, on another function."""
        self.param.update(view="run", seed=(self.seed + (self.view == "run")) % 10**6)

    def back(self) -> None:
        self.view = "design"
