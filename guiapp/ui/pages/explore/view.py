from collections.abc import Sequence
from typing import Any

import numpy as np

from guiapp.core.checks import Array
from guiapp.ui.frame.controls import Button
from guiapp.ui.frame.page import Page
from guiapp.ui.pages.explore.frame import ExploreFrame
from guiapp.ui.pages.explore.plots import Heatmaps, Lines
from guiapp.ui.pages.explore.state import ExploreState


class ExplorePage(Page[ExploreState, ExploreFrame]):
    key, title, state_type = "explore", "Explore", ExploreState
    hint = "Click a plot to add a run, and a run to remove it."

    def buttons(self) -> Sequence[Button]:
        state = self.state
        self._play = Button("Play", "play_arrow", "Keep adding runs, or pause.", state.toggle_play)
        state.param.watch(self._relabel, "playing")
        return [
            Button("Step", "skip_next", "Add the run that the star marks.", state.step, primary=True),
            self._play,
            Button("Undo", "undo", "Take back the last change to the runs.", state.undo),
            Button("Reset", "restart_alt", "Start again, and keep this error curve to compare.", state.reset),
        ]

    def _relabel(self, event: Any) -> None:
        label, icon = ("Pause", "pause") if event.new else ("Play", "play_arrow")
        self._play.widget.param.update(label=label, icon=icon)

    def _clicked(self, position: Array, reach: Array) -> None:
        if self.frame is None:
            return
        s = self.frame.settings
        point, distances = s.anchor, np.full(len(s.bounds), np.inf)
        point[s.axes], distances[s.axes] = position[: len(s.axes)], reach[: len(s.axes)]
        self.state.click(s.function, point, distances)

    def draw(self, frame: ExploreFrame) -> None:
        if len(frame.attempt.X) == frame.settings.until:
            self.state.playing = False
        self.board(Lines if len(frame.settings.axes) == 1 else Heatmaps, self._clicked).show(frame)
