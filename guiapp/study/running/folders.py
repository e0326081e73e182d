"""A folder for each attempt at a run, with what the simulator printed."""

from contextlib import suppress
from itertools import count
from pathlib import Path

STDOUT, STDERR, COMMAND = "kriglab-stdout.txt", "kriglab-stderr.txt", "kriglab-command.txt"
WORK = "kriglab-work"  # where the simulator starts, if it takes the run's folder for another
ENDED = "# The run has ended."
MAX_KEPT, START_KEPT = 10**6, 10**5  # bytes of each stream, and how many of them are from its start
_END_KEPT = MAX_KEPT - START_KEPT - 100  # the remark between them takes less than that


def _attempt(runs: Path, number: int, attempt: int) -> Path:
    return runs / (f"{number}.{attempt}" if attempt > 1 else str(number))


def claim(runs: Path, number: int, record: str) -> tuple[Path, int]:
    """Claim the first unused folder of NUMBER, NUMBER.2, …, and write `record` to its command file.

    Return the folder, and how many earlier attempts with the same `record` broke off. Folders are never
    reused, since an earlier attempt's files must not pass for a result.
    """
    same = 0
    for attempt in count(1):
        folder = _attempt(runs, number, attempt)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with (folder / COMMAND).open("x", encoding="utf-8") as file:  # only one claim can create it
                print(record, file=file)
            break
        except FileExistsError:
            lines = (folder / COMMAND).read_text("utf-8", "replace").splitlines()
            same += lines[:1] == [record] and ENDED not in lines
    return folder, same


def latest(runs: Path, number: int) -> Path:
    """Return the folder of the last attempt at a run."""
    return _attempt(runs, number, next(k for k in count(1) if not _attempt(runs, number, k + 1).exists()))


def note(folder: Path, line: str) -> None:
    with (folder / COMMAND).open("a", encoding="utf-8", errors="replace") as file:
        print(line, file=file)


class LogFile:
    """A stream's file. It grows as the simulator prints, and loses its middle whenever it gets too long."""

    def __init__(self, path: Path) -> None:
        self._path, self._size, self._printed = path, 0, 0
        self.end = bytearray()
        path.touch()

    def write(self, data: bytes) -> None:
        self.end += data
        del self.end[:-_END_KEPT]
        self._size += len(data)
        self._printed += len(data)
        with suppress(OSError), self._path.open("ab") as file:  # the simulator may tidy its folder away
            file.write(data)
        if self._size > 4 * MAX_KEPT:  # seldom enough that cutting costs less than writing
            self.shorten()

    def shorten(self) -> None:
        if self._size > MAX_KEPT or self._printed > self._size:
            remark = f"\n[Kriglab left out {self._printed - START_KEPT - len(self.end):,} bytes here]\n"
            with suppress(OSError), self._path.open("r+b") as file:
                file.seek(START_KEPT)
                file.write(remark.encode() + self.end)
                file.truncate()
            self._size = MAX_KEPT
