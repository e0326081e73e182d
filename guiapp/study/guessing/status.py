"""What became of each run, by a column such as "status" or "converged", or by words in place of results."""

import re
from collections import Counter
from collections.abc import Container, Sequence
from itertools import repeat

import numpy as np

from guiapp.core.checks import Array, InputError
from guiapp.core.space.labels import key
from guiapp.study.entries import Column, Run
from guiapp.study.reading import numbers, words
from guiapp.study.reading.cells import Field
from guiapp.study.reading.choices import remedy, rows_named
from guiapp.study.reading.table import Table

Meanings = dict[int, dict[str, str]]  # by column: the status that each of its texts means
STATUSES = {"pending", "done", "failed", "excluded"}
MARKED = "The table marks it as failed"
MAX_CODES = 6  # the most distinct numbers that a column of status codes may have


def _named(pattern: str, of_anything: str = "$^") -> re.Pattern[str]:
    """Return a pattern for the keys of status columns' names, such as is_solved or "Solver status [-]".

    `pattern` may follow a word such as "is" or "solver", and `of_anything` may follow any text.
    """
    whose = "is|has|run|job|case|solver?|solution|sim|simulation|analysis|update|mesh"
    core = rf"(?:(?:{whose})[_.-]?)?(?:{pattern})|.*(?:{of_anything})"
    return re.compile(rf"(?:{core})(?:[_.-]?(?:flag|run)|_\d+)?\??(?:[\[(].*[\])])?")


_TRUE_IF_DONE = _named(
    r"conv\.?|konvergiert|konvergenz|erfolg(reich)?|converg[ée]|success(ful)?|succeeded|ok|solved|completed?"
    "|finished|done|valid",
    "(?<!not)(?<!not_)(?<!non)(?<!un)conver(ged|gence([_-]?status)?)",
)
_TRUE_IF_FAILED = _named("fail(ed)?|err(or)?|crashed|aborted|timed?_?out", "diverged|(not_?|non|un)converged")
_ZERO_IF_DONE = _named("exit|rc|ierr", "(exit|return|error)[_-]?(code|status)|retcode")
_POSITIVE_IF_DONE = _named("exit_?flag")  # as in MATLAB
_STATUS = _named("status(_?code)?|termination")
_MAYBE_STATUS = _named("flag|state|outcome|result|zustand|ergebnis")
_MESSAGE = _named("err(or)?[_-]?(message|msg|text|reason)|errors?|exception|fehler(meldung)?")
_NAMES = (_TRUE_IF_DONE, _TRUE_IF_FAILED, _ZERO_IF_DONE, _POSITIVE_IF_DONE, _STATUS)
REMARKS = re.compile(r"(note|comment|remark|message)s?")
_OF_THE_DESIGN = re.compile("check|criteri|spec|limit|feasib|test")  # these say "fail" of runs that worked


def is_exported(field: Field) -> bool:
    """Whether it is the column that `kriglab export` adds."""
    return bool(re.fullmatch(r"status(_\d+)?", key(field.name))) and set(field.texts) <= STATUSES


def _by_code(field: Field, name: str, result: Array) -> dict[str, str] | None:
    x = field.values
    codes = np.unique(x[~np.isnan(x)])
    if not 0 < len(codes) <= MAX_CODES or (codes % 1).any():
        return None
    is_exit_code = _ZERO_IF_DONE.fullmatch(name) and (0 in codes or len(name) > 4)
    if _POSITIVE_IF_DONE.fullmatch(name) or (set(codes) <= {-1, 0, 1} and _TRUE_IF_DONE.fullmatch(name)):
        good = codes > 0
    elif is_exit_code or (set(codes) <= {0, 1} and _TRUE_IF_FAILED.fullmatch(name)):
        good = codes == 0
    elif _STATUS.fullmatch(name):  # the results of failed runs are few, missing, or all alike
        variety = np.array([len(np.unique(result[(x == code) & ~np.isnan(result)])) for code in codes])
        if 3 * variety.max() < 2 * variety.sum() and np.sort(variety)[-2] > 1:
            raise InputError(
                f"The codes in {field.name!r} do not show which runs worked. Rename it converged if 1 means "
                f"that, or exit code if 0 does.{remedy('every result counts', {'--ignore': [field.name]})}"
            )
        good = np.arange(len(codes)) == variety.argmax()
    else:
        return None
    worked = dict(zip(codes.tolist(), good.tolist(), strict=True))
    found = dict(zip(field.texts, x.tolist(), strict=True))
    return {text: "done" if worked[code] else "failed" for text, code in found.items() if code in worked}


def _by_word(field: Field, name: str) -> dict[str, str] | None:
    counts, negative = Counter(filter(None, field.texts)), bool(_TRUE_IF_FAILED.fullmatch(name))
    is_flag = negative or bool(_TRUE_IF_DONE.fullmatch(name))
    is_named = (is_flag and not negative) or bool(_STATUS.fullmatch(name))
    meanings = {}
    for text in counts:
        if (truth := words.truth(text)) is not None and (is_flag or is_named):
            meanings[text] = "done" if truth != negative else "failed"
        elif meant := words.outcome(re.split(r"[:(,;]| at | after | in ", text)[0].strip()):
            meanings[text] = meant
        elif is_named and words.tells_of_failure(text):
            meanings[text] = "failed"
        elif not (is_named or _MAYBE_STATUS.fullmatch(name)):
            return None
    unknown = [text for text in counts if text not in meanings]
    if 2 * sum(counts[text] for text in meanings if meanings[text] == "done") > counts.total():
        meanings |= {text: "failed" for text in unknown if not words.may_have_worked(text)}  # such as NG
    elif unknown and not is_named:
        return None
    if is_named or is_flag:
        return meanings or None
    return meanings if "failed" in meanings.values() and not _OF_THE_DESIGN.search(name) else None


def _by_message(field: Field) -> dict[str, str] | None:
    """Return the status that each text means in a column of error messages, where empty means done."""
    texts = set(field.texts)
    blank = {text for text in texts if numbers.is_missing(text) and not words.tells_of_failure(text)}
    failed = {text: "failed" for text in texts - blank if not words.may_have_worked(text)}
    return dict.fromkeys(blank, "done") | failed if blank and failed else None


def columns(table: Table, taken: Container[int | None]) -> Meanings:
    """Find the columns that give the runs' status, apart from those `taken`, and what their texts mean."""
    found: Meanings = {}
    # The last column with more values than codes have stands for the results; else the most varied one.
    result = max(reversed(table.fields), key=lambda f: min(len(np.unique(f.values[:300])), MAX_CODES + 2))
    for j, field in enumerate(table.fields):
        name = key(field.name)
        if j in taken:
            continue
        is_named = any(each.fullmatch(name) for each in _NAMES)
        if field.is_text or (is_named and field.is_empty):
            meanings = _by_word(field, name)
            if not meanings and _MESSAGE.fullmatch(name) and not is_exported(table.fields[j - 1]):
                meanings = _by_message(field)
        else:
            meanings = _by_code(field, name, result.values) if is_named else None
        # A status column may be empty if no run has failed, but an empty "error" may be a future output.
        unused = is_named and field.is_empty and (name != "error" or is_exported(table.fields[j - 1]))
        if meanings or unused:
            found[j] = meanings or {}
    return found


def described(field: Field) -> list[str]:
    """Return any note on a status column."""
    advice = "" if field.is_text or field.is_empty else remedy("it is an output", {"--output": [field.name]})
    advice += remedy("every result counts", {"--ignore": [field.name]})
    note = f"{field.name!r} says which runs failed, and is no input or output."
    return [] if is_exported(field) else [note + advice]


def stated(table: Table, meanings: Meanings) -> dict[int, tuple[str, str]]:
    """Map the index of each pending, failed or excluded run to its status and the cell that says so."""
    found: dict[int, tuple[str, str]] = {}
    for status in ("pending", "failed", "excluded"):  # where columns disagree, the later one holds
        for j, meant in meanings.items():
            field = table.fields[j]
            for i, text in enumerate(field.texts) if status in meant.values() else ():
                if meant.get(text) == status:
                    found[i] = status, f"{field.name} is {text[:200]!r}"
    return found


def _with_word(run: Run, name: str, text: str) -> Run:
    """Return a run without a result as pending or failed, according to the `text` in its output's cell."""
    outcome, is_missing = words.outcome(text), numbers.is_missing(text)
    if outcome == "pending" or (outcome and is_missing):
        return run._replace(waiting=outcome == "pending", error="")
    return run if is_missing else run._replace(waiting=False, error=f"{MARKED}: {name} is {text[:200]!r}.")


def runs_in(
    table: Table, roles: Sequence[Column], places: Sequence[int | None], meanings: Meanings, *, waiting: bool
) -> tuple[list[Run], list[str]]:
    """The table's rows as runs, and notes on them. `places` has each study column's place in the table.

    A run without a result has failed, unless the table says otherwise, or such runs are `waiting`.
    """
    fields = {k: table.fields[j] for k, j in enumerate(places) if j is not None}
    cells = [fields[k].cells_for(c) if k in fields else [None] * len(table.rows) for k, c in enumerate(roles)]
    runs = list(map(Run, zip(*cells, strict=True), repeat(waiting)))
    outputs = [field for k, field in fields.items() if roles[k].role == "output"]
    done = np.any([~np.isnan(field.values) for field in outputs] or [np.zeros(len(runs), dtype=bool)], axis=0)
    for field in outputs:
        for i in (i for i in field.odd if not done[i]):
            runs[i] = _with_word(runs[i], field.name, field.texts[i])
    causes = {}
    for i, (status, cause) in sorted(stated(table, meanings).items()):
        runs[i] = runs[i]._replace(waiting=status == "pending", excluded=status == "excluded")
        if status == "failed" and done[i]:
            given = ", ".join(f"{field.name} = {field.texts[i]}" for field in outputs if field.texts[i])
            runs[i] = runs[i]._replace(marked="failed", error=f"{MARKED}: {cause}. It gave {given}.")
            causes[table.rows[i]] = cause
    notes, empty = [], np.flatnonzero(~done).tolist()
    if rows := [table.rows[i] for i in empty if not (runs[i].waiting or runs[i].excluded)]:
        notes.append(f"There is no output in {rows_named(rows)}: these are failed runs.")
    if causes:
        said = " or ".join(list(dict.fromkeys(causes.values()))[:3])
        notes.append(f"In {rows_named(list(causes))}, {said}: these are failed runs, whatever their output.")
    return runs, notes
