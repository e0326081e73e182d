"""The files under assets/."""

from functools import cache
from pathlib import Path


def path(name: str) -> Path:
    """The path of an asset: inside the package in a wheel, or beside the package in a checkout."""
    package = Path(__file__).parent
    inside = package / "assets" / name
    return inside if inside.exists() else package.parent / "assets" / name


@cache
def text(name: str) -> str:
    return path(name).read_text(encoding="utf-8")
