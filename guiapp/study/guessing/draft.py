"""The roles that a table's columns have been given so far."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.space import parsing
from guiapp.core.space.labels import key
from guiapp.study.entries import Column, settings_of
from guiapp.study.guessing import kinds, status
from guiapp.study.reading.choices import Choices
from guiapp.study.reading.table import Table


class Draft:
    """The roles of a table's columns, while they are being guessed.

    A `bold` guess also takes repeated words for categories and likely results for further outputs, for a user
    to confirm. `stated` has the roles that follow from the names of joined files.
    """

    def __init__(self, table: Table, choices: Choices, stated: dict[int, str], *, bold: bool) -> None:
        self.table, self.choices, self.stated, self.bold = table, choices, stated, bold
        self.is_dakota = key(table.names[0]) in ("eval_id", "interface")
        self.given: dict[int, Column] = {}
        self.statuses: status.Meanings = {}
        self.notes: list[str] = []

    @property
    def free(self) -> list[int]:
        return [j for j in range(len(self.table.fields)) if j not in self.given]

    def having(self, role: str) -> list[int]:
        return sorted(j for j, column in self.given.items() if column.role == role)

    def names(self, columns: Sequence[int]) -> list[str]:
        return [self.table.fields[j].name for j in columns]

    def give(self, j: int, role: str, note: str = "") -> None:
        field = self.table.fields[j]
        self.given[j] = Column(field.name, role)
        if role == "input" and field.is_text:
            self.given[j] = Column(
                field.name, **settings_of(parsing.from_cells(field.texts, repr(field.name)))
            )
        if note:
            self.notes.append(f"{field.name!r} {note}")

    @cached_property
    def failed(self) -> Array:
        """NaN for the runs that a status column marks as not done, and else 0."""
        marks = np.zeros(len(self.table.rows))
        marks[list(status.stated(self.table, self.statuses))] = np.nan
        return marks

    def coded(self) -> dict[int, Array]:
        """Return the columns that may be inputs or outputs as numbers. Text gets a 0/1 column per level."""
        coded, used = {}, {*self.free, *self.having("input"), *self.having("output")}
        for j, field in enumerate(self.table.fields):
            if field.is_text and j not in self.statuses and (j in used or kinds.is_category(field)):
                levels = list(dict.fromkeys(field.texts))[: kinds.MAX_LEVELS]
                coded[j] = (np.array(field.texts, dtype=object)[:, None] == levels).astype(float)
            elif j in used and not field.is_empty:
                coded[j] = field.values + self.failed
        return coded
