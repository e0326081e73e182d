"""The challenge that a visitor has chosen or joined, and the runs that they have placed."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import param

from guiapp.core.checks import Array, InputError
from guiapp.ui.frame import common, links
from guiapp.ui.frame.formulas import FORMULA, WithFormula, functions
from guiapp.ui.frame.state import Frame, Frames, WithWork, choice
from guiapp.ui.pages.challenge import frames
from guiapp.ui.pages.challenge.game import GIVEN, Game, game_of
from guiapp.ui.server import boards, library
from guiapp.ui.server.boards import Challenge

_challenge_of = lru_cache(64)(boards.challenge)  # a board's challenge never changes


class ChallengeState(WithFormula, WithWork):
    SIDEBAR = ("function", "inputs", "formula", "noise", "seed", "budget")
    SECRET = ("function", "inputs", "formula")
    MAX_INPUTS = 2

    function = functions(
        {"hills": "Random hills"}, "Hidden function", "To set your own for a class, type it and open a board."
    )
    noise = common.noise()
    seed = param.Integer(
        1,
        bounds=(0, common.MAX_SEED),
        label="Challenge number",
        doc="Each number gives other hills, other first runs and other noise.",
    )
    budget = param.Integer(
        15,
        bounds=(10, 40),
        label="Budget",
        doc="The total number of runs, including the three that are given.",
    )
    board = param.String("", regex=library.KEY_OR_NONE, doc="The key of a class's board.")
    teacher = param.String("", regex=library.KEY_OR_NONE, doc="The secret of the board's teacher.")
    view = choice({"game": "Your game", "board": "Class board"}, "View", "With a board, what is shown.")

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._placed: dict[tuple, Array] = {}  # by game, so that no change of the settings wipes one

    @property
    def board_key(self) -> str:
        return boards.key_of(self.teacher) if self.teacher else str(self.board)

    @property
    def challenge(self) -> Challenge:
        """The board's or the visitor's own. A plain one stands in for one that a job will refuse."""
        with suppress(InputError):
            if self.board_key:
                return _challenge_of(self.board_key)
        if self.function == FORMULA and self.can_read_formula:
            return Challenge(self.seed, self.budget, self.noise, self.formula, self.inputs)
        return Challenge(self.seed, self.budget, self.noise)

    @property
    def game(self) -> Game:
        return game_of(self.challenge)

    @property
    def _game_key(self) -> tuple:
        return self.board_key, self.challenge._replace(budget=0, noise=0)

    @property
    def placed(self) -> Array:
        return self._placed.get(self._game_key, self.game.given[:0])[: self.game.budget - GIVEN]

    @property
    def spent(self) -> bool:
        return GIVEN + len(self.placed) == self.game.budget

    def shown(self, name: str) -> bool:
        if self.board_key or name in ("board", "teacher", "view"):
            return False
        return super().shown(name) and not (name == "budget" and self.spent)

    def choose(self, name: str, value: Any) -> None:
        made = GIVEN + len(self.placed)
        if name == "budget" and isinstance(value, int) and GIVEN < made >= value:
            raise InputError(f"You have made {made} runs, so the budget must be larger. Or press Try again.")
        super().choose(name, value)

    def work(self) -> str:
        return self.game.link(self.placed)

    def take_up(self, work: str) -> None:
        self._place(self.game.placed(work))

    def _place(self, placed: Array) -> None:
        self._placed[self._game_key] = placed
        self.refresh()

    def click(self, point: Array, on_a_run: bool) -> None:
        if self.spent:
            return
        point = links.snapped(point[None], self.game.bounds)
        if on_a_run or (self.placed == point).all(1).any():
            raise InputError(
                "There is a run there already, and a run cannot be taken back. Choose another place."
            )
        self._place(np.r_[self.placed, point])

    def frames(self) -> Frames:
        return self.copy()._frames(self.placed, self.spent)

    def _frames(self, placed: Array, spent: bool) -> Frames:
        game, key = self.game, self.board_key
        try:
            hand_ins = boards.hand_ins(key) if key else []
        except InputError as error:
            yield Frame(sentence=str(error))
            return
        if not key:
            self.require_function()
        if key and self.view == "board":
            yield frames.board(game, hand_ins, game.link(placed), named=bool(self.teacher))
        elif spent and (not key or game.link(placed) in (each.runs for each in hand_ins)):
            yield frames.result(game, placed, hand_ins)
        else:
            yield frames.playing(game, placed)
