"""Which columns of a table are its outputs, and which others look like results."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.space.labels import find, key
from guiapp.core.wording import listed
from guiapp.study.guessing import kinds
from guiapp.study.guessing.dependence import follows
from guiapp.study.guessing.draft import Draft
from guiapp.study.reading.choices import remedy
from guiapp.study.reading.table import Field

_DAKOTA_RESPONSE = re.compile(r"(response_fn|obj_fn|nln_(in)?eq_con|least_sq_term)(_\d+)?")  # by default
_OUTPUT = re.compile(r"(out|outputs?|results?|responses?|obj|objectives?|qoi)([\W\d_].*)?")
_Y = re.compile(r"y_?\d*")
_ANSYS_RESULT = re.compile(r"\b(Maximum|Minimum|Average|Reported Frequency|(Solid|Geometry) (Mass|Volume))\b")
# Matches a cell that begins as a number, but is not a date.
_MEASURE = re.compile(r"[\[(]?[-+−$€£]*\d(?!.*\d[-:/]\d|\d*[-:/]|\d*\.\d+\.\d)")


def _candidates(draft: Draft, coded: dict[int, Array], chosen: Sequence[int]) -> list[int]:
    """Return the numeric columns that may be outputs: not the known inputs, nor the parts of a mixture."""
    fields = draft.table.fields
    numeric = [j for j in coded if not fields[j].is_text and j not in draft.having("input")]
    full = [j for j in numeric if j not in chosen and not fields[j].odd][:100]
    X = np.array([fields[j].values for j in full]).reshape(-1, len(draft.table.rows)).T
    parts = {full[k] for found, _ in kinds.mixtures(X) for k in found}
    return [
        j for j in numeric if j in chosen or not (j in parts or key(fields[j].name) in draft.choices.names)
    ]


def _likely(draft: Draft, chosen: Sequence[int]) -> list[int]:
    """The columns that look like results, by their headings or because those before them predict them."""
    coded, fields = draft.coded(), draft.table.fields
    free = _candidates(draft, coded, chosen)
    if banded := [j for j in free if fields[j].heading.band == "output"]:
        return banded
    if not free:
        return []
    names = {j: key(fields[j].name) for j in free}
    named = [
        j
        for j in free
        if _OUTPUT.fullmatch(names[j])
        or _ANSYS_RESULT.search(fields[j].heading.label)
        or (_Y.fullmatch(names[j]) and (j == min(coded) or _Y.fullmatch(names[free[-1]])))
    ]
    if min(coded) in named and free[-1] not in named:  # the results come first
        return named
    found = {*named, *chosen}
    for j in reversed(free):
        before = [coded[k] for k in sorted(coded) if k < j and k not in found]
        if j not in found and not (before and follows(coded[j], before)):
            break
        found.add(j)
    return sorted(found)


def _is_spoilt(field: Field) -> bool:
    """Whether a column of text looks like results of which many cannot be read."""
    if not field.is_text or kinds.REMARKS.fullmatch(key(field.name)) or kinds.is_category(field):
        return False
    cells = list(filter(None, field.texts))
    return 4 * sum(bool(_MEASURE.match(cell)) for cell in cells) > len(cells)


def _require_readable(draft: Draft, last: int) -> None:
    """Refuse unreadable results to the right of column `last`, or an input would be taken for the output."""
    for j, field in enumerate(draft.table.fields):
        if (
            j > last
            and find(field.name, [*draft.choices.ignored, *draft.choices.inputs]) is None
            and _is_spoilt(field)
        ):
            draft.table.results(j, remedy("it is no output", "--ignore", field.name))
            draft.table.points(j, None, remedy("it is the output", "--output", field.name))


def _set_constants_aside(draft: Draft) -> None:
    """Handle final columns that have a number only in the first row.

    They are ignored as constants if the column before them looks like a result. Otherwise they may be the
    first results, and only get a note.
    """
    fields, free = draft.table.fields, draft.free
    lone = list(takewhile(lambda j: np.isnan(fields[j].values[1:]).all(), reversed(free)))[::-1]
    rest = free[: len(free) - len(lone)]
    if len(draft.table.rows) < 4 or len(rest) < 2 or not lone or any(fields[j].is_empty for j in free):
        return
    names = draft.names(lone)
    if any(_OUTPUT.fullmatch(name) or _Y.fullmatch(name) for name in map(key, names)):
        return
    coded = draft.coded()
    if follows(coded[rest[-1]], [coded[j] for j in coded if j < rest[-1]]):
        for j in lone:
            draft.give(j, "ignored")
        advice = remedy("these are the first results", "--output", *names)
        draft.notes.append(f"The constants beside the table ({listed(names)}) are ignored.{advice}")
    else:
        advice = remedy("it holds constants there", "--ignore", *names)
        draft.notes.append(f"Only the first row has a number for {listed(names)}.{advice}")


def _last(draft: Draft) -> list[int]:
    """The last column of numbers or, in a design that is yet to be run, the empty ones."""
    fields, free = draft.table.fields, draft.free
    empty = [j for j in free if fields[j].is_empty]
    filled = [j for j in free if j not in empty]
    if empty and empty[-1] == free[-1]:
        unsaved = all(fields[j].heading.uncomputed for j in empty)
        if not (unsaved and filled and filled[-1] in _likely(draft, [])):
            return empty
    for j in empty:
        why = (
            "holds formulas that no spreadsheet has computed" if fields[j].heading.uncomputed else "is empty"
        )
        draft.give(j, "ignored", f"{why}, and is ignored.")
    return filled[-1:]


def _with_gaps_of(draft: Draft, last: int) -> list[int]:
    """Return the other columns that lack numbers in the same rows as the output, column `last`.

    For columns next to the output, the rows marked as failed may differ, and a bold guess accepts other gaps
    too.
    """
    fields, failed = draft.table.fields, np.isnan(draft.failed)
    gaps, found, adjoins = np.isnan(fields[last].values), list[int](), True
    for j in reversed([j for j in draft.free if j != last and not fields[j].is_empty]):
        own = np.isnan(fields[j].values)
        similar = (own | failed == gaps | failed).all() or (
            draft.bold and (own.sum() > 1 or (own <= gaps).all())
        )
        if own.any() and ((own == gaps).all() or (adjoins and similar)):
            found.insert(0, j)
        adjoins &= j in found or j > last
    leaves_an_input = draft.having("input") or {*draft.free} - {*found, last}
    return found if leaves_an_input else []  # else the gap is a row without inputs


def _ask_for_more(draft: Draft, chosen: list[int]) -> None:
    """Add a note on how to name more outputs. Tables from Ansys and Dakota often have several."""
    if others := [j for j in draft.free if j not in chosen][1:]:
        names = draft.names(others[-1:] + chosen)
        advice = remedy("there are more, name each; for example", "--output", *names)
        draft.notes.append(f"The table does not say which columns are results.{advice}")


def _doubt(draft: Draft, chosen: list[int]) -> None:
    """Add a note if columns other than the `chosen` outputs look like results."""
    fields = draft.table.fields
    if any(fields[j].is_empty for j in chosen):
        return
    likely = _likely(draft, chosen)
    if more := [j for j in likely if j not in chosen]:
        advice = remedy(
            "they are results" if more[1:] else "it is a result", "--output", *draft.names(likely)
        )
        draft.notes.append(f"These inputs look like results: {listed(draft.names(more), 50)}.{advice}")
    elif any(field.heading.label for field in fields) and not (draft.choices.outputs or draft.bold):
        _ask_for_more(draft, chosen)


def _doubt_the_order(draft: Draft) -> None:
    """Add a note if the output seems to be first: the middle columns predict the first, not the last."""
    coded, outputs = draft.coded(), draft.having("output")
    if len(coded) < 3:
        return
    first, *between, last = sorted(coded)
    if outputs != [last] or draft.table.fields[first].is_text:
        return
    others, names = [coded[j] for j in between], draft.names([first, last])
    is_reversed = follows(coded[first], others) and not follows(coded[last], others)
    if is_reversed and first in _candidates(draft, coded, outputs):  # which searches for mixtures
        advice = remedy("it is the output", "--output", names[0])
        draft.notes.append(f"{names[0]!r} looks more like a result than {names[1]!r} does.{advice}")


def choose(draft: Draft) -> None:
    """Give the outputs their role, unless the user has, and note any doubt."""
    fields = draft.table.fields
    if chosen := draft.having("output"):
        for j in _with_gaps_of(draft, chosen[-1]):
            draft.give(j, "ignored", "is empty in the same rows as the output, and is ignored.")
        _doubt(draft, chosen)
        return
    owners = {column.of for column in draft.given.values()}
    chosen = [j for j in draft.free if draft.stated.get(j) == "output" or fields[j].name in owners]
    responses = [j for j in draft.free if _DAKOTA_RESPONSE.fullmatch(key(fields[j].name))]
    if responses and not chosen:
        chosen = [j for j in draft.free if j >= responses[0]]
    if not chosen and draft.free and len(draft.free) + len(draft.having("input")) > 1:
        _set_constants_aside(draft)
        chosen = _last(draft)
    if not chosen:
        return
    _require_readable(draft, last := chosen[-1])
    for j in (j for j in _with_gaps_of(draft, last) if j not in chosen):
        draft.notes.append(f"{fields[j].name!r} lacks some results, so it is an output too.")
        chosen = sorted([*chosen, j])
    is_open = not (responses or draft.stated or fields[last].is_empty)
    if is_open and (draft.bold or draft.is_dakota):
        likely = _likely(draft, chosen)
        if more := listed(draft.names([j for j in likely if j not in chosen]), 50):
            advice = remedy("only the last is one", "--output", fields[last].name)
            draft.notes.append(f"These look like results, and are outputs too: {more}.{advice}")
        chosen = sorted({*likely, *(j for j in chosen if fields[j].odd or fields[j].name in owners)})
        if draft.is_dakota and not draft.bold and not more:
            _ask_for_more(draft, chosen)
    elif is_open:
        _doubt(draft, chosen)
    for j in chosen:
        draft.give(j, "output")
    if is_open:
        _doubt_the_order(draft)
