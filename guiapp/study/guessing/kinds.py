"""The kinds of input that the runs show: whole numbers, mixtures, decades and categories."""

import re
from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import replace

import numpy as np

from guiapp.core.checks import Array, InputError
from guiapp.core.space import geometry
from guiapp.core.space.inputs import Range, written
from guiapp.core.space.labels import key
from guiapp.core.wording import listed
from guiapp.study.reading.choices import remedy
from guiapp.study.reading.table import Field
from guiapp.study.records import Records, count_distinct

MAX_LEVELS = 12  # of a column of text that passes for a category
MIN_LEFT = 5  # combinations of whole inputs that have not been run; with fewer, they are taken for a grid
MAX_RUNS = 2000  # that are searched for a mixture or for decades
REMARKS = re.compile(r"(note|comment|remark)s?")
_NO_INPUT = re.compile(rf"{REMARKS.pattern}|by|user|author|operator|host(name)?|node|date|day|.*version")


def is_category(field: Field) -> bool:
    """Whether a column of text repeats a few levels, as an input does."""
    if (
        not field.is_text
        or _NO_INPUT.fullmatch(key(field.name))
        or len(set(field.texts[:1000])) > 2 * MAX_LEVELS
    ):
        return False
    counts = Counter(map(key, field.texts[:10_000]))
    dated = any(re.search(r"\d[-/.:]\d+[-/.:]\d", level) for level in counts)
    few = 1 < len(counts) <= min(MAX_LEVELS, len(field.texts) / 2)
    return few and not dated and all(field.texts) and all(map(str.isprintable, counts))


def spans_decades(x: Array) -> bool:
    """Whether x spans at least two decades, and is spread more evenly on a log scale than on a linear one."""
    if x.min() <= 0 or x.max() < 100 * x.min() or len(values := np.unique(x)) < 3:
        return False
    even = np.linspace(0, 1, len(values))
    linear, log = (np.abs((v - v[0]) / np.ptp(v) - even).mean() for v in (values, np.log(values)))
    return bool(log < 0.6 * linear)


def _total(parts: Array, slack: Array) -> float | None:
    """Return the number with the fewest digits to which every row sums, within rounding; else `None`."""
    sums, room = parts.sum(1), slack.sum() + 1e-12 * parts.max()
    if np.ptp(sums) > min(2 * room, 0.2 * np.ptp(parts, axis=0).min(), 0.05 * sums.min()):
        return None
    room = min(room, np.ptp(sums) + 1e-12 * sums.max())
    totals = (float(f"{np.median(sums):.{digits}g}") for digits in range(1, 16))
    total = next((each for each in totals if np.abs(sums - each).max() <= room), None)
    return total if parts.shape[1] > 2 or total in (1, 100) else None  # two sweeps may just run opposite ways


def mixtures(X: Array) -> Iterator[tuple[list[int], float]]:
    """Yield each group of columns of X with a constant sum, and that sum. No column is in two groups."""
    X = np.unique(X[:: 1 + len(X) // MAX_RUNS], axis=0)
    left = [j for j, x in enumerate(X.T) if np.ptp(x) > 0 and x.min() >= 0]
    if len(left) < 2 or len(X) < 4:
        return
    slack = {j: float(geometry.rounding(X[:50, j]).max()) for j in left}
    # Try neighbouring columns, and then those with similar coefficients in a regression of 1 on all columns.
    scales = X[:, left].max(0)
    weights = np.linalg.lstsq(X[:, left] / scales, np.ones(len(X)))[0] / scales
    alike = [
        [j for j, w in zip(left, weights, strict=True) if abs(w - each) < 0.1 * each] for each in weights
    ]
    windows = [left[k : k + size] for size in range(2, len(left) + 1) for k in range(len(left) - size + 1)]
    for parts in (*windows, *alike):
        if not 1 < len(parts) < len(X) or not set(parts) <= set(left):
            continue
        if total := _total(X[:, parts], np.array([slack[j] for j in parts])):
            left = [j for j in left if j not in parts]
            yield parts, total


def _with_mixtures(records: Records, X: Array, ranged: list[int]) -> Records:
    names = records.named("input")
    for parts, total in mixtures(X[:, ranged]):
        rule = f"{' + '.join(names[ranged[k]] for k in parts)} = {written(total)}"
        note = f"The runs are mixtures with {rule}, and suggested runs will be too."
        advice = remedy("they need not be", "--ignore", names[ranged[parts[-1]]])
        ruled = replace(
            records,
            rules=(*records.rules, rule),
            guessed=(*records.guessed, rule),
            notes=(*records.notes, note + advice),
        )
        try:
            ruled.space  # noqa: B018  (making it checks the rule)
        except InputError as error:
            ruled = replace(records, notes=(*records.notes, f"The runs look like mixtures, but: {error}"))
        records = ruled
    return records


def _is_whole(x: Array) -> bool:
    """Whether x varies and holds only whole numbers.

    A factor coded as -1, 0 and 1 does not count, because in a classical design that stands for any range.
    """
    return not (x[:100] % 1).any() and not (x % 1).any() and bool(np.ptp(x)) and (x.min(), x.max()) != (-1, 1)


def _with_scales(records: Records, X: Array, free: list[int], bold: bool) -> Records:
    columns, places, notes = list(records.columns), records.having("input"), []
    for k in free:
        column, x = columns[places[k]], X[:, k]
        if not (spans_decades(x[:: 1 + len(x) // MAX_RUNS]) and x.min() > 0):
            continue
        columns[places[k]] = replace(column, log=bold)
        text = Range(x.min(), x.max(), True, _is_whole(x)).text
        advice = remedy("suggested runs should be too", "--bounds", f"{column.name}={text}")
        notes.append(
            f"{column.name!r} is spread over decades" + (", and gets a log scale." if bold else f".{advice}")
        )
    return replace(records, columns=tuple(columns), notes=(*records.notes, *notes))


def with_kinds(records: Records, X: Array, settled: Container[str], *, bold: bool) -> Records:
    """Return the records with the log scales, whole inputs and mixture rules that their points X suggest.

    Inputs whose keys are in `settled` keep their kind. A log scale changes the model, so it is only proposed
    in a note, unless the guess is `bold`.
    """
    inputs = records.inputs
    ranged = [k for k, column in enumerate(inputs) if column.stated is None]
    free = [k for k in ranged if key(inputs[k].name) not in settled]
    real = _with_scales(records, X, free, bold)
    if not (whole := {inputs[k].name: X[:, k] for k in free if _is_whole(X[:, k])}):
        return _with_mixtures(real, X, ranged)
    said, (name, x) = (
        f"The runs have only whole numbers in {listed(list(whole), 50)}",
        next(iter(whole.items())),
    )
    advice = remedy("one can lie between", "--bounds", f"{name}={x.min():.1f}:{x.max():.1f}")
    columns = tuple(replace(column, whole=column.name in whole) for column in real.columns)
    notes = (*real.notes, f"{said}, and so will suggested runs.{advice}")
    counted = _with_mixtures(replace(real, columns=columns, notes=notes), X, ranged)
    is_finite = all(inputs[k].name in whole or not np.ptp(X[:, k]) for k in ranged)
    if not is_finite or counted.space.count >= count_distinct(X) + MIN_LEFT:
        return counted
    advice = remedy(
        "they must be whole",
        "--bounds",
        *(f"{n}={v.min():.0f}:{v.max():.0f}:whole" for n, v in whole.items()),
    )
    note = f"{said}, but hardly a combination is left, so suggested runs will lie between.{advice}"
    return _with_mixtures(replace(real, notes=(*real.notes, note)), X, ranged)
