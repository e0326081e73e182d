from collections.abc import Sequence

from guiapp.core.checks import Array
from guiapp.ui.frame import common
from guiapp.ui.frame.buttons import Button
from guiapp.ui.frame.page import Page
from guiapp.ui.pages.challenge.plots import Playing, ResultPlots
from guiapp.ui.pages.challenge.state import ChallengeFrame, ChallengeState


class ChallengePage(Page[ChallengeState, ChallengeFrame]):
    key, title, state_type = "challenge", "Challenge", ChallengeState
    question = "Can you beat the criterion?"
    lead = (
        "A function is hidden. Place your runs to predict it well everywhere, then meet MICE and a Latin "
        "hypercube."
    )

    @property
    def completed(self) -> bool:
        return self.state.spent

    def buttons(self) -> Sequence[Button]:
        state = self.state
        link = f"?page={self.key}&seed={state.seed}&budget={state.budget}"
        return [
            Button(
                "New challenge",
                "Start again with a different hidden function.",
                lambda: state.param.update(seed=common.next_seed(state.seed)),
                primary=state.spent,
            ),
            Button("Try again", "Begin this challenge afresh.", lambda: state.take_up("")),
            Button(
                "Link for a class",
                "Copy a link to this challenge, without your runs.",
                kind="copy",
                options={"query": link},
            ),
        ]

    def _clicked(self, position: Array, reach: Array) -> None:
        with self.telling():
            self.state.click(position, reach)

    def draw(self, frame: ChallengeFrame) -> None:
        if frame.truth is None:
            self.board(Playing, self._clicked).show(frame)
        else:
            self.board(ResultPlots).show(frame)
