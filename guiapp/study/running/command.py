"""An outside program as a simulator."""

import secrets
import shlex
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Self

from guiapp.core.checks import Array, InputError
from guiapp.core.interruption import Interrupted
from guiapp.core.space.labels import find
from guiapp.core.space.space import Space
from guiapp.study.records import Records
from guiapp.study.running import folders, placeholders, processes
from guiapp.study.running.mirror import Mirror, stamp
from guiapp.study.running.placeholders import IN_DECK, in_word
from guiapp.study.running.printed import choice
from guiapp.study.running.printed.scanner import Findings, Scanner, text_of
from guiapp.study.running.printed.series import series
from guiapp.study.running.program import Program, executable
from guiapp.study.running.simulators import KEPT, Ending, Order, Result
from guiapp.study.running.watchdog import MARK

CONTROL_C_EXIT = 0xC000013A  # Windows ends a console program with this status
_ENDINGS = {status: Ending.SIGNALLED for k in (signal.SIGINT, signal.SIGTERM) for status in (-k, 128 + k)}
_ENDINGS |= dict.fromkeys((CONTROL_C_EXIT, CONTROL_C_EXIT - 2**32), Ending.INTERRUPTED)


class _Shared(Exception):
    """A file that was too large to copy has changed during a run, which may have shared it with another."""


def _tail(data: bytes | bytearray) -> str:
    return "".join(c for c in text_of(data[-KEPT:]) if c.isprintable() or c in "\n\t").strip()


def _tee(log: folders.LogFile, scanner: Scanner, data: bytes) -> None:
    log.write(data)
    scanner.feed(data)


@dataclass(frozen=True)
class Command:
    """A program, with what it needs to know of a study."""

    program: Program
    space: Space
    outputs: tuple[str, ...]
    columns: tuple[str, ...]  # the outputs with any noise and gradients, in the study's order
    curves: dict[str, str]  # by name, the axes of the other outputs
    study: Path
    start: Path  # the folder in which the driver started
    overlaps: bool  # whether other runs may be under way there, so that each needs a mirror of it
    mark: str = field(default_factory=lambda: secrets.token_hex(16))
    began: float = field(default_factory=time.time)

    @classmethod
    def checked(cls, program: Program, records: Records, study: Path, local: bool, overlaps: bool) -> Self:
        """Raise an `InputError` for whatever would spoil the runs. Only a `local` program is looked for."""
        program = program.anchored() if overlaps or program.starts_in_scratch else program
        first, space = program.words[0], records.space
        program.require_inert_levels(space, executable(first, Path.cwd()) or first)
        if local:
            program.require_executable()
        for deck in program.decks:
            deck.require_no_placeholder(space.names)
        list(placeholders.check(program.uses, space))  # for its refusals; the caller shows its warnings
        curves = {name: column.axis for name, column in records.curves.items()}
        outputs = tuple(name for name in records.named("output") if name not in curves)
        columns = tuple(records.names[j] for j in records.results if records.names[j] not in curves)
        return cls(program, space, outputs, columns, curves, study, Path.cwd(), overlaps)

    @property
    def runs(self) -> Path:
        """The folder that holds one for each run."""
        return self.study.with_name(f"{self.study.name}.runs")

    @property
    def takes_seed(self) -> bool:
        return find("seed", self.space.names) is None and any(use.name == "seed" for use in self.program.uses)

    def received(self, x: Array) -> Array:
        return placeholders.rounded(self.program.uses, self.space, x)

    def _scanner(self) -> Scanner:
        return Scanner(self.columns or tuple(self.curves), (*self.space.names, *self.curves))

    def _read(self, path: Path) -> Findings:
        scanner = self._scanner()
        with path.open("rb") as file:
            for data in iter(partial(file.read, 2**20), b""):
                scanner.feed(data)
        return scanner.findings()

    def reread(self, number: int) -> Result:
        """Return the result that an earlier run has left in its folder."""
        try:
            said = self._read(folders.latest(self.runs, number) / (self.program.result or folders.STDOUT))
        except OSError as error:
            return Result(None, str(error))
        return self._result(said)

    def _result(self, said: Findings) -> Result:
        result = choice.result(said, self.outputs, self.columns) if self.outputs else Result([])
        try:
            return result._replace(curves={name: series(said.end, name, self.curves) for name in self.curves})
        except InputError as error:
            return Result(None, str(error))

    def _prepared(self, order: Order, folder: Path, mirror: Mirror) -> tuple[list[str], Path]:
        """Fill the run's folder. Return the filled-in words of the command, and where it starts."""
        program = self.program
        extra: dict[str, int | str] = {"run": order.number, "seed": order.seed or 0, "scratch": str(folder)}
        filled = partial(placeholders.filled, space=self.space, x=order.x, extra=extra)
        for deck in program.decks:
            deck.write(folder, partial(filled, pattern=IN_DECK))
        work = folder if program.starts_in_scratch or self.overlaps else self.start
        if self.overlaps and not program.starts_in_scratch:
            if program.uses_scratch:
                work = folder / folders.WORK
                work.mkdir()
            mirror.fill(self.start, work)
        first, *rest = (filled(word, in_word(word)) for word in program.words)
        # Windows would search in another way than `executable`, and a worker may find a batch file.
        first = executable(first, work, self.start) or first
        program.require_inert_levels(self.space, first)
        folders.note(folder, shlex.join([first, *rest]))
        return [first, *rest], work

    def _made(self, words: list[str], work: Path, folder: Path, logs: list[folders.LogFile]) -> Result:
        name, timeout = self.program.result, self.program.timeout
        out, err = self._scanner(), self._scanner()
        before = stamp(folder / name) if name else None
        try:
            sinks = partial(_tee, logs[0], out), partial(_tee, logs[1], err)
            status = processes.run(words, work, self.mark, timeout, sinks)
        except processes.CannotStart as error:
            return Result(None, f"It could not start: {error}")
        if status is None:
            return Result(None, f"It was ended after the timeout of {timeout:g} s.")
        if status:
            shown = f"0x{status:X}" if status > 2**30 else status
            return Result(None, f"It ended with status {shown}.", _ENDINGS.get(status, Ending.ORDINARY))
        said = [err.findings(), out.findings()]
        if name:
            if stamp(folder / name) in (None, before):
                return Result(None, f"It did not write {name} in its folder.")
            try:
                said.append(self._read(folder / name))
            except OSError as error:
                return Result(None, f"Cannot read {name}: {error.strerror}.")
        if flag := next((each.flag for each in said if each.flag), ""):
            return Result(None, f"It reported {flag!r}, so its result does not count.")
        result = self._result(said[-1])
        return result._replace(error=f"In {name}: {result.error}") if name and result.error else result

    def _endings(self, folder: Path, logs: list[folders.LogFile]) -> Iterator[str]:
        """Yield the last lines that the program wrote to each stream, and to its result file."""
        ends = {"Standard output": _tail(logs[0].end), "Standard error": _tail(logs[1].end)}
        if name := self.program.result:
            with suppress(OSError), (folder / name).open("rb") as file:
                file.seek(max(0, file.seek(0, 2) - KEPT))
                ends[name] = _tail(file.read(KEPT))
        return (f"{title} ends with:\n{text}" for title, text in ends.items() if text)

    def _attempt(self, order: Order, folder: Path) -> Result:
        """Make a run in a new folder. A result gets an error text too, as it may prove unusable."""
        logs = [folders.LogFile(folder / name) for name in (folders.STDOUT, folders.STDERR)]
        mirror = Mirror(self.study, self.began)
        try:
            result = self._made(*self._prepared(order, folder, mirror), folder, logs)
        finally:
            mirror.clear()
            for log in logs:
                log.shorten()
            with suppress(OSError):  # the simulator may have tidied its folder away
                folders.note(folder, folders.ENDED)
        if shared := mirror.shared():
            raise _Shared(shared[0])
        place = f"Its folder is {folder.parent.name}/{folder.name}."
        parts = [result.error, place, *self._endings(folder, logs)]
        return result._replace(error="\n".join(filter(None, parts)))

    def _in_new_folder(self, order: Order) -> Result:
        try:
            folder, broken = folders.claim(self.runs, order.number, f"# {MARK}={self.mark}")
        except OSError:  # a cluster's worker need not reach the study, as long as the program needs no folder
            if self.program.starts_in_scratch or self.program.uses_scratch:
                raise
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as spare:
                return self._attempt(order, Path(spare))
        # After two attempts in a row have broken off, refuse the third. A refusal also adds to `broken`.
        return Result(None, ending=Ending.LOST_AGAIN) if broken % 3 == 2 else self._attempt(order, folder)

    def __call__(self, order: Order) -> Result:
        try:
            with suppress(_Shared):  # the next mirror has a copy of that file
                return self._in_new_folder(order)
            return self._in_new_folder(order)
        except _Shared as path:
            return Result(
                None,
                f"{path} changed during the run, and other runs may have used it too. "
                "Start the driver in a folder that holds only the simulator's files.",
            )
        except Interrupted:
            self.close()
            raise

    def close(self) -> None:
        """End all that the runs of this process have started."""
        processes.end_all(self.mark)
