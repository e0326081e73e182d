"""Templates: the files and folders that go into each run's folder."""

import codecs
import mmap
import os
import re
import shutil
import stat
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from guiapp.core.checks import InputError
from guiapp.study.reading import limits
from guiapp.study.reading.table import read_file
from guiapp.study.running import mirror

MAX_HELD = 10**6  # bytes of a file without placeholders that are kept in memory, and sent to each worker
_ENCODINGS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


@dataclass(frozen=True)
class Deck:
    """One file or subfolder of a template, as it was when the driver started."""

    name: str  # its path within the run's folder
    source: Path
    mode: int
    text: str = ""  # of a text file that may have placeholders
    encoding: str = ""
    data: bytes | None = None  # of any other file, unless it is large; of a link, where it leads
    stamp: mirror.Stamp | None = None  # of a large file, which is copied for each run

    def write(self, folder: Path, filled: Callable[[str], str]) -> None:
        path = folder / self.name
        if stat.S_ISLNK(self.mode):
            return path.symlink_to(os.fsdecode(self.data or b""))
        if stat.S_ISDIR(self.mode):
            path.mkdir(exist_ok=True)
        elif self.text:
            path.write_bytes(filled(self.text).encode(self.encoding, "surrogateescape"))
        elif self.stamp is None:
            path.write_bytes(self.data or b"")
        else:
            shutil.copyfile(self.source, path)
            if mirror.stamp(self.source) != self.stamp:
                raise InputError(f"The template {self.source} has changed since the driver started.")
        path.chmod(stat.S_IMODE(self.mode))

    def require_no_placeholder(self, names: Sequence[str]) -> None:
        """Refuse a text file that is too large to be filled in, if it names an input."""
        if self.stamp is not None and self.stamp[0] > limits.MAX_BYTES:
            pattern = rb"(?i)\{(%b)[:}]" % b"|".join(re.escape(name.encode()) for name in names)
            with self.source.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                if data.find(b"\0") < 0 and re.search(pattern, data):
                    raise InputError(
                        f"The template {self.source} has placeholders, and is larger than the limit of "
                        f"{limits.MAX_BYTES // 10**6} MB. Move its fixed parts to a file that it includes."
                    )


def _file(path: Path, name: str, added_mode: int = 0) -> Deck:
    data = read_file(path)
    mode, source = path.stat().st_mode | added_mode, path.absolute()
    encoding = _ENCODINGS.get(data[:2], "utf-8")
    try:  # the bytes of a code page come through unchanged
        text = data.decode(encoding, "surrogateescape")
    except UnicodeError:  # it only begins like UTF-16
        text = ""
    if "{" in text and "\0" not in text and len(data) <= limits.MAX_BYTES:
        return Deck(name, source, mode, text, encoding)
    if len(data) > MAX_HELD:
        return Deck(name, source, mode, stamp=mirror.stamp(path))
    return Deck(name, source, mode, data=data)


def _within(root: Path, folder: Path, study: Path) -> Iterator[Deck]:
    """Yield what a folder holds. A link stays one if it leads within the root, and else becomes a copy."""
    for path in sorted(folder.iterdir()):
        name, real = path.relative_to(root).as_posix(), path.resolve()
        if mirror.is_study_file(path, study):
            continue
        if path.is_symlink() and real.is_relative_to(root):
            yield Deck(name, path, stat.S_IFLNK, data=os.fsencode(os.path.relpath(real, path.parent)))
        elif path.is_symlink() and folder.resolve().is_relative_to(real):
            raise InputError(f"The template holds the link {path}, which leads in a circle. Remove it.")
        elif path.is_dir():
            yield Deck(name, path, path.stat().st_mode | stat.S_IRWXU)
            yield from _within(root, path, study)
        elif path.is_file():
            yield _file(path, name)


def read(templates: Sequence[Path], study: Path) -> tuple[Deck, ...]:
    """Return each template that is a file, and all that each folder holds."""
    decks: dict[str, Deck] = {}
    for path in templates:
        try:
            root = path.resolve()
            if path.is_dir():
                found = list(_within(root, root, study))
            else:
                found = [_file(path, path.name, stat.S_IWUSR)]
        except (OSError, RuntimeError) as error:  # the latter for links that lead to each other
            raise InputError(f"Cannot read the template {path}: {error}.") from None
        if not found:
            raise InputError(f"The template {path} is an empty folder.")
        for deck in found:
            other = decks.setdefault(deck.name, deck)
            if other is not deck and not (stat.S_ISDIR(other.mode) and stat.S_ISDIR(deck.mode)):
                raise InputError(
                    f"Two templates have the same name, {deck.name}, and go into one folder. Rename one."
                )
    return tuple(decks.values())
