from collections.abc import Sequence

from guiapp.core.checks import Array
from guiapp.ui.frame.buttons import Button
from guiapp.ui.frame.page import Page
from guiapp.ui.frame.state import Move
from guiapp.ui.pages.explore.frame import ExploreFrame
from guiapp.ui.pages.explore.plots import Attempts, Heatmaps, Lines
from guiapp.ui.pages.explore.state import ExploreState


class ExplorePage(Page[ExploreState, ExploreFrame]):
    key, title, state_type = "explore", "Explore", ExploreState
    question = "Where should the next run go?"
    lead = (
        "Kriglab predicts a slow simulator from a few runs, by kriging, and finds the run that would help "
        "most."
    )

    def buttons(self) -> Sequence[Button]:
        state, beside = self.state, self.state.view == "attempts"
        play = "Pause" if state.playing else "Play"
        return [
            Button("Step", "Add the run that the star marks.", state.step, primary=True, repeats=True),
            Button(play, "Keep adding runs, or pause.", state.toggle_play, key="Play"),
            Button("Undo", "Take back the last change to the runs.", state.undo, repeats=True),
            Button("Reset", "Start again, and keep this attempt to compare.", state.reset),
            Button(
                "Attempts",
                "Compare this attempt with earlier ones. Each Reset starts a new attempt.",
                lambda: state.param.update(view="live" if beside else "attempts"),
                pressed=beside,
            ),
        ]

    @property
    def playing(self) -> bool:
        return bool(self.state.playing)

    def drag(self, move: Move) -> None:
        if self.frame is not None:
            self.state.move(self.frame.settings.function_key, move)

    def _clicked(self, position: Array, on_a_run: bool) -> None:
        if self.frame is not None:
            self.state.click(self.frame.settings.function_key, position, on_a_run)

    def draw(self, frame: ExploreFrame) -> None:
        if len(frame.attempt.X) == frame.settings.until:
            self.state.playing = False
        inputs = len(frame.settings.axes)
        if frame.summaries:
            self.board(Attempts, len(frame.summaries), inputs).show(frame)
        else:
            self.board(Lines if inputs == 1 else Heatmaps, self._clicked).show(frame)
        if frame.settings.function_key == self.state.function_key:
            self.state.link, self.state.earlier = frame.link, [each.link for each in frame.attempt.earlier]
