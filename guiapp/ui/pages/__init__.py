"""The pages, in the order of the menu. The first is the default."""

from guiapp.ui.page import Page
from guiapp.ui.pages.allocate.view import AllocatePage
from guiapp.ui.pages.explore.view import ExplorePage
from guiapp.ui.pages.nested.view import NestedPage

_ALL: list[type[Page]] = [ExplorePage, AllocatePage, NestedPage]
PAGES = {page.key: page for page in _ALL}
