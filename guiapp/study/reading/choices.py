"""The options with which a user corrects the reading of a table, and the notes that suggest them."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from guiapp.core.space.inputs import Input
from guiapp.core.space.labels import key
from guiapp.core.wording import numbered

_REMEDY = re.compile(r" If (?:(?!\. ).)*, add --.* to the command\.")


@dataclass(frozen=True)
class Choices:
    """What the user has stated about a table. Anything else is guessed."""

    outputs: Sequence[str] = ()
    ignored: Sequence[str] = ()
    inputs: Sequence[str] = ()
    known: Mapping[str, Input] = field(default_factory=dict)  # inputs whose ranges or levels are stated
    settled: Sequence[str] = ()  # known inputs whose kind is stated too; a bare 1:5 may still be whole
    sheet: str | None = None
    encoding: str | None = None
    code_page: str | None = None  # that a text file has unless it is Unicode
    aims: Sequence[str] = ()  # columns that a goal needs as outputs, besides any others
    kept: Sequence[int] = ()  # rows that are runs, and whose results count, whatever they look like
    # For a table to predict at: no row is dropped as a summary, and other columns are not read as durations.
    only_points: bool = False
    # By name, the axes of outputs that are curves. An empty name stands for all that change along its axis.
    curves: Mapping[str, str] = field(default_factory=dict)
    finds_curves: bool = True  # among the columns of a wide table

    @property
    def results(self) -> list[str]:
        return [*self.outputs, *self.aims]

    @property
    def names(self) -> set[str]:
        """The keys of the columns that are expected."""
        return set(map(key, (*self.results, *self.inputs, *self.known, *self.curves, *self.curves.values())))

    @property
    def levels(self) -> set[str]:
        return {key(level) for each in self.known.values() for level in each.levels}


NO_CHOICES = Choices()


def _option(flag: str, value: str) -> str:
    """Return an option as it is typed. Double quotes are preferred, because they work in every shell."""
    if not re.fullmatch(r"[\w.:=/+-]+", value):
        value = shlex.quote(value) if re.search(r'["$`\\!]', value) else f'"{value}"'
    return f"{flag}={value}" if value.lstrip("\"'").startswith("-") else f"{flag} {value}"


def remedy(case: str, options: Mapping[str, Sequence[object]]) -> str:
    """Return a sentence for the end of a note: "If CASE, add FLAG VALUE … to the command."."""
    typed = " ".join(_option(flag, str(value)) for flag, values in options.items() for value in values)
    return f" If {case}, add {typed} to the command."


def without_remedies(note: str) -> str:
    """Return the note without its `remedy` sentences. The app has controls in place of those options."""
    return _REMEDY.sub("", note)


def rows_named(found: Sequence[int]) -> str:
    return numbered("row", found)
