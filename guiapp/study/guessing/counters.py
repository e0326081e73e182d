"""Tell a column that numbers the cases from an input that happens to rise in whole steps."""

import re
from collections.abc import Sequence

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.space.labels import key
from guiapp.study.guessing.dependence import MIN_RUNS, is_idle, is_swept
from guiapp.study.reading.table import Table

_NUMBER = r"[-_.]?(id|no\.?|nr\.?|num|number|index|idx|#|n°)?"
_REPEATING = re.compile(
    rf"(run|case|sample|sim|simulation|trial|job|exp|experiment|row|obs)?{_NUMBER}|unnamed:0|column1"
)
_DISTINCT = re.compile(
    r"(design|design[-_]?point|dp|point|eval|evaluation|variante?|iter|iteration|model|nummer|seq|scenario|config|configuration|test|serial|task"
    rf"|reali[sz]ation|(run|std|standard)[-_]?order|load[-_]?case|versuch|lauf|essai|lfd\.?){_NUMBER}"
)
# As a word of its own, in the name as it is written: sample_id and JobID, but not grid or "Re no".
_ID_WORD = re.compile(
    r"(?<=[a-z])I[Dd]$|(?i:(?<!^re)(?<!reynolds)[\s_.-](id|no\.?|nr\.?|index|idx)$|#$|^id[\s_.-])"
)
_NO_UNIT = re.compile(r"[\[(]([-#1]?|id|no\.?|nr\.?|number|index)[\])]$", re.IGNORECASE)
_CASE = re.compile(r"(case|run|trial|job|variant|scenario)$")  # a flow case, unlike a case temperature
_UNIT = re.compile(r"[\[(].+[\])]|_([kmgcu]?(m|g|s|n|pa|w|hz|v)|deg|k|c)$")
# A symbol, or the word for a quantity.
_QUANTITY = re.compile(
    r"^([a-hlmo-z]_?\d*|re|ma)$|temp|speed|veloc|rpm|angle|alpha|aoa|load|force|press|length|width|height"
    r"|thick|diam|radi|depth|size|mass|freq|volt|current|power|flow|rate|dose|time(?!stamp)|year|reynolds|cells"
    r"|span|pitch|chord|torque|stiff|modul|dist|area|dens"
)


def _by_name(written: str, x: Array, is_first: bool) -> bool:
    name = key(written)
    rising = (np.diff(x) > 0).all()
    diameter = not is_first and name == "id" and (np.diff(x) < 0).any()
    if not diameter and _REPEATING.fullmatch(name):
        return True
    return len(np.unique(x)) == len(x) and bool(
        _DISTINCT.fullmatch(name) or (rising and _ID_WORD.search(written))
    )


def _by_effect(x: Array, others: Array, ordered: bool) -> bool | None:
    """Whether x seems to number the cases, since it has no effect on the output; `None` if that is unclear.

    The output is the last column of `others`.
    """
    complete = ~np.isnan(others).any(1)
    x, others = x[complete], others[complete]
    if len(x) < MIN_RUNS or not (np.ptp(others[:, -1]) and np.ptp(others[:, :-1], axis=0).any()):
        return None if ordered else False
    others = others[:, np.ptp(others, axis=0) > 0]
    if not ordered and any((np.diff(np.sort(each)) == 1).all() for each in others.T[:-1]):
        return False  # the levels of a Latin hypercube
    return False if is_swept(x, others) else is_idle(x, others[:, :-1], others[:, -1])


def counts_cases(table: Table, j: int, others: Sequence[Array]) -> bool | None:
    """`None` if it may, but nothing shows it. `others` are the further inputs, and last of all an output.

    A name such as "run" decides it, and so does 1, 2, 3, … in the first column. Other whole numbers in
    rising or falling order, or a shuffled count in the first column, are case numbers if they have no unit
    and the output does not depend on them. If they are named like a quantity, they must also go by ones.
    """
    field = table.fields[j]
    filled = ~np.isnan(field.values)
    x, written = field.values[filled], _NO_UNIT.sub("", field.name).strip()
    name, steps = key(written), np.diff(x)
    if not len(x) or (x != np.round(x)).any() or field.is_duration:
        return None if len(x) > 3 and name in ("case", "run") else False  # such as 1.1, 1.2, 2.1
    if table.named and _by_name(written, x, j == 0):
        return True
    is_quantity = _QUANTITY.search(name) and not _CASE.search(name)
    if j == 0 and len(x) > 3 and x[0] in (0, 1) and (steps == 1).all():
        stands_alone = len(others) and np.isnan(np.column_stack(others)).all(1).any()  # as in a failed run
        return not (stands_alone and (is_quantity or _UNIT.search(name)))
    if len(x) < 4 or x.min() < 0 or _UNIT.search(name) or len(others) < 2:
        return False
    ordered, gaps = bool((steps > 0).all() or (steps < 0).all()), np.diff(np.sort(x))
    by_ones = gaps.all() and np.mean(gaps == 1) > 0.7
    if not (ordered or (j == 0 and by_ones and not is_quantity)):
        return False
    found = _by_effect(x, np.column_stack(others)[filled], ordered)
    if is_quantity:
        return bool(found) and (bool(by_ones) or None)
    return True if found is None and ordered and by_ones and (x.min() >= 100 or len(x) >= MIN_RUNS) else found
