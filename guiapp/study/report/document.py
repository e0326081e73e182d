"""Fit and answer all that a report needs, put it in one HTML file, and save that."""

import base64
import datetime
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from bokeh.embed import components
from bokeh.resources import Resources

from guiapp import resources
from guiapp.core import files, progress
from guiapp.core.checks import InputError
from guiapp.core.goals.task import Answer
from guiapp.core.threads import one_blas_thread
from guiapp.study import answers
from guiapp.study.fits import Fits, OutputFit, require_answers, validate
from guiapp.study.records import Records
from guiapp.study.report import sections
from guiapp.study.report.blocks import Block, Figures
from guiapp.study.report.redaction import without_ignored

WIDTH, HEIGHT = 344, 270  # pixels of a plot: two fit across an A4 or a US Letter page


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


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    return environment.from_string(
        resources.text("report.html"),
        {
            "modules": resources.import_map("profiler", "callbacks"),
            "css": resources.text("profiler/profiler.css"),
        },
    )


def _wrap_legend(figure: Any, width: int) -> int:
    """Break a horizontal legend into rows that fit, and return the pixels by which it has grown."""
    for legend in figure.legend:
        if legend.orientation == "horizontal":
            widths = [35 + 5.5 * len(getattr(item.label, "value", "")) for item in legend.items]  # estimates
            if sum(widths) > (room := width - 50):  # the vertical axis takes the rest
                legend.update(ncols=max(1, int(room // max(widths))), spacing=2)
                return 18 * ((len(widths) - 1) // legend.ncols)
    return 0


def _embedded(blocks: list[Block]) -> tuple[str, dict[str, str]]:
    """Return the scripts that draw the figures, Bokeh's own included, and each figure's element by its id."""
    figures = {}
    for group in (block.figures for block in blocks if isinstance(block, Figures)):
        for figure in group:
            width = WIDTH if len(group) > 1 else 2 * WIDTH
            figure.update(sizing_mode="fixed", width=width, height=HEIGHT + _wrap_legend(figure, width))
            figure.toolbar.active_drag = None  # so that a finger scrolls the page
            figures[figure.id] = figure
    if not figures:
        return "", {}
    script, elements = components(figures)
    # Not `render_js`, which would add links to the scripts of every Panel class that has been imported.
    library = Resources("inline", components=["bokeh"], log_level=None).js_raw
    return "".join(f"<script>{each}</script>\n" for each in library) + script, elements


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
    scripts, elements = _embedded(blocks)
    return _template().render(
        title=records.title,
        subtitle=records.source.title,
        overview=sections.overview(records),
        date=datetime.date.today().isoformat(),
        blocks=blocks,
        scripts=scripts,
        elements=elements,
    )


def destination(path: Path) -> Path:
    return files.destination(path, ".html file", lambda there: there.suffix.lower() in (".html", ".htm"))


def save(path: Path, page: str) -> None:
    files.create(path, page.encode(errors="replace"), overwrite=True)
