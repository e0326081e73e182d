"""The roles that a table's columns have been given so far, and the doubts about them."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from guiapp.core.checks import Array, Index, InputError
from guiapp.study import failure_codes
from guiapp.study.entries import Question, Reply
from guiapp.study.guessing import dependence, status
from guiapp.study.reading.choices import Choices, remedy
from guiapp.study.reading.table import Table

MAX_RUNS = 200  # that are searched for dependence; more add little but time


class Casting:
    def __init__(self, table: Table, choices: Choices) -> None:
        self.table, self.fields, self.choices = table, table.fields, choices
        self.roles: dict[int, str] = {}  # by column
        self.statuses: status.Meanings = {}
        self.notes: list[str] = []
        self.questions: list[Question] = []

    @property
    def free(self) -> list[int]:
        return [j for j in range(len(self.fields)) if j not in self.roles]

    def having(self, role: str) -> list[int]:
        return sorted(j for j in self.roles if self.roles[j] == role)

    def names(self, columns: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.fields[j].name for j in columns)

    def ignore(self, j: int, why: str, role: str = "") -> None:
        """Ignore a column, with a note that says why, and how to give it the `role` instead."""
        self.roles[j], name = "ignored", self.fields[j].name
        advice = remedy(f"it is an {role}", {f"--{role}": [name]}) if role else ""
        self.notes.append(f"{name!r} {why}, and is ignored.{advice}")

    def ask(self, j: int, doubt: str | InputError, *roles: str) -> None:
        """Ask which of the roles a column has. It has the first meanwhile. A text follows its name."""
        self.roles[j], name = roles[0], self.names([j])
        replies = {
            "output": Reply("it is a result", outputs=name),
            "input": Reply("it is an input", inputs=name),
            "ignored": Reply("it does not matter", ignored=name),
        }
        text = f"{name[0]!r} {doubt}" if isinstance(doubt, str) else str(doubt)
        self.questions.append(Question(text, tuple(replies[role] for role in roles)))

    def before(self, last: int) -> list[int]:
        """Return the columns before `last` that are or may be inputs, and have no gaps."""
        used = (j for j in range(last) if self.roles.get(j, "input") == "input")
        return [j for j in used if self.fields[j].is_text or not self.fields[j].odd]

    def follows(self, j: int) -> bool | None:
        return dependence.follows(self.sample[j], self.values(self.before(j)))

    @cached_property
    def worked(self) -> Index:
        """The indices of the runs that no status column marks as failed or pending."""
        return np.delete(np.arange(len(self.table.rows)), list(status.stated(self.table, self.statuses)))

    @cached_property
    def sample(self) -> dict[int, Array]:
        """By column, the numbers of some runs that worked. A column of text has 0 or 1 for each level."""
        rows = self.worked
        if len(rows) > MAX_RUNS:  # neighbours too, since replicates often are
            starts = np.random.default_rng(0).integers(len(rows) - 3, size=(MAX_RUNS // 4, 1))
            rows = rows[np.unique(starts + range(4))]
        values = np.column_stack([field.values[rows] for field in self.fields])
        rows = rows[~failure_codes.coded(values).any(1)]
        sample = {j: field.values[rows] for j, field in enumerate(self.fields)}
        for j, field in enumerate(self.fields):
            if field.is_text and self.roles.get(j) != "ignored":
                _, levels = np.unique(np.array(list(field.texts), dtype=object)[rows], return_inverse=True)
                sample[j] = np.eye(levels.max(initial=0) + 1)[levels]
        return sample

    def values(self, columns: Iterable[int]) -> list[Array]:
        return [self.sample[j] for j in columns]
