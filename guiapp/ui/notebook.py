"""The app's pages in a notebook or a dashboard. Panel loads only once one is asked for."""

from functools import cache
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlencode

from guiapp.core import checks
from guiapp.core.checks import InputError
from guiapp.core.signatures import public

if TYPE_CHECKING:
    from guiapp.ui.frame.component import PageViewer


class Shown(NamedTuple):
    url: str

    def _repr_html_(self) -> str:
        style = "width: 100%; min-width: 1000px; height: 768px; border: 0; zoom: 0.8"  # a cell is narrow
        return f'<iframe src="{escape(self.url)}" title="Kriglab" style="{style}"></iframe>'


@cache
def _address() -> str:
    from guiapp.ui.server import serving

    return serving.in_background()


def _state(page: Any, settings: dict[str, Any]) -> Any:
    from guiapp.ui.frame.state import written

    state = page.state_type()
    if complaints := state.read_query({name: written(value) for name, value in settings.items()}):
        raise InputError(" ".join(complaint.replace("Ignored", "Cannot use", 1) for complaint in complaints))
    return state


@public
def show(page: str = "explore", **settings: Any) -> Shown:
    """Show a page of the app in a notebook, as the last line of a cell.

    The first call starts a server on this machine's loopback address, which ends with the interpreter.

    Args:
        page: "explore", "compare", "plan", "kernels", "allocate", "nested", "study", "challenge" or "start".
        settings: The page's settings, named as in its URL.

    Returns:
        An object that the notebook displays as the page. Its `url` opens the same page in a tab.

    Example:
        >>> guiapp.show("explore", function="piston").url.split("?")[1]
        'page=explore&function=piston'
    """
    from guiapp.ui.pages import PAGES

    query = _state(checks.choice(page, "page", PAGES), settings).query()
    return Shown(f"{_address()}?{urlencode({'page': page, **query})}")


@public
def viewer(page: str = "explore", **settings: Any) -> "PageViewer":
    """Give a teaching page as a Panel component, for a dashboard of your own or for any notebook.

    In a notebook, call `panel.extension()` first. Under `panel serve`, make one for each visitor.

    Args:
        page: "explore", "compare", "plan", "kernels", "allocate", "nested", "challenge" or "start".
        settings: The page's settings, named as in its URL.

    Returns:
        A Panel `Viewer`. Its `settings` are a `param.Parameterized`, and setting one redraws the page.

    Example:
        >>> page = guiapp.viewer("explore", function="forrester")
        >>> page.settings.criterion = "alc"
    """
    from guiapp.ui.frame.component import PageViewer
    from guiapp.ui.pages import PAGES

    kind = checks.choice(page, "page", {key: each for key, each in PAGES.items() if key != "study"})
    return PageViewer(kind(_state(kind, settings)))
