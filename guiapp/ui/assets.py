"""The files under assets/."""

from functools import cache
from pathlib import Path


def path(name: str) -> Path:
    """A wheel holds the assets inside the package, and a checkout beside it."""
    package = Path(__file__).parents[1]
    inside = package / "assets" / name
    return inside if inside.exists() else package.parent / "assets" / name


@cache
def text(name: str) -> str:
    return path(name).read_text(encoding="utf-8")
