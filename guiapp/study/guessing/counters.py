"""Tell a column that numbers the cases from an input that happens to rise in whole steps."""

import re

import numpy as np

from guiapp.core.space.labels import key
from guiapp.study.reading.cells import Field

_NUMBER = r"[-_.]?(id|no\.?|nr\.?|num|number|index|idx|#|n°)?"
_REPEATING = re.compile(
    rf"(run|case|sample|sim|simulation|trial|job|exp|experiment|row|obs|rep|replicat\w+)?{_NUMBER}|unnamed:0"
)
_DISTINCT = re.compile(
    r"(design|design[-_]?point|dp|point|eval|evaluation|variante?|iter|iteration|model|nummer|seq|scenario"
    r"|config(uration)?|test|serial|task|reali[sz]ation|(run|std|standard)[-_]?order|load[-_]?case|versuch"
    rf"|lauf|essai|lfd\.?){_NUMBER}"
)
# As a word of its own, in the name as it is written: sample_id and JobID, but not grid or "Re no".
_ID_WORD = re.compile(
    r"(?<=[a-z])I[Dd]$|(?i:(?<!^re)(?<!reynolds)[\s_.-](id|no\.?|nr\.?|index|idx|case|run)$|#$|^id[\s_.-])"
)
_SEED = re.compile(rf"(rand(om)?|rn[gd]|prng|run|sim|mc)?[-_.]?seeds?{_NUMBER}\d?|random[-_.]?state")
_NO_UNIT = re.compile(r"[\[(]([-#1]?|id|no\.?|nr\.?|number|index)[\])]$", re.IGNORECASE)
_QUANTITY = re.compile(  # a unit, a symbol, or the word for a quantity
    r"[\[(].+[\])]|_([kmgcu]?(m|g|s|n|pa|w|hz|v)|deg|k|c)$|^([a-hlmo-z]_?\d*|re|ma)$|temp|speed|veloc|rpm"
    r"|angle|alpha|aoa|load|force|press|length|width|height|thick|diam|radi|depth|size|mass|freq|volt|current"
    r"|power|flow|rate|dose|time(?!stamp)|year|reynolds|cells|span|pitch|chord|torque|stiff|modul|dist|area|dens"
)


def is_seed(field: Field) -> bool:
    """Whether a column of whole numbers has a name that random seeds have."""
    return not field.unit and bool(_SEED.fullmatch(key(field.name)))


def counts_cases(field: Field, is_first: bool, is_swept: bool = False) -> bool | None:
    """Whether a column numbers the cases; `None` if it may. Along a sweep, all other columns follow it."""
    x, written = field.values[~np.isnan(field.values)], _NO_UNIT.sub("", field.name).strip()
    if not len(x) or field.is_text or field.is_duration or (x[:1000] % 1).any():
        return False
    name, steps, gaps = key(written), np.diff(x), np.diff(np.sort(x))
    ordered, is_quantity = bool((steps > 0).all() or (steps < 0).all()), bool(_QUANTITY.search(name))
    if is_seed(field):
        return True
    if _REPEATING.fullmatch(name) and (is_first or name != "id" or ordered):  # else an inner diameter
        return True
    if gaps.all() and (_DISTINCT.fullmatch(name) or (ordered and _ID_WORD.search(written))):
        return True
    if len(x) < 4 or x.min() < 0 or not gaps.all() or (field.unit and is_quantity):
        return False
    by_ones = np.mean(gaps == 1) > 0.7
    if is_swept:
        return None if is_first and x[0] <= 1 and by_ones and not is_quantity else False
    if ordered and by_ones:
        return None if is_quantity else True
    return None if (ordered or (is_first and by_ones)) and not is_quantity else False
