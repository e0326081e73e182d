"""Guided demonstrations. Each is a TOML file, read afresh for each visitor."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from guiapp.core.checks import InputError
from guiapp.ui.plots import theme


class Step(NamedTuple):
    text: str
    changes: dict[str, str] | None  # to the lesson's link, made by a click on the step


class Lesson(NamedTuple):
    title: str
    source: str
    link: dict[str, str]
    question: str
    steps: list[Step]
    notice: str


def files() -> dict[str, Path]:
    """By name. A number in front of a file's name only sets its place in the menu."""
    folders = [theme.asset("lessons"), *map(Path, filter(None, [os.environ.get("KRIGLAB_LESSONS")]))]
    paths = [path for folder in folders for path in sorted(folder.glob("*.toml"))]
    return {re.sub(r"^\d+-(?=.)", "", path.stem): path for path in paths}


def _texts(table: Any, needed: set[str], optional: str) -> dict[str, str]:
    if not isinstance(table, dict):
        raise ValueError("each step must be a [[try]] table")
    for name in sorted(needed | set(table)):
        if name not in (*needed, optional):
            raise ValueError(f"{name!r} is not known")
        if not isinstance(table.get(name), str):
            raise ValueError(f"{name!r} must be given, as text in quotes")
    return table


def _query(link: str) -> dict[str, str]:
    """Of a whole URL, or of its part after the question mark."""
    return dict(parse_qsl(link.split("?", 1)[-1], keep_blank_values=True))


def read(name: str) -> Lesson:
    if (path := files().get(name)) is None:
        raise InputError(f"There is no lesson {name[:40]!r}: choose one from the Lessons menu.")
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        tries = table.pop("try", [])
        steps = [_texts(each, {"text"}, "set") for each in (tries if isinstance(tries, list) else [None])]
        texts = _texts(table, {"title", "link", "question", "notice"}, "source")
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"The lesson in {path.name} cannot be read: {cause}.") from None
    return Lesson(
        texts["title"],
        texts.get("source", ""),
        _query(texts["link"]),
        texts["question"],
        [Step(each["text"], _query(each["set"]) if "set" in each else None) for each in steps],
        texts["notice"],
    )


def titles() -> dict[str, str]:
    """A file that cannot be read stays in the menu, where it can say why."""

    def title(name: str) -> str:
        try:
            return read(name).title
        except InputError:
            return f"{name} (cannot be read)"

    return {name: title(name) for name in files()}
