"""Undo one change to a study, and keep what others have written since."""

from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

from guiapp.core.checks import InputError
from guiapp.study.records import Records

_about = attrgetter("columns", "rules", "title", "notes", "goal", "source.questions")


class Edit(NamedTuple):
    """One change to a study. Only the runs that differ are kept, so a long history stays small."""

    label: str  # such as "the exclusion of run 12"
    before: Records
    after: Records

    @classmethod
    def between(cls, label: str, before: Records, after: Records) -> "Edit":
        def own(records: Records, other: Records) -> Records:
            runs = {k: run for k, run in records.runs.items() if run != other.runs.get(k)}
            return replace(records, runs=runs)

        return cls(label, own(before, after), own(after, before))

    @property
    def is_empty(self) -> bool:
        return not (self.before.runs or self.after.runs) and _about(self.before) == _about(self.after)

    def undone(self, now: Records) -> Records:
        """Return `now` with this change undone. Raise an `InputError` if the same part has changed since."""
        before, after = self.before, self.after
        touched, described = before.runs.keys() | after.runs.keys(), _about(before) != _about(after)
        others = {k: run for k, run in now.runs.items() if k not in touched}
        if (
            any(now.runs.get(k) != after.runs.get(k) for k in touched)
            or (_about(now) != _about(after) if described else now.names != after.names)
            or (others and len(before.columns) != len(after.columns))
        ):
            raise InputError(
                f"Cannot undo {self.label}, for another tab or program has changed the same part since."
            )
        about = before if described else now
        source = about.source._replace(confirmed=now.source.confirmed)
        return replace(about, runs=dict(sorted((others | before.runs).items())), source=source)
