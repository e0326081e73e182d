"""The pages, in the order of the menu. The first is the default."""

from guiapp.ui.frame.page import Page
from guiapp.ui.pages.allocate.view import AllocatePage
from guiapp.ui.pages.challenge.view import ChallengePage
from guiapp.ui.pages.compare.view import ComparePage
from guiapp.ui.pages.explore.view import ExplorePage
from guiapp.ui.pages.kernels.view import KernelsPage
from guiapp.ui.pages.nested.view import NestedPage
from guiapp.ui.pages.plan.view import PlanPage
from guiapp.ui.pages.start.view import StartPage
from guiapp.ui.pages.study.view import StudyPage

_ALL: list[type[Page]] = [
    ExplorePage,
    ComparePage,
    PlanPage,
    KernelsPage,
    AllocatePage,
    NestedPage,
    StudyPage,
    ChallengePage,
    StartPage,
]
PAGES = {page.key: page for page in _ALL}
TABS = {key: page.title for key, page in PAGES.items() if page is not StartPage}  # Start has a button instead
