"""Questions about a table's rows, and open questions as a refusal."""

from collections.abc import Iterator

from guiapp.core.checks import InputError
from guiapp.core.space.labels import find, key
from guiapp.study.entries import Question, Reply
from guiapp.study.guessing.casting import Casting
from guiapp.study.guessing.status import REMARKS
from guiapp.study.reading import words
from guiapp.study.reading.choices import remedy, rows_named
from guiapp.study.reading.table import Table
from guiapp.study.records import Records

MAX_SHOWN = 5


def about_rows(cast: Casting, records: Records) -> Iterator[Question]:
    """Ask about rows that may be summaries, and about results whose remarks tell of a failure."""
    rows, choices, remarked = cast.table.rows, cast.choices, set[int]()
    for field in (cast.fields[j] for j in cast.having("ignored") if j not in cast.statuses):
        if REMARKS.fullmatch(key(field.name)) and find(field.name, choices.ignored) is None:
            failures = set(filter(words.tells_of_failure, set(field.texts)))
            remarked |= {number for number, text in enumerate(field.texts, 1) if text in failures}
    if found := tuple(rows.index(row) + 1 for row in cast.table.doubtful if row not in choices.kept):
        text = f"What stands in {rows_named([rows[k - 1] for k in found])} may sum up the runs above."
        replies = Reply("it counts", kept=found), Reply("it is a summary", dropped=found)
        yield Question(f"{text} If so, label it or delete it.", replies)
    done = records.numbers("done")
    if found := tuple(k for k in done if k in remarked and rows[k - 1] not in choices.kept):
        text = f"A remark in {rows_named([rows[k - 1] for k in found])} tells of a failure."
        replies = Reply("it counts", kept=found), Reply("the run failed", failed=found)
        yield Question(f"{text} If the result is void, empty it.", replies)


def refusal(records: Records, table: Table) -> InputError:
    """Return the open questions as an error. Naming an output means naming all, so each option lists them."""
    lines, questions = [f"{table.source} can be read in more than one way."], records.source.questions
    sure = [name for name in records.named("output") if not any(name in each.columns for each in questions)]
    for question in questions[:MAX_SHOWN]:
        lines.append(question.text)
        for reply in (reply for reply in question.replies if not (reply.dropped or reply.failed)):
            outputs = [name for name in records.names if reply.outputs and name in (*reply.outputs, *sure)]
            rows = [table.rows[number - 1] for number in reply.kept]
            options = {"--output": outputs, "--input": reply.inputs, "--ignore": reply.ignored}
            lines[-1] += remedy(reply.label, {**options, "--keep": rows})
    return InputError("\n".join(lines))
