"""The kinds of input that the runs show: whole numbers, mixtures and decades."""

from collections.abc import Container, Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from guiapp.core.checks import Array, InputError
from guiapp.core.space import geometry
from guiapp.core.space.inputs import written
from guiapp.core.space.labels import key
from guiapp.core.space.parsing import spans_decades
from guiapp.core.wording import listed
from guiapp.study.entries import Reply
from guiapp.study.reading.choices import remedy
from guiapp.study.records import Records, count_distinct

MIN_LEFT = 5  # combinations of whole inputs that have not been run; with fewer, they are taken for a grid
MAX_RUNS = 2000  # that are searched for a mixture or for decades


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
    if len(X) < 4:
        return
    left = [j for j, x in enumerate(X.T) if np.ptp(x) > 0 and x.min() >= 0]
    if len(left) < 2:
        return
    slack = {j: float(geometry.rounding(X[:50, j]).max()) for j in left}
    # Try neighbouring columns, and then those with similar coefficients in a regression of 1 on all columns.
    scales = X[:, left].max(0)
    weights = np.linalg.lstsq(X[:, left] / scales, np.ones(len(X)))[0] / scales
    alike = [list(compress(left, np.abs(weights - each) < 0.1 * each)) for each in weights]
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
        if rule in records.rules:
            continue
        note = f"The runs are mixtures with {rule}, and suggested runs will be too."
        note += remedy("they need not be", {"--ignore": [names[ranged[parts[-1]]]]})
        ruled = replace(records.noting(note), rules=(*records.rules, rule), guessed=(*records.guessed, rule))
        try:
            ruled.space  # noqa: B018  (making it checks the rule)
            records = ruled
        except InputError as error:
            records = records.noting(f"The runs look like mixtures, but: {error}")
    return records


def _is_whole(x: Array) -> bool:
    """Whether x varies and holds only whole numbers.

    A factor coded as -1, 0 and 1 does not count, because in a classical design that stands for any range.
    """
    return not (x[:100] % 1).any() and not (x % 1).any() and bool(np.ptp(x)) and (x.min(), x.max()) != (-1, 1)


def with_kinds(records: Records, X: Array, settled: Container[str]) -> Records:
    """Return the records with the log scales, whole inputs and mixture rules that their points X show.

    Inputs whose keys are in `settled` keep their kind.
    """
    ranged = [k for k, column in enumerate(records.inputs) if column.stated is None]
    free = {name: X[:, k] for k in ranged if key(name := records.inputs[k].name) not in settled}
    step = 1 + len(X) // MAX_RUNS
    logs = {name: x for name, x in free.items() if x.min() > 0 and spans_decades(x[::step])}
    whole = {name: x for name, x in free.items() if _is_whole(x)}

    def having(kind: str, found: dict[str, Array], note: str) -> Records:
        """Return the records with these inputs of that kind, and a note on how to undo it."""
        columns = tuple(replace(c, **{kind: True}) if c.name in found else c for c in records.columns)  # type: ignore[arg-type]
        ranges = [f"{name}={float(x.min())!r}:{float(x.max())!r}" for name, x in found.items()][:1]
        note = note.format(listed(list(found), 50)) + remedy("that is not meant", {"--bounds": ranges})
        return replace(records, columns=columns).noting(note) if found else records

    records = having("log", logs, "The runs spread over decades in {}, which gets a log scale.")
    counted = having("whole", whole, "The runs have only whole numbers in {}, and so will suggested runs.")
    counted = _with_mixtures(counted, X, ranged)
    is_finite = all(records.inputs[k].name in whole or not np.ptp(X[:, k]) for k in ranged)
    if not (whole and is_finite) or counted.space.count >= count_distinct(X) + MIN_LEFT:
        return counted
    ranges = [f"{name}={x.min():.0f}:{x.max():.0f}:whole" for name, x in whole.items()]
    note = "Hardly a combination of whole numbers is left, so suggested runs will lie between them."
    note += remedy("they must be whole", {"--bounds": ranges})
    return _with_mixtures(records.noting(note), X, ranged)


def replied(records: Records, reply: Reply) -> Records:
    """Return the records with a question settled. A column that becomes an input gets its kind."""
    after = records.replying(reply).checked()
    return with_kinds(after, after.points, set(map(key, records.named("input")))) if reply.inputs else after
