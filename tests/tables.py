"""Write tables as engineers' tools do, and read them back."""

import csv
import io

import openpyxl
from openpyxl.utils import get_column_letter

from guiapp import Space, design
from guiapp.study.guessing import kinds
from guiapp.study.guessing.guess import read_records
from guiapp.study.reading.choices import Choices

_X = design(
    30, Space({"material": "alu,Ti", "thickness": "2:10", "ribs": "1:6:whole", "damping": "1e-4:1:log"})
)
BRACKETS = [
    ["run", "material", "thickness", "ribs", "damping", "mass", "stress"],
    *(
        [k, m, round(t, 3), n, float(f"{c:.4g}"), round(t * (9 + n) / len(m), 4), round(900 / t / (4 + n), 4)]
        for k, (m, t, n, c) in enumerate(_X, 1)
    ),
]


def read(content, ask=False, **choices):
    """From bytes, text, or rows of cells."""
    content = as_text(content) if isinstance(content, list) else content
    data = content if isinstance(content, bytes) else content.encode()
    return read_records([(data, "f.csv")], Choices(**choices), ask=ask)


def as_text(rows, separator=",", mark="."):
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows(
        [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows
    )
    return file.getvalue()


def workbook(*sheets, titles=(), hidden_rows=(), hidden_columns=()):
    """The last sheet has the hidden rows, from 1, and columns, from 0."""
    book, file = openpyxl.Workbook(), io.BytesIO()
    for k, rows in enumerate(sheets):
        sheet = book.create_sheet(*titles[k : k + 1])
        for row in rows:
            sheet.append(row)
    for number in hidden_rows:
        sheet.row_dimensions[number].hidden = True
    for j in hidden_columns:
        sheet.column_dimensions[get_column_letter(j + 1)].hidden = True
    book.save(file)
    return file.getvalue()


def beside(left, right, gap=1):
    """Two blocks of rows, side by side."""
    width, height = max(map(len, left)) + gap, max(len(left), len(right))
    left, right = ([*block, *[[]] * (height - len(block))] for block in (left, right))
    return [[*a, *[None] * (width - len(a)), *b] for a, b in zip(left, right, strict=True)]


def column(name, cells):
    return [[name], *([cell] for cell in cells)]


def replied(records, label):
    """Answer the one open question."""
    (question,) = records.source.questions
    return kinds.replied(records, next(each for each in question.replies if each.label == label)).checked()
