from collections.abc import Sequence
from functools import partial

from guiapp.core.checks import Array, InputError
from guiapp.ui.frame import common
from guiapp.ui.frame.buttons import Button
from guiapp.ui.frame.formulas import FORMULA
from guiapp.ui.frame.page import Page
from guiapp.ui.pages.challenge.frames import BoardFrame, GameFrame
from guiapp.ui.pages.challenge.plots import ClassPlots, Playing, ResultPlots
from guiapp.ui.pages.challenge.state import ChallengeState
from guiapp.ui.server import boards


def _link(tip: str, query: str) -> Button:
    return Button("Link for a class", tip, kind="copy", options={"query": f"?page=challenge&{query}"})


class ChallengePage(Page[ChallengeState, GameFrame | BoardFrame]):
    key, title, state_type = "challenge", "Challenge", ChallengeState
    question = "Can you beat the criterion?"
    lead = (
        "A function is hidden. Place your runs to predict it well everywhere, then meet MICE and a Latin "
        "hypercube."
    )
    _deleting = False  # whether the teacher has been asked to confirm

    @property
    def completed(self) -> bool:
        return self.state.spent

    def buttons(self) -> Sequence[Button]:
        state = self.state
        if state.board_key:
            return self._board_buttons()
        afresh = partial(state.param.update, seed=common.next_seed(state.seed))
        buttons = [
            Button("New challenge", "Go on to the next challenge number.", afresh, primary=state.spent)
        ]
        if not state.spent:
            buttons.append(Button("Try again", "Begin this challenge afresh.", partial(state.take_up, "")))
        if not self.in_app or state.concealed:
            return buttons
        tip = "Collect a class's results for this challenge. Its link does not give a formula away."
        buttons.append(Button("Open a board", tip, self._open_board, uses_frame=True))
        if state.function != FORMULA:
            query = f"seed={state.seed}&budget={state.budget}" + f"&noise={state.noise}" * bool(state.noise)
            tip = "Copy a link to this challenge, without your runs and with no board."
            buttons.append(_link(tip, query))
        return buttons

    def _board_buttons(self) -> list[Button]:
        state, frame = self.state, self.frame
        tips = {"game": "Play the challenge.", "board": "See the errors and the runs of the whole class."}
        buttons = [
            Button(label, tips[view], partial(state.choose, "view", view), pressed=view == state.view)
            for label, view in (state.options("view") or {}).items()
        ]
        if state.teacher:
            tip = "Copy the link with which students play and hand in."
            buttons.append(_link(tip, f"board={state.board_key}"))
        if state.spent and isinstance(frame, GameFrame) and not frame.revealed:
            tip, options = "Put your result on the board. You can do so once.", {"length": boards.MAX_NAME}
            buttons.append(Button("Hand in", tip, self._hand_in, "sign", primary=True, options=options))
        return buttons

    def tools(self) -> Sequence[Button]:
        if not self.state.board_key:
            return []
        leave = Button("Leave the board", "Go back to challenges of your own.", self._leave_board)
        if not self.state.teacher:
            return [leave]
        if not self._deleting:
            return [leave, Button("Delete the board", "Remove it from the server.", partial(self._ask, True))]
        return [
            Button("Keep the board", "Delete nothing.", partial(self._ask, False), key="Delete the board"),
            Button("Delete it for good", "Its names and results cannot be brought back.", self._delete),
        ]

    def _open_board(self) -> None:
        def opened(secret: str) -> None:
            self.state.param.update(teacher=secret, view="board")

        self.act(partial(boards.create, self.state.challenge), opened)

    def _leave_board(self, news: str = "The board stays. The browser's Back button returns to it.") -> None:
        self._deleting = False
        self.state.param.update(board="", teacher="", view="game")
        self.tell(news, good=True)

    def _ask(self, deleting: bool) -> None:
        self._deleting = deleting

    def _delete(self) -> None:
        delete = partial(boards.delete, self.state.teacher)
        self.act(delete, lambda _: self._leave_board("The board is deleted."))

    def _hand_in(self, name: str, browser: str) -> None:
        game, key, placed = self.state.game, self.state.board_key, self.state.placed

        def hand_in() -> None:
            boards.hand_in(key, boards.HandIn(name, game.link(placed), game.play(placed).rmspe), browser)

        self.act(hand_in, lambda _: self.state.refresh())

    @property
    def follows_a_file(self) -> bool:
        return isinstance(self.frame, BoardFrame)

    def is_outdated(self, frame: GameFrame | BoardFrame) -> bool:
        if not isinstance(frame, BoardFrame):
            return False
        try:
            return len(boards.hand_ins(self.state.board_key)) != len(frame.names)
        except InputError:
            return True

    def _clicked(self, position: Array, on_a_run: bool) -> None:
        if self.frame is not None and self.frame.game.problem.names == self.state.game.problem.names:
            with self.telling():
                self.state.click(position[: len(self.state.game.bounds)], on_a_run)

    def draw(self, frame: GameFrame | BoardFrame) -> None:
        d = len(frame.game.bounds)
        if isinstance(frame, BoardFrame):
            self.board(ClassPlots, d).show(frame)
        elif frame.revealed:
            self.board(ResultPlots, d).show(frame)
        else:
            self.board(Playing, d, self._clicked).show(frame)
