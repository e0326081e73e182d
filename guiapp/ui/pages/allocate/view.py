from guiapp.ui.page import Page
from guiapp.ui.pages.allocate.plots import OnLine, OnSquare
from guiapp.ui.pages.allocate.state import AllocateFrame, AllocateState


class AllocatePage(Page[AllocateState, AllocateFrame]):
    key, title, state_type = "allocate", "Allocate", AllocateState

    def draw(self, frame: AllocateFrame) -> None:
        self.board(OnLine if frame.settings.inputs == 1 else OnSquare).show(frame)
