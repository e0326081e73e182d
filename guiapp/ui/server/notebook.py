"""Show the app in a notebook's cell."""

from functools import cache
from html import escape
from typing import Any, NamedTuple
from urllib.parse import urlencode

from guiapp.core import checks
from guiapp.core.checks import InputError
from guiapp.core.signatures import public


class Shown(NamedTuple):
    url: str

    def _repr_html_(self) -> str:
        style = "width: 100%; min-width: 1000px; height: 768px; border: 0; zoom: 0.8"  # a cell is narrow
        return f'<iframe src="{escape(self.url)}" title="Kriglab" style="{style}"></iframe>'


@cache
def _address() -> str:
    from guiapp.ui.server import serving

    return serving.in_background()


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
    from guiapp.ui.frame.state import written
    from guiapp.ui.pages import PAGES  # here, so that the library loads without Panel

    query = {name: written(value) for name, value in settings.items()}
    if complaints := checks.choice(page, "page", PAGES).state_type().read_query(query):
        raise InputError(" ".join(complaint.replace("Ignored", "Cannot use", 1) for complaint in complaints))
    return Shown(f"{_address()}?{urlencode({'page': page, **query})}")
