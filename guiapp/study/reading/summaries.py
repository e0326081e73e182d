"""Find summary rows, such as means and totals, by their labels or by their values."""

import re
from collections.abc import Container, Sequence
from itertools import takewhile

import numpy as np

from guiapp.core.checks import Array, Index
from guiapp.core.space import geometry
from guiapp.core.space.labels import key
from guiapp.study.reading import numbers
from guiapp.study.reading.grid import SAMPLE, Row

_LABEL = re.compile(
    r"(?:(?:grand|overall|sample|column) )?"
    r"(?:(?:sub)?totals?|sum(?:me)?|count|mean|average|avg|median|min(?:imum)?|max(?:imum)?|range|var(?:iance)?"
    r"|s\.?d|std?[._ ]{0,2}(?:dev(?:iation)?|err(?:or)?)?(?:\.[sp])?|standard (?:deviation|error)|sigma|[σμµ]"
    r"|mittelwert|standardabweichung|stabw|moyenne|[ée]cart[ -]type)"
    r"(?: value)?\.?(?: ?[(\[].*[)\]])? ?[:=]?",
    re.IGNORECASE,
)
MAX_SEARCHED = 5000  # rows; a longer table is searched only at its ends
MAX_BLOCK = 8  # summary rows in one place
MIN_RUNS = 3  # that a summary is made of
FINE = 1 / 200  # of a column's range. A cell that is rounded more coarsely often equals a statistic by luck.
NEAR = 0.05  # of the range; a mean that left out the failed runs is about so far from that of all


def _is_word(cells: list[str], j: int) -> bool:
    return j < len(cells) and (numbers.kinds([cells[j]]) == "t" or cells[j].endswith("%"))


def labels(rows: Sequence[Row], levels: Container[str]) -> dict[int, int]:
    """Map the number of each row with a label such as "mean" to the label's column. Levels are no labels."""
    found, previous = {}, None
    for row in rows if len(rows) <= MAX_SEARCHED else [*rows[:SAMPLE], *rows[-SAMPLE:]]:
        cells = row.cells
        words = ((j, cell) for j, cell in enumerate(cells) if cell[:1].isalpha())
        j = next((j for j, cell in words if _LABEL.fullmatch(cell) and key(cell) not in levels), None)
        if j is None and previous is not None:  # any word may follow, such as CoV or 25%
            j = previous if _is_word(cells, previous) and not _is_word(rows[0].cells, previous) else None
        if j is not None:
            found[row.number] = j
        previous = j
    return found


def by_label(rows: Sequence[Row], found: dict[int, int]) -> set[int]:
    """Return the numbers of the rows whose label alone shows that they are summaries.

    A label is not always enough: in a column of text, "max" may be the name of a case.
    """
    leading = {
        row.number: row.cells[found[row.number]]
        for row in rows
        if row.number in found and "n" not in numbers.kinds(row.cells[: found[row.number]])
    }
    others = [row.cells for row in rows[:SAMPLE] if row.number not in leading]
    if not leading or not others:
        return set()
    holds = {j: set(numbers.kinds([c[j] for c in others if c[j:] and c[j]])) for j in set(found.values())}
    top = set(takewhile(leading.__contains__, (row.number for row in rows)))
    bottom = set(takewhile(leading.__contains__, (row.number for row in reversed(rows))))
    among_runs = {label for number, label in leading.items() if number not in bottom}
    return {
        number
        for number, label in leading.items()
        if holds[found[number]] == {"n"}
        or (number in top | bottom and not holds[found[number]])
        or (number in bottom and label not in among_runs)
    }


def _statistics(runs: Array) -> Array:
    """Return the (statistics, columns) that a summary may hold: first the least, largest, mean and sd."""
    runs = np.where(np.isnan(runs).all(0), 0, runs)
    n, mean, low, high = (~np.isnan(runs)).sum(0), np.nanmean(runs, 0), np.nanmin(runs, 0), np.nanmax(runs, 0)
    found = [low, high, mean]
    for sd in np.nanstd(runs, 0) * np.sqrt([n / np.maximum(n - 1, 1), n / n]):
        found += [sd, sd**2, sd / np.sqrt(n), sd / np.where(mean, mean, np.inf), mean - 3 * sd, mean + 3 * sd]
    return np.array([*found, mean * n, np.nanmedian(runs, 0), high - low, n, np.hypot(mean, sd)])


def _size(block: Array, runs: Array, signs: int) -> int:
    """Return how many of the block's first rows equal a statistic of the runs, or 0 if that may be luck.

    It is no luck with three `signs`, or with both the least and the largest values. An empty first cell is a
    further sign, and so is each fine one that no design would choose.
    """
    stats, equal = _statistics(runs), list[int]()
    low, high = stats[:2]
    # The statistics are rounded, and may be those of runs that were not.
    blur = [np.median(geometry.rounding(x)) * (x % 1).any() for x in np.nan_to_num(runs[:30]).T]
    for row in block:
        own = [geometry.rounding(x)[0] for x in np.nan_to_num(row)[:, None]]
        slack, empty = np.minimum(own, np.maximum(0.5, 1e-5 * np.abs(row))) + blur, np.isnan(row)
        fits = ((np.abs(stats - row) <= slack + 1e-9 * np.abs(row)) | empty).all(1)
        if empty.all() or not fits.any():
            break
        chosen = (np.abs(row - (low + high) / 2) <= slack) | (row == runs).any(0)
        signs += empty[0] + (~empty & ~chosen & (slack < FINE * (high - low))).sum()
        is_copy = (row == runs).all(1).any()  # of a run, which shows nothing
        equal.append(-1 if is_copy else int(fits.argmax()))
    return len(equal) if signs >= 3 or {0, 1} <= set(equal) else 0


def by_value(values: Array, signs: Index) -> tuple[list[int], list[int]]:
    """Return the indices of the (n, columns) values' summaries below their runs, and of rows that may be.

    Each row has the `signs` that its looks give, such as a label or an empty row before it.
    """
    n, found, start = len(values), list[int](), 0
    span, complete = np.fmax.reduce(values) - np.fmin.reduce(values), np.isfinite(values.sum(1))
    means = np.nancumsum(values, 0) / np.maximum((~np.isnan(values)).cumsum(0), 1)
    is_mean = np.r_[False, ~(np.abs(values[1:] - means[:-1]) > FINE * span).any(1)]
    may_begin = is_mean | (signs > 0) | (np.arange(n) >= n - MAX_BLOCK)
    for k in np.flatnonzero(may_begin)[-4 * MAX_BLOCK :].tolist():
        every = np.delete(np.arange(k), found) if k >= start else np.arange(0)
        # A summary may be of all runs above it, of those since the last summary, or of those without a gap.
        groups = {len(each): each for each in (every, every[every >= start], every[complete[every]])}
        for runs in groups.values():
            if runs[MIN_RUNS:].size and (size := _size(values[k : k + MAX_BLOCK], values[runs], signs[k])):
                found, start = [*found, *range(k, k + size)], k + size
                break
    if found or n < 4 * MIN_RUNS:
        return found, list(range(start, n)) if found and n - start < MIN_RUNS else []
    is_near = (np.abs(values[-2:] - _statistics(values[:-2])[2:4]) < NEAR * span).all(0)
    return [], [n - 2, n - 1] if is_near.sum() > max(1, len(span) / 2) else []
