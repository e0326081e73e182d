"""The forms in which a model is exported, by the suffix of their file."""

import hashlib
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from guiapp.core import files
from guiapp.core.export import c, python
from guiapp.core.export.formula import TITLE, PredictionFormula
from guiapp.core.models import archive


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
    from guiapp.core.export import workbook  # openpyxl takes a while to load

    return workbook.content(formula)


def _is_unedited_workbook(path: Path) -> bool:
    """A spreadsheet that saves it puts its own name in place of the library's."""
    with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(path) as book:
        title, writer = (book.open(f"docProps/{name}.xml").read(10_000) for name in ("core", "app"))
        return TITLE.encode() in title and b"Openpyxl" in writer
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
