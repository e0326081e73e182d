"""Fit and answer all that a report needs, put it in one HTML file, and save that."""

import base64
import datetime
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from guiapp import resources
from guiapp.core import files, progress
from guiapp.core.checks import InputError
from guiapp.core.goals.task import Answer
from guiapp.core.threads import one_blas_thread
from guiapp.graphics import theme
from guiapp.graphics.analysis.drawing import Drawing
from guiapp.study import answers
from guiapp.study.fits import Fits, OutputFit, require_answers, validate
from guiapp.study.profile import as_json
from guiapp.study.records import Records
from guiapp.study.report import sections
from guiapp.study.report.blocks import Block
from guiapp.study.report.redaction import without_ignored


def _validated(records: Records, fits: Fits, output: str) -> OutputFit | str:
    """Return the output's fit, with its validation done, or a sentence on why it has none."""
    try:
        fit = fits.of(records, output)
        fit.model.validate()
    except InputError as error:
        return str(error)
    return fit


def _answer(records: Records, fits: Fits) -> tuple[list[Block], Answer | None]:
    """Return the section on the goal, and the goal's answer if it has one."""
    if records.goal is None:
        return [], None
    purpose = ""
    try:
        purpose = (task := answers.task_for(records)).purpose
        found = answers.answer(records, fits, task)
        return list(sections.answer(records, purpose, found)), found
    except InputError as error:
        return list(sections.answer(records, purpose, str(error))), None


def _plain(drawing: Drawing) -> dict[str, Any]:
    axes = {"x": drawing.x._asdict(), "y": drawing.y._asdict()}
    return {"title": drawing.title, **axes, "layers": [layer._asdict() for layer in drawing.shown]}


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_function"] = lambda data, **_: as_json(data)
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "plain": _plain,
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    return environment.from_string(
        resources.text("report/report.html"),
        {
            "modules": resources.import_map("report", "profiler", "callbacks"),
            "palette": theme.SIGNED,
            "css": resources.text("profiler/profiler.css"),
        },
    )


@one_blas_thread
def html(records: Records, fits: Fits, outputs: Sequence[str] = ()) -> str:
    """The report on these outputs, or else on all. It says so where there is no model or no answer yet."""
    require_answers(records)
    records = without_ignored(records)
    names = outputs or records.named("output")
    with progress.part(0, len(names) + 1, len(names)), suppress(InputError):  # it comes again, by output
        validate(fits.ready(records, names))
    fitted = {name: _validated(records, fits, name) for name in names}
    with progress.part(len(names), len(names) + 1):
        answer, found = _answer(records, fits)
    blocks = [
        *sections.verdict(fitted),
        *answer,
        *sections.profiler(records, fits, fitted, found),
        *sections.checks(records, fitted),
        *sections.runs(records),
        *sections.reproduction(records, fitted, found is not None),
    ]
    return _template().render(
        title=records.title,
        subtitle=records.source.title,
        overview=sections.overview(records),
        date=datetime.date.today().isoformat(),
        blocks=blocks,
    )


def destination(path: Path) -> Path:
    return files.destination(path, ".html file", lambda there: there.suffix.lower() in (".html", ".htm"))


def save(path: Path, page: str) -> None:
    files.create(path, page.encode(errors="replace"), overwrite=True)
