"""A folder for each attempt at a run, with what the simulator printed."""

import codecs
import os
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from guiapp.study.reading.words import ANSI_CODE

STDOUT, STDERR, COMMAND = "kriglab-stdout.txt", "kriglab-stderr.txt", "kriglab-command.txt"
ENDED = "# The run has ended."
MAX_KEPT, START_KEPT = 10**6, 10**5  # bytes of each stream, and how many of them are from its start


def claim(runs: Path, number: int, record: str) -> tuple[Path, int]:
    """Claim the first unused folder of NUMBER, NUMBER.2, …, and write `record` to its command file.

    Return the folder, and how many earlier attempts with the same `record` broke off. Folders are never
    reused: an earlier attempt's simulator may still be writing, and its files must not pass for a result.
    """
    same = 0
    for attempt in count(1):
        folder = runs / (f"{number}.{attempt}" if attempt > 1 else str(number))
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with (folder / COMMAND).open("x", encoding="utf-8") as file:  # only one claim can create it
                print(record, file=file)
            break
        except FileExistsError:
            lines = (folder / COMMAND).read_text("utf-8", "replace").splitlines()
            same += lines[:1] == [record] and ENDED not in lines
    return folder, same


def note(folder: Path, line: str) -> None:
    with (folder / COMMAND).open("a", encoding="utf-8", errors="replace") as file:
        print(line, file=file)


def _encoding(path: Path) -> str:
    """Return UTF-16 if the file is marked so, as some Windows programs print it, and else UTF-8."""
    with path.open("rb") as file:
        return "utf-16-le" if file.read(2) == codecs.BOM_UTF16_LE else "utf-8"


def _clean(text: str) -> str:
    return ANSI_CODE.sub("", text).replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")


def tail(path: Path, size: int) -> str:
    """Return the file's last `size` bytes as printable text, or "" if the simulator has removed it."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - size))
        text = _clean(file.read(size).decode(_encoding(path), errors="replace"))
    return text.translate(
        {ord(c): None for c in set(text) if not c.isprintable() and c not in "\n\t"}
    ).strip()


def chunks(path: Path, size: int) -> Iterator[str]:
    """Yield the file's text in pieces of about `size` characters, extended to the end of a line."""
    with path.open(encoding=_encoding(path), errors="replace") as file:
        while text := file.read(size):
            yield _clean(text + file.readline(size))


def shorten(path: Path) -> None:
    if (size := path.stat().st_size) > MAX_KEPT:
        with path.open("r+b") as file:
            file.seek(size - (MAX_KEPT - START_KEPT - 100))  # the remark takes less than that
            end = file.read(MAX_KEPT - START_KEPT - 100)
            file.seek(START_KEPT)
            file.write(f"\n[Kriglab left out {size - START_KEPT - len(end):,} bytes here]\n".encode() + end)
            file.truncate()
