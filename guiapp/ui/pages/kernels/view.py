from collections.abc import Sequence

from guiapp.core.checks import Array, InputError
from guiapp.ui.frame.controls import Button
from guiapp.ui.frame.page import Page
from guiapp.ui.pages.kernels.frame import KernelsFrame
from guiapp.ui.pages.kernels.plots import Heatmaps, Lines
from guiapp.ui.pages.kernels.state import KernelsState


class KernelsPage(Page[KernelsState, KernelsFrame]):
    key, title, state_type = "kernels", "Kernels", KernelsState
    hint = "Click a posterior to add a run, and a run to remove it."

    def buttons(self) -> Sequence[Button]:
        return [
            Button("Undo", "undo", "Take back the last change to the runs.", self.state.undo),
            Button("Reset", "restart_alt", "Go back to the starting runs.", self.state.reset),
        ]

    def _clicked(self, position: Array, reach: Array) -> None:
        try:
            if self.frame is not None and self.frame.settings.function == self.state.function:
                self.state.click(position, reach)
        except InputError as error:
            self.tell(str(error))

    def draw(self, frame: KernelsFrame) -> None:
        if frame.X.shape[1] == 1:
            self.board(Lines, self._clicked).show(frame)
        else:
            self.board(Heatmaps, self._clicked).show(frame)
