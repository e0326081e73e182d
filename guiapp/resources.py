"""The files under assets/."""

from functools import cache
from pathlib import Path
from urllib.parse import quote


def path(name: str) -> Path:
    """The path of an asset: inside the package in a wheel, or beside the package in a checkout."""
    package = Path(__file__).parent
    inside = package / "assets" / name
    return inside if inside.exists() else package.parent / "assets" / name


@cache
def text(name: str) -> str:
    return path(name).read_text(encoding="utf-8")


def inline(kind: str, name: str) -> str:
    """The asset as a URL that holds it."""
    return f"data:{kind};charset=utf-8,{quote(text(name), safe=' =,;:(){}[]/')}"


def import_map(*folders: str) -> dict[str, dict[str, str]]:
    """Lets a page import each script in these folders as "kriglab/NAME", with no server for them."""
    scripts = (each for folder in folders for each in sorted(path(folder).glob("*.js")))
    urls = {
        f"kriglab/{each.stem}": inline("text/javascript", f"{each.parent.name}/{each.name}")
        for each in scripts
    }
    return {"imports": urls}
