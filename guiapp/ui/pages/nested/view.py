from guiapp.ui.frame.page import Page
from guiapp.ui.pages.nested.curves import NestedFrame
from guiapp.ui.pages.nested.grid import GridFrame
from guiapp.ui.pages.nested.plots import Board, GridBoard
from guiapp.ui.pages.nested.state import NestedState


class NestedPage(Page[NestedState, NestedFrame | GridFrame]):
    key, title, state_type = "nested", "Nested", NestedState

    def draw(self, frame: NestedFrame | GridFrame) -> None:
        if isinstance(frame, GridFrame):
            self.board(GridBoard).show(frame)
        else:
            self.board(Board).show(frame)
