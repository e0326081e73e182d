"""The views that edit a study: its columns and runs, a preview of their replacement, and the next batch."""

from bisect import bisect_left
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np
import panel as pn

from guiapp import resources
from guiapp.core.space.inputs import Range
from guiapp.graphics import axes, charts, theme
from guiapp.graphics.analysis.look import thinned
from guiapp.graphics.marks import Stacks
from guiapp.study.entries import Cell
from guiapp.study.reading.choices import without_remedies
from guiapp.study.records import Records
from guiapp.study.replacing import Replacement
from guiapp.ui.frame.sheet import Sheet, field
from guiapp.ui.pages.study.edits import link
from guiapp.ui.pages.study.frames import StudyFrame

Edited = Callable[[Any, str, Any], None]
LISTED = 200  # rows
MAX_RUNS, MAX_FIELDS = 100, 1500  # on Data at one time
VALUES = "Write 1:5, 1e-4:1:log, 1:6:whole, steel,alu,Ti or normal:800:50. Grey values are those of the runs."
RULES = "Every suggested run keeps these linear rules. Empty one to remove it."
MARKS = {
    "done": {"marker": "circle", "size": 7, "color": theme.MUTED, "alpha": 0.7},
    "failed": {"marker": "x", "size": 10, "color": theme.VERMILION, "line_width": 2},
    "pending": {"marker": "star", "size": 15, "fill_color": "#00e5ff", "line_color": "black"},
}


def _text(cell: Cell, digits: int = 7) -> str:
    return "" if cell is None else cell[:200] if isinstance(cell, str) else f"{cell:.{digits}g}"


def side_by_side(*parts: tuple[Any, int]) -> pn.Row:
    """Each part takes its share of the width. On a phone they stack."""
    for part, share in parts:
        part.param.update(sizing_mode="stretch_both", margin=0, styles={"--share": str(share)})
    return pn.Row(
        *(part for part, _ in parts),
        stylesheets=[resources.text("sheets.css")],
        sizing_mode="stretch_both",
        margin=0,
    )


def stacked(*edited: Edited) -> Sheet:
    return Sheet(*edited, sizing_mode="stretch_width", margin=(0, 0, 12, 0), styles={"flex": "none"})


class Runs:
    """A field for each cell, and for a long table one that chooses the first run on show."""

    def __init__(self, edited: Edited) -> None:
        self._edited, self._first, self.sheet = edited, 1, Sheet(self._hear)
        self._records: Records

    def _hear(self, number: int, name: str, text: str) -> None:
        if name != "first":
            return self._edited(number, name, text)
        self._first = int(text) if text.strip().isdecimal() and len(text) < 10 else self._first
        return self.show(self._records)

    def show(self, records: Records) -> None:
        self._records, size = records, max(1, min(MAX_RUNS, MAX_FIELDS // len(records.columns)))
        numbers = list(records.runs)
        start = min(bisect_left(numbers, self._first), max(0, len(numbers) - size))
        rows: list[tuple[Any, list]] = []
        for k, status in zip(numbers[start : start + size], records.status[start:], strict=False):
            action, label = ("restore", "Bring back") if status == "excluded" else ("exclude", "Exclude")
            cells = (
                field("text", str(j), _text(cell), f"{records.names[j]} of run {k}", quiet=True)
                for j, cell in enumerate(records.runs[k].cells)
            )
            rows.append(
                (k, [str(k), str(status), field("button", action, label, f"{label} run {k}"), *cells])
            )
        pager = None
        if len(numbers) > size:
            pager = [
                f"{size} of the {len(numbers):,} runs are shown, from run",
                field("text", "first", str(numbers[start]), "First run shown"),
            ]
        self.sheet.present(
            f"The runs of {records.title}",
            ["Run", "Status", "", *records.names],
            rows,
            notes=["Click a cell to correct it."],
            above=pager,
            dimmed=records.numbers("excluded"),
        )


class Changes:
    def __init__(self) -> None:
        self._sheet = Sheet()
        self.layout = side_by_side((self._sheet, 1))

    def show(self, offer: Replacement) -> None:
        rows = [(each.run, [str(each.run), each.kind, each.text]) for each in offer.differences[:LISTED]]
        more = f" (the first {LISTED} of {len(offer.differences):,})" if offer.differences[LISTED:] else ""
        notes = list(map(without_remedies, offer.notes))
        self._sheet.present(
            f"What would change{more}", ["Run", "Change", "Cells"], rows, notes=notes, prose=True
        )


class Data:
    def __init__(self, edited: Edited, ruled: Edited, corrected: Edited) -> None:
        self._columns, self._rules, self._notes = stacked(edited), stacked(ruled), stacked()
        self._runs = Runs(corrected)
        self._runs.sheet.param.update(sizing_mode="stretch_both", margin=0, css_classes=["sheet", "tall"])
        self.layout = side_by_side(
            (pn.Column(self._columns, self._rules), 1), (pn.Column(self._notes, self._runs.sheet), 1)
        )

    def show(self, frame: StudyFrame) -> None:
        records = frame.records
        outputs, inputs = records.named("output"), records.named("input")
        options = [[role, role.title()] for role in ("input", "output", "ignored")]
        options += [[link("noise", y, None, records), f"Noise variance of {y}"] for y in outputs]
        options += [[link("gradient", y, x, records), f"Gradient ∂{y}/∂{x}"] for y in outputs for x in inputs]
        rows = []
        for c in records.columns:
            cells: list = [
                c.name,
                field("select", "role", link(c.role, c.of, c.along, records), f"Role of {c.name}"),
            ]
            if c.role == "input":
                text = records.space.inputs[inputs.index(c.name)].text
                follows = c.stated is None and c.low is None and c.high is None
                cells.append(
                    field("text", "values", "" if follows else text, f"Values of {c.name}", hint=text)
                )
            if c.role == "input" and c.stated is None:
                cells.append(field("checkbox", "log", c.log, f"Log scale for {c.name}"))
                cells.append(field("checkbox", "whole", c.whole, f"Whole numbers for {c.name}"))
            rows.append((c.name, cells + [""] * (5 - len(cells))))
        rows.append(("", ["", field("text", "new", "", "New output", hint="add an output"), "", "", ""]))
        self._columns.present(
            "Columns", ["Column", "Role", "Values", "Log", "Whole"], rows, options=options, notes=[VALUES]
        )
        rules = [(k, [field("text", "rule", rule, f"Rule {k}")]) for k, rule in enumerate(records.rules, 1)]
        ranged = [column.name for column in records.inputs if column.stated is None]
        example = " + ".join(ranged[:2] or "ab") + " <= 10"
        rules.append(
            (len(rules) + 1, [field("text", "rule", "", "New rule", hint=f"such as {example}"[:60])])
        )
        self._rules.present("Rules between inputs", [], rules, notes=[RULES])
        self._notes.present(
            "How it was read" if records.notes else "",
            [],
            [],
            notes=list(map(without_remedies, records.notes)),
        )
        self._runs.show(records)


class RunsPlot:
    def __init__(self, **options: Any) -> None:
        self._plot = charts.chart("Where the runs are", min_border_left=64, **options)
        self._dots = {status: charts.source("x", "y", "run", "across", "up") for status in MARKS}
        for status, look in MARKS.items():
            dots = self._plot.scatter("x", "y", source=self._dots[status], **look)
            charts.key(self._plot, {status.title(): look})
            charts.hover(self._plot, [dots], {"run": "@run", charts.X: "@across", charts.Y: "@up"})
        self._stacks = Stacks(self._plot)
        charts.legend(self._plot, "above", **charts.LARGE_MARKS)
        self.layout = charts.grid([self._plot])

    def show(self, frame: StudyFrame) -> None:
        records = frame.records
        across, up = (frame.pair * 2)[:2]
        numbers = np.array(list(records.runs))
        space, points = records.space, records.points
        x, y = (axes.position(space.inputs[j], points[:, j]) for j in (across, up))
        first, second = ((space.names[j], space.inputs[j]) for j in (across, up))
        if up == across:
            y, second = numbers, ("run", Range(0, 1))
        axes.label(self._plot, first, second)
        self._stacks.show(np.c_[x, y][thinned(np.arange(len(x)))])
        for each, data in self._dots.items():
            chosen = thinned(np.flatnonzero(records.status == each))
            texts = {
                name: [axes.shown(space.inputs[j], value) for value in points[chosen, j]]
                for name, j in (("across", across), ("up", up))
            }
            charts.fill(data, x=x[chosen], y=y[chosen], run=numbers[chosen], **texts)


class Continue:
    def __init__(self, edited: Edited) -> None:
        self._runs = Sheet(edited)
        self._plot = RunsPlot(stylesheets=[":host { max-height: 26rem }"])
        self.layout = side_by_side(
            (self._runs, 6),
            (pn.Column(pn.panel(self._plot.layout, sizing_mode="stretch_both", margin=0)), 3),
        )

    def show(self, frame: StudyFrame) -> None:
        records = frame.records
        inputs = records.having("input")
        typed = [*records.having("output"), *records.having("noise"), *records.having("gradient")]
        status = dict(zip(records.runs, records.status.tolist(), strict=True))
        # Newest first, so that rows stay where they are while results are typed in.
        pending = [k for k in status if status[k] == "pending"][:LISTED]
        rows, errors = [], any(run.error for run in records.runs.values())
        for k in sorted({*pending, *islice(reversed(status), LISTED)}, reverse=True):
            cells = records.runs[k].cells
            row: list = [str(k), status[k]]
            row += [
                field("text", str(j), _text(cells[j], 15), f"{records.names[j]} of run {k}") for j in typed
            ]
            actions = {
                "pending": ("fail", "drop"),
                "failed": ("retry",),
            }.get(status[k], ())
            row += [field("button", name, name.title(), f"{name.title()} run {k}") for name in actions] + [
                ""
            ] * (2 - len(actions))
            rows.append((k, row + [_text(cells[j], 6) for j in inputs] + [records.runs[k].error] * errors))
        header = [
            "Run",
            "Status",
            *(records.names[j] for j in typed),
            "",
            "",
            *(records.names[j] for j in inputs),
        ]
        self._runs.present("Pending and latest runs", header + ["Why it failed"] * errors, rows)
        self._plot.show(frame)
