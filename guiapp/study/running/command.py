"""An outside program as a simulator."""

import os
import secrets
import shlex
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

import psutil

from guiapp.core import checks
from guiapp.core.checks import Array, InputError
from guiapp.core.space.labels import find
from guiapp.core.space.space import Space
from guiapp.study.records import Records
from guiapp.study.running import folders, placeholders, printed
from guiapp.study.running.placeholders import IN_DECK, Deck, Use, in_word
from guiapp.study.running.simulators import KEPT, Ending, Result

MARK = "KRIGLAB_RUN"  # in the environment of a run, and so of all that it starts
CONTROL_C_EXIT = 0xC000013A  # Windows ends a console program with this status
_ENDINGS = dict.fromkeys((-signal.SIGINT, 130), Ending.SIGNALLED)
_ENDINGS |= dict.fromkeys((CONTROL_C_EXIT, CONTROL_C_EXIT - 2**32), Ending.INTERRUPTED)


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


def _split(line: str) -> tuple[str, ...]:
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", "" if os.name == "nt" else "\\"
    try:
        words = tuple(lexer)
    except ValueError as error:
        raise InputError(f"Cannot split --command into words: {error}.") from None
    if not words:
        raise InputError('--command is empty. Write it like "./sim {a} {b}".')
    if shell := [
        word for word in line.split() if word in ("|", ">", ">>", "<", "&&", "2>&1") and word in words
    ]:
        raise InputError(f"--command holds {shell[0]}, but runs without a shell. Put such steps in a script.")
    return words


@dataclass(frozen=True)
class Program:
    """The simulator's command line, templates, result file and timeout. The command runs without a shell."""

    words: tuple[str, ...]
    decks: tuple[Deck, ...]
    result: str | None  # a file in the run's folder
    timeout: float | None

    @classmethod
    def checked(
        cls, line: str, templates: Sequence[str], result: str | None, timeout: float | None
    ) -> "Program":
        decks = tuple(Deck.read(Path(path)) for path in templates)
        if len({deck.name for deck in decks}) < len(decks):
            raise InputError("Two templates have the same name, and go into one folder. Rename one of them.")
        if result is not None:
            result = result.removeprefix("{scratch}/")
            if not PurePath(result).name or PurePath(result).anchor or ".." in PurePath(result).parts:
                raise InputError(
                    f"--result is {result!r}. Name a file within the run's folder, such as forces.txt."
                )
        limit = None if timeout is None else checks.number(timeout, "--timeout", above=0)
        return cls(_split(line), decks, result, limit)

    @cached_property
    def uses(self) -> list[Use]:
        return placeholders.uses(self.words, self.decks)

    @property
    def starts_in_scratch(self) -> bool:
        """Whether the program must start in the run's folder.

        It must if it has a deck or a result file there, and the command does not name that folder.
        """
        told = any(use.name == "scratch" and not use.deck for use in self.uses)
        return (
            bool(self.decks or self.result) and not told and not any(".runs" in word for word in self.words)
        )

    def anchored(self) -> "Program":
        """Return the program with full paths for the files that it names, so that it can start elsewhere."""
        own = {self.result, *(deck.name for deck in self.decks)}

        def anchor(word: str) -> str:
            is_there = os.path.isfile(word) or (os.sep in word and os.path.exists(word))
            if PurePath(word).name in own:  # this means the copy in the run's folder, never the template
                return (
                    f"{{scratch}}{os.sep}{PurePath(word).name}"
                    if is_there and os.path.dirname(word)
                    else word
                )
            return os.path.abspath(word) if is_there else word

        first, *rest = self.words
        return replace(self, words=(anchor(first) if os.path.dirname(first) else first, *map(anchor, rest)))


@dataclass(frozen=True)
class Command:
    """A program, with what it needs to know of a study."""

    program: Program
    space: Space
    outputs: tuple[str, ...]
    columns: tuple[str, ...]  # the outputs with any noise and gradients, in the study's order
    start: Path | None  # the folder in which it starts, unless that is the run's own
    runs: Path  # holds a folder for each run
    mark: str = field(default_factory=lambda: secrets.token_hex(16))

    @classmethod
    def checked(cls, program: Program, records: Records, study: Path, local: bool) -> "Command":
        space, start = records.space, None if program.starts_in_scratch else Path.cwd()
        program = program if start else program.anchored()
        first = program.words[0]
        for use in placeholders.uses((first,), ()):
            if (j := find(use.name, space.names)) is not None and space.inputs[j].levels:
                raise InputError(
                    f"--command takes its program from the category {space.names[j]!r}, and a study's text "
                    "must not choose what runs. Pass the level to a script that does."
                )
        if local and "{" not in first and shutil.which(first) is None:
            hint = (
                "Make it executable, and start its path with ./"
                if Path(first).is_file()
                else "Check its path"
            )
            raise InputError(
                f"Cannot run the program {first!r}: it is missing or not executable. {hint} in --command."
            )
        columns = tuple(records.names[j] for j in records.results)
        return cls(
            program,
            space,
            tuple(records.named("output")),
            columns,
            start,
            study.with_name(f"{study.name}.runs"),
        )

    def warnings(self) -> Iterator[str]:
        """Yield warnings about the command. Raise an `InputError` for a placeholder that would spoil runs."""
        yield from placeholders.check(self.program.uses, self.space)
        if self.start is None:
            yield f"The command has no {{scratch}}, so each run starts in its own folder in {self.runs.name}."

    def _prepared(self, number: int, x: Array, folder: Path) -> list[str]:
        """Write the filled-in decks to the folder, and return the filled-in words of the command."""
        extra: dict[str, int | str] = {"run": number, "scratch": str(folder)}
        for deck in self.program.decks:
            deck.write(folder, placeholders.filled(deck.text, IN_DECK, self.space, x, extra))
        words = [
            placeholders.filled(word, in_word(word), self.space, x, extra) for word in self.program.words
        ]
        folders.note(folder, shlex.join(words))
        return words

    def _wait_for(self, words: list[str], number: int, folder: Path) -> tuple[str, Ending]:
        """Run the command, and return what went wrong ("" if nothing) and how it ended."""
        mark, timeout = f"{self.mark}-{number}.", self.program.timeout
        # Files rather than pipes: they hold any amount, and a child that outlives the run cannot block them.
        with (folder / folders.STDOUT).open("ab") as out, (folder / folders.STDERR).open("ab") as err:
            options: dict[str, Any] = {"cwd": self.start or folder, "env": {**os.environ, MARK: mark}}
            process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=out, stderr=err, **options)
        try:
            status = process.wait(timeout)
        except subprocess.TimeoutExpired:
            end_processes(mark, [process.pid])
            process.wait()
            return f"It was ended after the timeout of {timeout:g} s.", Ending.ORDINARY
        shown = f"0x{status:X}" if status > 2**30 else status
        return f"It ended with status {shown}." if status else "", _ENDINGS.get(status, Ending.ORDINARY)

    def _attempt(self, number: int, x: Array, folder: Path) -> Result:
        name = self.program.result
        source = folder / (name or folders.STDOUT)
        try:
            words = self._prepared(number, x, folder)
            before = source.stat().st_mtime_ns if name and source.is_file() else None
            fault, ending = self._wait_for(words, number, folder)
        except (OSError, ValueError) as error:
            return Result(None, f"It could not start: {error}")
        if not fault and name and (not source.is_file() or source.stat().st_mtime_ns == before):
            fault = f"It did not write {name} in its folder."
        if fault:
            return Result(None, fault, ending)
        try:
            return Result(printed.result_in(source, self.outputs, self.columns))
        except (printed.NoResult, OSError) as error:
            return Result(None, f"In {name}: {error}" if name else str(error))

    def _explained(self, result: Result, folder: Path) -> Result:
        """Return the result with the last lines that the program wrote added to its error text.

        This is done after a success too, because the values may turn out to be NaN.
        """
        files = {"Standard output": folders.STDOUT, "Standard error": folders.STDERR}
        files |= {name: name for name in [self.program.result] if name}
        parts = [result.error, f"Its folder is {folder.parent.name}/{folder.name}."]
        for title, name in files.items():
            with suppress(OSError):
                if text := folders.tail(folder / name, KEPT):
                    parts.append(f"{title} ends with:\n{text}")
        return result._replace(error="\n".join(filter(None, parts)))

    def __call__(self, number: int, x: Array) -> Result:
        try:
            folder, broken = folders.claim(self.runs, number, f"# {MARK}={self.mark}")
        except OSError:  # a cluster's worker need not reach the study, as long as the program needs no folder
            if self.start is None or any(use.name == "scratch" for use in self.program.uses):
                raise
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as spare:
                return self._explained(self._attempt(number, x, Path(spare)), Path(spare))
        # After two attempts in a row have broken off, refuse the third. A refusal also adds to `broken`.
        if broken % 3 == 2:
            return Result(None, ending=Ending.LOST_AGAIN)
        result = self._explained(self._attempt(number, x, folder), folder)
        with suppress(OSError):  # the simulator may have tidied its folder away
            folders.note(folder, folders.ENDED)
            for name in (folders.STDOUT, folders.STDERR):
                folders.shorten(folder / name)
        return result
