from collections.abc import Sequence

from guiapp.core.checks import Array
from guiapp.ui.frame.buttons import Button
from guiapp.ui.frame.page import Page
from guiapp.ui.frame.state import Move
from guiapp.ui.pages.kernels.frame import KernelsFrame
from guiapp.ui.pages.kernels.plots import Heatmaps, Lines
from guiapp.ui.pages.kernels.state import KernelsState


class KernelsPage(Page[KernelsState, KernelsFrame]):
    key, title, state_type = "kernels", "Kernels", KernelsState
    question = "What does a kernel assume?"
    lead = (
        "Two models see the same runs. Each row shows what one believes before them, and what it predicts "
        "after."
    )

    def buttons(self) -> Sequence[Button]:
        return [
            Button("Undo", "Take back the last change to the runs.", self.state.undo, repeats=True),
            Button("Reset", "Go back to the starting runs.", self.state.reset),
        ]

    def _clicked(self, position: Array, on_a_run: bool) -> None:
        with self.telling():
            if self.frame is not None and self.frame.settings.function_key == self.state.function_key:
                self.state.click(position, on_a_run)

    def drag(self, move: Move) -> None:
        if self.frame is not None and (s := self.frame.settings).function_key == self.state.function_key:
            self.state.move(move.run // s.runs_per_site, move.position, move.begins)

    def draw(self, frame: KernelsFrame) -> None:
        if frame.X.shape[1] == 1:
            self.board(Lines, self._clicked).show(frame)
        else:
            self.board(Heatmaps, self._clicked).show(frame)
