from guiapp.ui.page import Page
from guiapp.ui.pages.nested.plots import Board
from guiapp.ui.pages.nested.state import NestedFrame, NestedState


class NestedPage(Page[NestedState, NestedFrame]):
    key, title, state_type = "nested", "Nested", NestedState

    def draw(self, frame: NestedFrame) -> None:
        self.board(Board).show(frame)
