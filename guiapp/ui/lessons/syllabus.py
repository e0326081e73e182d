"""Guided demonstrations. Each is a TOML file, read afresh for each visitor."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from guiapp import resources
from guiapp.core.checks import InputError


class LessonStep(NamedTuple):
    text: str
    acts: bool  # whether it is a button that carries out the step, rather than plain text
    changes: dict[str, str]  # URL parameters that override those of the lesson's link
    buttons: list[str]  # the buttons to press after the changes
    then: str  # what to look at
    look: str  # words from the title of the plot that shows it


class Lesson(NamedTuple):
    title: str
    source: str
    link: dict[str, str]
    question: str
    choices: list[str]  # for the visitor's prediction
    answer: int | None  # the index of the right choice
    steps: list[LessonStep]
    notice: str


def files() -> dict[str, Path]:
    """The lesson files, by lesson name. A number before a file's name only sets its place in the menu."""
    folders = [resources.path("lessons")]
    if own := os.environ.get("KRIGLAB_LESSONS"):
        folders.append(Path(own))
    paths = [path for folder in folders for path in sorted(folder.glob("*.toml"))]
    return {re.sub(r"^\d+-(?=.)", "", path.stem): path for path in paths}


def _texts(table: Any, needed: set[str], optional: set[str]) -> dict[str, str]:
    """Check that a TOML table has all the `needed` keys, no unknown keys and only text, and return it."""
    if not isinstance(table, dict):
        raise ValueError("each step must be a [[try]] table")
    for name in sorted(needed | set(table)):
        if name not in needed | optional:
            raise ValueError(f"{name!r} is not known")
        if not isinstance(table.get(name), str):
            raise ValueError(f"{name!r} must be given, as text in quotes")
    return table


def _query(link: str) -> dict[str, str]:
    """The parameters of a whole URL, or of its part after the question mark."""
    return dict(parse_qsl(link.split("?", 1)[-1], keep_blank_values=True))


def _step(table: Any) -> LessonStep:
    texts = _texts(table, {"text"}, {"set", "press", "then", "look"})
    buttons = [label.strip() for label in texts.get("press", "").split(",") if label.strip()]
    acts = "set" in texts or bool(buttons)
    changes = _query(texts.get("set", ""))
    return LessonStep(texts["text"], acts, changes, buttons, texts.get("then", ""), texts.get("look", ""))


def _prediction(choices: Any, answer: Any) -> tuple[list[str], int | None]:
    if not isinstance(choices, list) or not all(isinstance(each, str) for each in choices):
        raise ValueError("'choices' must be a list of texts in quotes")
    if (choices or answer is not None) and not (type(answer) is int and 1 <= answer <= len(choices)):
        raise ValueError("'answer' must be the number of one of the 'choices', from 1")
    return choices, None if answer is None else answer - 1


def read(name: str) -> Lesson:
    if (path := files().get(name)) is None:
        raise InputError(f"There is no lesson {name[:40]!r}: choose one from the Lessons menu.")
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        tries = table.pop("try", [])
        steps = [_step(each) for each in (tries if isinstance(tries, list) else [None])]
        choices, answer = _prediction(table.pop("choices", []), table.pop("answer", None))
        texts = _texts(table, {"title", "link", "question", "notice"}, {"source"})
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"The lesson in {path.name} cannot be read: {cause}.") from None
    source, link = texts.get("source", ""), _query(texts["link"])
    return Lesson(texts["title"], source, link, texts["question"], choices, answer, steps, texts["notice"])


def titles() -> dict[str, str]:
    """The lessons' titles, by name. An unreadable lesson is listed too, so opening it shows the error."""

    def title(name: str) -> str:
        try:
            return read(name).title
        except InputError:
            return f"{name} (cannot be read)"

    return {name: title(name) for name in files()}


def course() -> list[dict[str, str]]:
    """The lessons in order, between the page that begins the course and the one that ends it."""
    lessons = [{"title": title, "lesson": name} for name, title in titles().items()]
    return [
        {"title": "Start here", "page": "start"},
        *lessons,
        {"title": "Beat the criterion", "page": "challenge"},
    ]
