"""A run's private view of the folder in which the driver started, so that overlapping runs share no file."""

import os
import shutil
import stat
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

# What is copied for each run, which takes about a second. Whatever is beyond that is linked.
MAX_BYTES, MAX_ENTRIES = 10**8, 2000
MAX_WATCHED = 50_000  # files within linked folders that are checked for changes, which takes as long
_TOOLS = (".git", ".hg", ".svn", "__pycache__", "node_modules")
_ENVIRONMENTS = ("pyvenv.cfg", "conda-meta")  # by which Python's installations are known
_STUDIES = (".study", ".study-journal", ".study.lock", ".runs")
Stamp = tuple[int, int]


def stamp(path: Path) -> Stamp | None:
    """Return what changes when a file is written, or when a folder gains or loses an entry."""
    with suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return None


def is_study_file(path: Path, study: Path) -> bool:
    """Whether a path belongs to a study. To read such a file in the driver would free its locks."""
    own = (study.name, f"{study.name}-journal")
    return path.name.endswith(_STUDIES) or path.name in own or path.match(".*.lock")


def _contents(folder: Path, study: Path) -> Iterator[Path]:
    """Yield a folder and all within it, apart from studies and hidden folders, which hold caches."""
    for root, folders, files in os.walk(folder):
        here = Path(root)
        folders[:] = [name for name in folders if name[0] != "." and not is_study_file(here / name, study)]
        yield here
        yield from (path for name in files if not is_study_file(path := here / name, study))


class Mirror:
    """Copies of a folder's files, and links to those that would take too long to copy.

    A run that writes through a link has shared that file, and `shared` tells. Whatever has changed since the
    drive began is copied in any case, so that a second attempt shares nothing.
    """

    def __init__(self, study: Path, began: float) -> None:
        self._study, self._began = study, began
        self._made: list[tuple[Path, Stamp | None]] = []  # with the stamp of each copy
        self._linked: dict[Path, Stamp | None] = {}

    def _link(self, source: Path, target: Path, watched: bool = True) -> None:
        try:
            target.symlink_to(source, source.is_dir())
        except OSError:  # Windows lets few users make links
            if watched and source.is_file():
                self._copy(source, target)
            return
        self._made.append((target, None))
        if watched:
            self._linked[source] = stamp(source)

    def _copy(self, source: Path, target: Path) -> None:
        with suppress(FileNotFoundError, PermissionError):  # then the simulator could not read it either
            shutil.copy2(source, target)
            self._made.append((target, stamp(target)))

    def _link_if_idle(self, source: Path, target: Path) -> bool:
        """Link to a folder and watch what it holds, unless any of that has changed since the drive began."""
        room = 0 if source.name.startswith(".") else max(0, MAX_WATCHED - len(self._linked))
        stamps = {path: stamp(path) for path in islice(_contents(source, self._study), room)}
        if is_idle := all(each is None or each[1] < self._began * 1e9 for each in stamps.values()):
            self._link(source, target, watched=False)
            self._linked |= stamps
        return is_idle

    def _is_fixture(self, path: Path, mode: int) -> bool:
        """Whether it is nothing that a simulator writes its work to."""
        if is_study_file(path, self._study) or not (stat.S_ISDIR(mode) or stat.S_ISREG(mode)):
            return True
        return path.name in _TOOLS or any(os.path.exists(path / name) for name in _ENVIRONMENTS)

    def fill(self, start: Path, folder: Path) -> None:
        """Mirror `start` in `folder`, the nearest and smallest files first."""
        waiting, room, entries = deque([(start, folder)]), MAX_BYTES, 0
        while waiting:
            source, target = waiting.popleft()
            try:
                names = os.listdir(source)
            except OSError:
                continue
            if target != folder:
                if source.is_symlink() and source.parent.resolve().is_relative_to(source.resolve()):  # a loop
                    self._link(source, target, watched=False)
                    continue
                if entries + len(names) > MAX_ENTRIES and self._link_if_idle(source, target):
                    continue
                target.mkdir()
                self._made.append((target, None))
            for name in sorted(names, key=lambda name: stamp(source / name) or (0, 0)):
                path, copy = source / name, target / name
                entries += 1
                if os.path.lexists(copy):
                    continue
                try:
                    status = path.stat()
                except OSError:
                    continue
                fits = status.st_size <= room and entries <= MAX_ENTRIES and not path.is_symlink()
                if self._is_fixture(path, status.st_mode):
                    self._link(path, copy, watched=False)
                elif stat.S_ISDIR(status.st_mode):
                    waiting.append((path, copy))
                elif fits or status.st_mtime >= self._began:
                    self._copy(path, copy)
                    room -= status.st_size
                else:
                    self._link(path, copy)

    def shared(self) -> list[Path]:
        """Return the linked files and folders that have changed."""
        return [path for path, before in self._linked.items() if stamp(path) != before]

    def clear(self) -> None:
        """Remove all that the run has left as it was, so that its folder keeps only what it wrote."""
        for path, before in reversed(self._made):
            with suppress(OSError):
                if path.is_symlink() or (before is not None and stamp(path) == before):
                    path.unlink()
                elif before is None:
                    path.rmdir()  # only if it is empty
