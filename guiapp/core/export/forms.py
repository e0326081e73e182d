"""The forms in which a model is exported, by the suffix of their file."""

import hashlib
import io
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from guiapp.core import files
from guiapp.core.export import c, python
from guiapp.core.export.formula import PredictionFormula
from guiapp.core.models import archive

PROPERTIES, UNSEALED = "docProps/core.xml", "no checksum yet"  # of a workbook


class ExportForm(NamedTuple):
    label: str
    write: Callable[[PredictionFormula], bytes]
    is_unedited: Callable[[Path], bool]  # an export that somebody has worked on is never replaced


def _source_form(label: str, mark: str, source: Callable[[PredictionFormula], str]) -> ExportForm:
    def sealed(code: bytes) -> bytes:
        return code + f"\n{mark} Checksum of the export: {hashlib.sha256(code).hexdigest()[:16]}\n".encode()

    def is_unedited(path: Path) -> bool:
        return (content := path.read_bytes()) == sealed(content[: -len(sealed(b""))])

    return ExportForm(label, lambda formula: sealed(source(formula).encode()), is_unedited)


def _workbook(formula: PredictionFormula) -> bytes:
    """Its checksum is the document's identifier."""
    from guiapp.core.export import workbook  # openpyxl takes a while to load

    draft = zipfile.ZipFile(io.BytesIO(workbook.content(formula, UNSEALED)))
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as book:
        for name in draft.namelist():
            part = draft.read(name)
            book.writestr(
                name, part.replace(UNSEALED.encode(), _checksum(draft)) if name == PROPERTIES else part
            )
    return file.getvalue()


def _checksum(book: zipfile.ZipFile) -> bytes:
    parts = [(part.filename, part.CRC) for part in book.infolist() if part.filename != PROPERTIES]
    return hashlib.sha256(repr(parts).encode()).hexdigest().encode()


def _is_unedited_workbook(path: Path) -> bool:
    with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(path) as book, book.open(PROPERTIES) as file:
        return _checksum(book) in file.read(10_000)
    return False


FORMS = {
    ".py": _source_form("Python module", "#", python.source),
    ".c": _source_form("C function", "//", c.source),
    ".xlsx": ExportForm("Excel workbook", _workbook, _is_unedited_workbook),
}


def destination(place: files.Place) -> Path:
    """Check where a model is to be saved or exported."""
    if form := FORMS.get(files.checked_path(place).suffix.lower()):
        return files.destination(place, "unedited export", form.is_unedited)
    return files.destination(place, "model", archive.is_archive)
