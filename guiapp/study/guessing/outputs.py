"""Which columns of numbers are a table's outputs."""

import re
from itertools import takewhile

import numpy as np

from guiapp.core.space.labels import key
from guiapp.core.wording import listed
from guiapp.study.entries import Question, Reply
from guiapp.study.guessing import kinds
from guiapp.study.guessing.casting import Casting
from guiapp.study.guessing.dependence import (
    distinct,
    follows,
    irregularity,
    is_set,
    is_stepped,
    is_stratified,
)
from guiapp.study.reading.choices import remedy
from guiapp.study.reading.durations import RUN_TIME
from guiapp.study.records import MAX_COLUMNS, require_count

_OUTPUT = re.compile(r"(out|outputs?|results?|responses?|obj|objectives?|qoi)([\W\d_].*)?")
_Y = re.compile(r"y_?\d*")
MARGIN = 3.5  # in log likelihood, by which other inputs must look more like a design to be asked about
MAX_REORDERED = 20  # columns


def _stems(cast: Casting, columns: list[int]) -> set[str]:
    """Names that differ only in their numbers, such as x1 and x4, have one stem and so one role."""
    return {re.sub(r"\d+", "#", name) for name in cast.names(columns)}


def _last(cast: Casting, free: list[int]) -> list[int]:
    """Return the last column or, in a design that is yet to be run, the empty ones.

    A constant or a run time at the end is passed over if a result stands before it.
    """
    fields, filled = cast.fields, [j for j in free if not cast.fields[j].is_empty]
    if free[-1] not in filled:
        return [j for j in free if j not in filled]
    timed = [j for j in filled if RUN_TIME.search(fields[j].name)]
    varying = (j for j in reversed(filled) if j not in timed and distinct(fields[j].values[:1000]) != 1)
    last = next(varying, free[-1])
    if last == free[-1] or not cast.before(last) or is_set(cast.sample[last]):
        return free[-1:]
    if cast.follows(last) is False:
        if free[-1] in timed and cast.follows(free[-1]) is False:
            cast.ask(last, "stands before a run time, and may be the result.", "output", "input")
        return free[-1:]
    for j in (j for j in filled if j > last):
        cast.ignore(j, "is the time that the runs took" if j in timed else "is a constant", "output")
    return [last]


def _by_name(cast: Casting, free: list[int]) -> list[int]:
    """A bare y is an output at either end of the table, but may be a coordinate within it."""
    names = {j: key(cast.fields[j].name) for j in free}
    is_y = _Y.fullmatch(names[free[-1]]) or (_Y.fullmatch(names[free[0]]) and "z" not in names.values())
    named = [j for j in free if _OUTPUT.fullmatch(names[j]) or (is_y and _Y.fullmatch(names[j]))]
    return named if len(named) < len(free) or cast.having("input") else []


def _seems_an_input(cast: Casting, j: int, output: int) -> bool:
    """Whether a column that follows no others is stratified, or is what the output needs to follow them."""
    x, y, others = cast.sample[j], cast.sample[output], cast.values(cast.before(output))
    if cast.follows(j) is not False:
        return False
    return bool(is_stratified(x) or (follows(y, [*others, x]) and not follows(y, others)))


def _is_result(cast: Casting, j: int) -> bool | None:
    """A column that has a gap in a run that worked, and is no result, is ignored or asked about."""
    field, outputs, before = cast.fields[j], cast.having("output"), cast.before(j)
    last, stem = cast.fields[outputs[-1]], _stems(cast, [j])
    if not field.odd:
        is_output, is_input = (stem <= _stems(cast, each) for each in (outputs, before))
        if last.is_empty or not before:
            return False
        return is_output if is_output != is_input else cast.follows(j)
    gaps = np.intersect1d(field.odd, cast.worked[~np.isnan(last.values[cast.worked]) | last.is_empty])
    if before and (cast.follows(j) if len(gaps) else not _seems_an_input(cast, j, outputs[-1])):
        return True
    cast.table.results(j)
    if len(field.odd) == len(field.values) - 1 > 2 and cast.free[1:]:
        cast.ignore(j, "has only one number, as constants beside a table do", "output")
    elif cast.free[1:] or cast.having("input"):
        cast.ask(j, cast.table.refusal(j, gaps.tolist() or field.odd), "ignored", "output")
    return False


def _further(cast: Casting, role: str) -> list[int]:
    """Give the `role` to the other columns that are results, and return those that may be."""
    found, verdicts, first = list[int](), dict[int, bool | None](), cast.having("output")[0]
    for j in (j for j in cast.free if not cast.fields[j].is_text):
        if (verdict := _is_result(cast, j)) or (verdict is None and found):  # results stand together
            cast.roles[j], first = role, min(first, j)
            found.append(j)
            require_count("output", len(found))
        elif j in cast.free:
            verdicts[j] = verdict
    if names := cast.names(found):
        note = f"These are results too{', and are ignored' * (role == 'ignored')}: {listed(names, 50)}."
        cast.notes.append(note + remedy("they are inputs", {"--input": names}))
    doubtful = takewhile(lambda j: verdicts[j] is None, (j for j in reversed(verdicts) if j < first))
    later = (j for j in verdicts if j > first and (verdicts[j] is None or cast.before(first)))
    return [*doubtful, *(j for j in later if not is_set(cast.sample[j]))]


def _about_the_order(cast: Casting, columns: list[int]) -> Question | None:
    """Ask which columns are the results, if others follow the rest and leave more of a design."""
    inputs, fixed = [j for j in columns if j not in cast.roles], cast.values(cast.having("input"))
    is_family = inputs[1:] and len(_stems(cast, inputs)) == 1 < len(_stems(cast, columns))
    if not inputs or is_family or len(columns) > MAX_REORDERED or distinct(*cast.values(columns)) < 6:
        return None
    options = [[columns[-1] if k == j else k for k in inputs] for j in inputs]
    options += [columns[k:] for k in range(1, min(len(inputs), len(columns) - len(inputs) + 2) + 1)]
    better = min(options, key=lambda each: irregularity(cast.values(each)))
    gain = irregularity(cast.values(inputs)) - irregularity(cast.values(better))
    new = [j for j in inputs if j not in better]
    is_result = follows(cast.sample[new[0]], [*fixed, *cast.values(better)]) is not False
    gain += MARGIN * (is_stepped(cast.sample[columns[-1]]) and not is_set(cast.sample[new[0]]))
    is_better_known = is_result and cast.follows(columns[-1]) is False
    margin = MARGIN if is_result else MARGIN * (1 + len(inputs) ** 0.5)
    if gain <= (0 if is_better_known else margin):
        return None
    ours, theirs = (cast.names(j for j in columns if j not in each) for each in (inputs, better))
    both = cast.names(j for j in columns if j not in inputs or j not in better)
    replies = tuple(
        Reply(f"the results are {listed(each)}", each, tuple(name for name in both if name not in each))
        for each in dict.fromkeys((theirs, ours, *[both] * (len(both) < len(columns))))
    )
    why = f"The inputs would look more like a design without {listed(cast.names(new))}."
    return Question(f"Which columns are the results? {why}", replies)


def choose(cast: Casting) -> None:
    """Give the outputs their role. Any other result is ignored if the user has named the outputs."""
    free, known = [j for j in cast.free if not cast.fields[j].is_text], cast.having("output")
    if len(free) > 2 * sum(MAX_COLUMNS.values()):
        require_count("input", len(free) - 1)
    if free and not cast.choices.outputs:
        known, inputs = sorted([*known, *_by_name(cast, free)]), sorted([*cast.free, *cast.having("input")])
        is_settled = (
            any(cast.fields[j].column for j in known)
            or inputs == free[:1]
            or (known and not inputs[0] < known[0] <= known[-1] < free[-1])
        )
        cast.roles |= dict.fromkeys([*known, *(() if is_settled else _last(cast, free))], "output")
    for j in (j for j in cast.free if cast.fields[j].is_empty):
        cast.ignore(j, "is empty")
    full = [j for j in cast.free if not cast.fields[j].odd]
    for parts, _ in kinds.mixtures(np.transpose(cast.values(full))):  # the last part follows the others
        cast.roles |= {full[k]: "input" for k in parts}
    if not cast.having("output"):
        return
    notes = list(cast.notes)
    doubtful = _further(cast, "ignored" if cast.choices.outputs else "output")
    columns = [j for j in free if cast.roles.get(j, "output") == "output"]
    question = None if known else _about_the_order(cast, columns)
    if question:
        cast.questions.append(question)
        cast.notes = notes  # those on further results may not hold
    for j in (j for j in doubtful if not question or cast.fields[j].name not in question.columns):
        cast.ask(j, "may be a result, but the runs do not prove it.", "output", "input")
