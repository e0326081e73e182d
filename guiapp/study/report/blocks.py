"""What a report is made of. assets/report/report.html shows each kind by its name, and escapes all text."""

from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from guiapp.graphics.analysis.drawing import Drawing

MAX_COLUMNS = 9  # of a table, for it to fit across a printed page


class Heading(NamedTuple):
    text: str


class Paragraph(NamedTuple):
    text: str


class Caution(NamedTuple):
    text: str


class Code(NamedTuple):
    text: str


class Attachment(NamedTuple):
    """A file inside the report, and the link that saves it."""

    name: str
    content: bytes


class Figures(NamedTuple):
    drawings: Sequence[Drawing]
    caption: str


class LiveProfiler(NamedTuple):
    data: dict  # for assets/report/offline.js
    caption: str


class TableBlock(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    dimmed: Container[int] = ()  # the places of rows to show in grey

    def split(self, repeated: int = 1) -> Iterator["TableBlock"]:
        """Yield tables that are narrow enough to print. Each begins with the `repeated` first columns."""
        size = MAX_COLUMNS - repeated
        for start in range(repeated, len(self.header), size):
            header, *rows = (
                [*row[:repeated], *row[start : start + size]] for row in (self.header, *self.rows)
            )
            yield TableBlock(header, rows, self.dimmed)


Block = Heading | Paragraph | Caution | Code | Attachment | Figures | LiveProfiler | TableBlock
