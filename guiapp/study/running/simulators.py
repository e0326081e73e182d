"""One run of an outside program, or of a Python function. Either can be sent to another machine."""

import os
import re
import secrets
import shlex
import shutil
import signal
import subprocess
import tempfile
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import psutil

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.space.labels import find
from guiapp.study.reading import numbers
from guiapp.study.records import Column

KEPT = 2000  # bytes from the end of each stream
MARK = "KRIGLAB_RUN"  # in the environment of a run, and so of all that it starts
_PLACE = re.compile(r"\{(\{[^{}]*\})\}|\{([^{}]+)\}")


class Result(NamedTuple):
    values: list[float] | None
    error: str = ""
    interrupted: bool = False  # it looks as if Ctrl-C ended it


def end_processes(mark: str, roots: Sequence[int] = ()) -> None:
    """Kill what descends from the `roots`, and what has left them but still carries the mark."""
    found = set()
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.pid in roots or process.environ().get(MARK, "").startswith(mark):
                found |= {process, *process.children(recursive=True)}
    for process in sorted(found, key=lambda each: each.pid not in roots):
        with suppress(psutil.Error):
            process.kill()


def _tail(file: IO[bytes], size: int = KEPT) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - size))
    text = re.sub(r"\x1b\[[\d;]*[A-Za-z]", "", file.read().decode(errors="replace"))
    return "".join(c for c in text.replace("\r", "\n") if c.isprintable() or c in "\n\t").strip()


@dataclass(frozen=True)
class Command:
    """Its words hold {NAME} for each input, and perhaps {run} and {scratch}. No shell sees them."""

    words: tuple[str, ...]
    inputs: tuple[Column, ...]
    folder: Path  # where it starts
    scratch: Path  # holds a folder for each run
    timeout: float | None
    mark: str = field(default_factory=lambda: secrets.token_hex(16))

    @classmethod
    def checked(
        cls, template: str, inputs: Sequence[Column], study: Path, timeout: float | None, local: bool
    ) -> "Command":
        lexer = shlex.shlex(template, posix=True)
        lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", "" if os.name == "nt" else "\\"
        try:
            words = tuple(lexer)
        except ValueError as error:
            raise InputError(f"Cannot split --command into words: {error}.") from None
        if not words:
            raise InputError('--command is empty. Write it like "./sim {a} {b}".')
        if shell := [
            word for word in template.split() if word in ("|", ">", ">>", "<", "&&", "2>&1") and word in words
        ]:
            raise InputError(
                f"--command holds {shell[0]}, but runs without a shell. Put such steps in a script."
            )
        names = [column.name for column in inputs]
        for name in (match[2] for word in words for match in _PLACE.finditer(word)):
            if name and name.isidentifier() and find(name, names) is None and name not in ("run", "scratch"):
                raise InputError(
                    f"--command has {{{name}}}, which is no input. Use {', '.join(names)}, run or scratch, "
                    "or double the braces to keep them."
                )
        for match in _PLACE.finditer(words[0]):
            if match[2] and (j := find(match[2], names)) is not None and inputs[j].category:
                raise InputError(
                    f"--command takes its program from the category {names[j]!r}, and a study's text "
                    "must not choose what runs. Pass the level to a script that does."
                )
        if local and "{" not in words[0] and shutil.which(words[0]) is None:
            there = Path(words[0]).is_file()
            hint = "Make it executable, and start its path with ./" if there else "Check its path"
            raise InputError(
                f"Cannot run the program {words[0]!r}: it is missing or not executable. {hint} in --command."
            )
        limit = None if timeout is None else checks.number(timeout, "--timeout", above=0)
        return cls(words, tuple(inputs), Path.cwd(), study.with_name(f"{study.name}.runs"), limit)

    def unused(self) -> list[str]:
        names = [column.name for column in self.inputs]
        used = {find(match[2], names) for word in self.words for match in _PLACE.finditer(word) if match[2]}
        return [name for j, name in enumerate(names) if j not in used]

    def _filled(self, number: int, x: Array) -> list[str]:
        names = [column.name for column in self.inputs]

        def text(match: re.Match[str]) -> str:
            if match[1]:
                return match[1]
            if (j := find(match[2], names)) is not None:
                if isinstance(x[j], str):
                    return x[j]
                value, discrete = float(x[j]), self.inputs[j].whole or self.inputs[j].levels
                return str(int(value)) if discrete and value.is_integer() else repr(value)
            if match[2] == "scratch":
                (self.scratch / str(number)).mkdir(parents=True, exist_ok=True)
            return {"run": str(number), "scratch": str(self.scratch / str(number))}.get(match[2], match[0])

        return [_PLACE.sub(text, word) for word in self.words]

    def __call__(self, number: int, x: Array) -> Result:
        mark = f"{self.mark}-{number}."
        # Files rather than pipes: they hold any amount, and a child that outlives the run cannot block them.
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
            try:
                options: dict[str, Any] = {"cwd": self.folder, "env": {**os.environ, MARK: mark}}
                process = subprocess.Popen(
                    self._filled(number, x), stdin=subprocess.DEVNULL, stdout=out, stderr=err, **options
                )
            except (OSError, ValueError) as error:
                return Result(None, f"It could not start: {error}")
            try:
                status = process.wait(self.timeout)
                fault = f"It ended with status {status}." if status else ""
            except subprocess.TimeoutExpired:
                end_processes(mark, [process.pid])
                status, fault = process.wait(), f"It was ended after the timeout of {self.timeout:g} s."
            last = (_tail(out, 50 * KEPT).splitlines() or [""])[-1].strip()
            words = (
                re.split(r"\s*[,;]\s+|\s*;\s*|\s+", last) if re.search(r"[\s;]", last) else last.split(",")
            )
            if not fault and not all(
                "." in numbers.marks(word) or word.lower().lstrip("+-") in ("nan", "inf") for word in words
            ):
                fault = f"Its last line of output is {last[:200]!r}, which is no result."
            if fault:
                return Result(None, f"{fault}\n{_tail(err)}".strip(), status in (-signal.SIGINT, 130))
            return Result(
                [numbers.value(word, ".") if numbers.marks(word) else np.nan for word in words], _tail(err)
            )


@dataclass(frozen=True)
class Function:
    """`f` maps (1, d) inputs to the outputs."""

    f: Callable[[Array], Any]

    def __call__(self, number: int, x: Array) -> Result:
        try:
            return Result(np.ravel(checks.floats(self.f(np.array([x])), "The result")).tolist())
        except Exception:
            return Result(None, traceback.format_exc()[-KEPT:].strip())
