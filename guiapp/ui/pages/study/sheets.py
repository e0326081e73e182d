"""The views that edit a study: its columns and runs, a preview of their replacement, and the next batch."""

from bisect import bisect_left
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np
import panel as pn

from guiapp import resources
from guiapp.core.space.inputs import Input, Range, written
from guiapp.core.wording import shortened
from guiapp.graphics import axes, charts, theme
from guiapp.graphics.analysis.drawing import thinned
from guiapp.graphics.marks import Stacks
from guiapp.study import findings
from guiapp.study.entries import Curve, Question
from guiapp.study.reading.choices import without_remedies
from guiapp.study.records import Records
from guiapp.study.replacing import Replacement
from guiapp.ui.frame.sheet import Sheet, field
from guiapp.ui.pages.study.edits import cell_field, link
from guiapp.ui.pages.study.frames import StudyFrame
from guiapp.ui.pages.study.session import Dispute

Edited = Callable[[Any, str, Any], None]
LISTED = 200  # rows
MAX_RUNS, MAX_FIELDS = 100, 1500  # on Data at one time
MAX_EDITED = 400  # characters of a cell that has a field, and of the reason for a failure
ACTIONS = {"pending": ("fail", "drop"), "failed": ("retry",)}  # on Continue, by status
VALUES = (
    "Write 1:5, 1e-4:1:log, 1:6:whole, steel,alu,Ti, normal:800:50 or fidelity:coarse=1,fine=10. "
    "Grey values are those of the runs."
)
TICKS = "To give several columns one role, tick them, and then choose it for one of them."
RULES = "Every suggested run keeps these linear rules. Empty one to remove it."
MARKS: dict[str, dict[str, Any]] = {
    "done": {"marker": "circle", "size": 7, "color": theme.MUTED, "alpha": 0.7},
    "failed": {"marker": "x", "size": 10, "color": theme.VERMILION, "line_width": 2},
    "pending": charts.NEXT | {"size": 15},
}


def _cell(records: Records, number: int, j: int, **look: Any) -> Any:
    """A cell's field. It holds every digit, so that correcting one of them rounds none of the others."""
    cell, name = records.runs[number].cells[j], records.names[j]
    if isinstance(cell, Curve) or records.columns[j].axis:
        return str(cell or "")
    text = "" if cell is None else cell if isinstance(cell, str) else written(cell)
    if len(text) > MAX_EDITED:
        return shortened(text, MAX_EDITED)
    return field("text", cell_field(name), text, f"{name} of run {number}", **look)


def _button(action: str, number: int) -> Any:
    label = "Bring back" if action == "restore" else action.title()
    return field("button", action, label, f"{label} run {number}")


def _statuses(frame: StudyFrame) -> dict[int, str]:
    status = dict(zip(frame.records.runs, frame.records.status.tolist(), strict=True))
    return status | dict.fromkeys(frame.under_way, "under way")


def _reason(records: Records, number: int) -> str:
    return shortened(records.errors[number].strip(), MAX_EDITED)


def _values(records: Records, name: str, each: Input) -> str:
    """An input as it is typed, but with no more digits than its range needs."""
    if not isinstance(each, Range):
        return each.text
    ends = map(findings.formatter(records, name), each.bounds)
    return ":".join([*ends, *each.text.split(":")[2:]])


def _styled(sheet: Sheet, name: str) -> Sheet:
    sheet.stylesheets = [*sheet.stylesheets, resources.text(name)]
    return sheet


def side_by_side(*parts: tuple[Any, int]) -> pn.Row:
    """Each part takes its share of the width. On a phone they stack."""
    for part, share in parts:
        part.param.update(sizing_mode="stretch_both", margin=0, styles={"--share": str(share)})
    look = resources.text("sheets.css")
    return pn.Row(*(part for part, _ in parts), stylesheets=[look], sizing_mode="stretch_both", margin=0)


def stacked(*edited: Edited) -> Sheet:
    return Sheet(*edited, sizing_mode="stretch_width", margin=(0, 0, 12, 0), styles={"flex": "none"})


class RunsSheet:
    """A field for each cell, and for a long table one that chooses the first run on show."""

    def __init__(self, edited: Edited) -> None:
        self._edited, self._first, self.sheet = edited, 1, Sheet(self._hear)
        self._frame: StudyFrame

    def _hear(self, number: int, name: str, text: str) -> None:
        if name != "first":
            return self._edited(number, name, text)
        self._first = int(text) if text.strip().isdecimal() and len(text) < 10 else self._first
        return self.show(self._frame)

    def show(self, frame: StudyFrame) -> None:
        self._frame, records, status = frame, frame.records, _statuses(frame)
        numbers, size = list(records.runs), max(1, min(MAX_RUNS, MAX_FIELDS // len(records.columns)))
        start = min(bisect_left(numbers, self._first), max(0, len(numbers) - size))
        rows: list[tuple[Any, list]] = []
        for k in numbers[start : start + size]:
            cells = (_cell(records, k, j, quiet=True) for j in range(len(records.columns)))
            button = _button("restore" if status[k] == "excluded" else "exclude", k)
            rows.append((k, [str(k), status[k], "" if k in frame.under_way else button, *cells]))
        pager = None
        if len(numbers) > size:
            first = field("text", "first", str(numbers[start]), "First run shown")
            pager = [f"{size} of the {len(numbers):,} runs are shown, from run", first]
        self.sheet.present(
            f"The runs of {records.title}",
            [*findings.own_headings(records), "", *(findings.heading(records, n) for n in records.names)],
            rows,
            notes=["Click a cell to correct it."],
            above=pager,
            dimmed=records.numbers("excluded"),
        )


def _first_of(count: int) -> str:
    return f" (the first {LISTED} of {count:,})" if count > LISTED else ""


class Changes:
    """What an upload would change, before the visitor decides on it."""

    def __init__(self) -> None:
        self._sheet = Sheet()
        self.layout = side_by_side((self._sheet, 1))

    def show(self, offer: Replacement | Dispute) -> None:
        if isinstance(offer, Dispute):
            caption, header, notes = "A correction or a replicate?", ["Run", "Results"], []
            rows = [(number, [str(number), text]) for number, text in offer.runs.items()]
        else:
            caption, header = "What would change", ["Run", "Change", "Cells"]
            notes = list(map(without_remedies, offer.notes))
            rows = [(each.run, [str(each.run), each.kind, each.text]) for each in offer.differences]
        self._sheet.present(caption + _first_of(len(rows)), header, rows[:LISTED], notes=notes, prose=True)


def _question_row(question: Question) -> tuple[str, list]:
    labels = (reply.label[:1].upper() + reply.label[1:] for reply in question.replies)
    buttons = (field("button", str(k), label, label) for k, label in enumerate(labels))
    return question.text, [without_remedies(question.text), *buttons]


class Data:
    def __init__(
        self, edited: Callable[..., None], ruled: Edited, corrected: Edited, replied: Edited
    ) -> None:
        self._edited, self._ticked = edited, set[str]()
        self._records: Records
        self._questions, self._overruled = _styled(stacked(replied), "questions.css"), stacked(corrected)
        self._columns, self._rules, self._notes = stacked(self._hear), stacked(ruled), stacked()
        self._runs = RunsSheet(corrected)
        self._runs.sheet.param.update(sizing_mode="stretch_both", margin=0, css_classes=["sheet", "tall"])
        self.layout = side_by_side(
            (pn.Column(self._questions, self._columns, self._rules), 1),
            (pn.Column(self._notes, self._overruled, self._runs.sheet), 1),
        )

    def _hear(self, name: str, part: str, value: Any) -> None:
        """A new role for one of the ticked columns goes to them all."""
        names = self._records.names
        if part == "ticked":
            changed = {name} if name else set(names)
            self._ticked = self._ticked | changed if value else self._ticked - changed
            self._show_columns(self._records)
        elif part == "role" and name in self._ticked:
            others, self._ticked = [each for each in names if each in self._ticked - {name}], set()
            self._edited(name, part, value, *others)
        else:
            self._edited(name, part, value)

    def show(self, frame: StudyFrame) -> None:
        records = self._records = frame.records
        questions = list(map(_question_row, records.source.questions))
        caption = "Questions" if questions[1:] else "A question"
        self._questions.present(f"{caption} about your table" if questions else "", [], questions, prose=True)
        self._questions.visible = bool(questions)
        self._show_columns(records)
        self._show_rules(records)
        notes = list(map(without_remedies, records.notes))
        self._notes.present("How it was read" if notes else "", [], [], notes=notes)
        rows = [(k, [str(k), _button("count", k), _reason(records, k)]) for k in records.overruled[:LISTED]]
        caption = f"Failed runs whose results are left out{_first_of(len(records.overruled))}"
        self._overruled.present(caption if rows else "", [], rows, prose=True)
        self._overruled.visible = bool(rows)
        self._runs.show(frame)

    def _show_columns(self, records: Records) -> None:
        outputs, inputs = records.named("output"), records.named("input")
        options = [[role, role.title()] for role in ("input", "output", "ignored")]
        options += [[link("noise", y, None, records), f"Noise variance of {y}"] for y in outputs]
        options += [[link("gradient", y, x, records), f"Gradient ∂{y}/∂{x}"] for y in outputs for x in inputs]
        rows = []
        for c in records.columns:
            cells: list = [
                field("checkbox", "ticked", c.name in self._ticked, f"Tick {c.name}"),
                findings.heading(records, c.name),
                field("select", "role", link(c.role, c.of, c.along, records), f"Role of {c.name}"),
            ]
            if c.role == "input":
                each = records.space.inputs[inputs.index(c.name)]
                follows = c.stated is None and c.low is None and c.high is None
                text, hint = "" if follows else each.text, _values(records, c.name, each)
                cells.append(field("text", "values", text, f"Values of {c.name}", hint=hint))
            if c.axis:
                cells.append(field("text", "axis", c.axis, f"Axis of {c.name}"))
                cells[1] = f"{cells[1]}, a curve"
            if c.role == "input" and c.stated is None:
                cells.append(field("checkbox", "log", c.log, f"Log scale for {c.name}"))
                cells.append(field("checkbox", "whole", c.whole, f"Whole numbers for {c.name}"))
            rows.append((c.name, cells + [""] * (6 - len(cells))))
        every = field("checkbox", "ticked", self._ticked >= set(records.names), "Tick all the columns")
        new = field("text", "new", "", "New output", hint="add an output")
        rows.append(("", [every, "(all)", new, "", "", ""]))
        header = ["", "Column", "Role", "Values", "Log", "Whole"]
        self._columns.present("Columns", header, rows, options=options, notes=[VALUES, TICKS])

    def _show_rules(self, records: Records) -> None:
        rules = [(k, [field("text", "rule", rule, f"Rule {k}")]) for k, rule in enumerate(records.rules, 1)]
        ranged = [column.name for column in records.inputs if column.stated is None]
        example = " + ".join(ranged[:2] or "ab") + " <= 10"
        new = field("text", "rule", "", "New rule", hint=f"such as {example}"[:60])
        self._rules.present("Rules between inputs", [], [*rules, (len(rules) + 1, [new])], notes=[RULES])


class RunsPlot:
    def __init__(self, **options: Any) -> None:
        self._plot = charts.chart("Where the runs are", min_border_left=64, **options)
        self._dots = {status: charts.source("x", "y", "run", "across", "up") for status in MARKS}
        for status, look in MARKS.items():
            dots = self._plot.scatter("x", "y", source=self._dots[status], **look)
            charts.key(self._plot, {status.title(): look})
            charts.hover(self._plot, [dots], {"run": "@run", charts.X: "@across", charts.Y: "@up"})
        self._stacks = Stacks(self._plot)
        charts.legend(self._plot, **charts.LARGE_MARKS)
        self.layout = charts.grid([self._plot])

    def show(self, frame: StudyFrame) -> None:
        records = frame.records
        across, up = (frame.pair * 2)[:2]
        numbers = np.array(list(records.runs))
        space, points = records.space, records.points
        x, y = (axes.position(space.inputs[j], points[:, j]) for j in (across, up))
        first, second = ((findings.input_headings(records)[j], space.inputs[j]) for j in (across, up))
        if up == across:
            y, second = numbers, ("run", Range(0, 1))
        charts.name_inputs(self._plot, first, second)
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
        self._runs = _styled(Sheet(edited), "reasons.css")
        self._plot = RunsPlot(stylesheets=[":host { max-height: 26rem }"])
        plot = pn.panel(self._plot.layout, sizing_mode="stretch_both", margin=0)
        self.layout = side_by_side((self._runs, 6), (pn.Column(plot), 3))

    def show(self, frame: StudyFrame) -> None:
        records, status, overruled = frame.records, _statuses(frame), frame.records.overruled
        inputs = records.having("input")
        typed = [*records.having("output"), *records.having("noise"), *records.having("gradient")]
        # The inputs may be copied from here into a simulator, so they have all the digits of a suggestion.
        texts = {j: findings.formatter(records, records.names[j], finer=1000) for j in inputs}
        # Newest first, so that rows stay where they are while results are typed in.
        listed = {*records.numbers("pending")[:LISTED], *frame.under_way, *islice(reversed(status), LISTED)}
        rows, errors = [], any(records.errors[k] for k in listed)
        for k in sorted(listed, reverse=True):
            actions = ACTIONS.get(status[k], ()) + ("count",) * (k in overruled)
            row: list = [str(k), status[k]]
            row += ["" if k in frame.under_way else _cell(records, k, j) for j in typed]
            row += [_button(action, k) for action in actions] + [""] * (2 - len(actions))
            row += [text(records.runs[k].cells[j]) for j, text in texts.items()]
            rows.append((k, row + [_reason(records, k)] * errors))
        headings = [findings.heading(records, name) for name in records.names]
        header = [*findings.own_headings(records), *(headings[j] for j in typed), "", ""]
        header += [headings[j] for j in inputs] + ["Why it failed"] * errors
        self._runs.present("Pending and latest runs", header, rows)
        self._plot.show(frame)
