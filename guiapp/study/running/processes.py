"""Run a program under a watchdog, and pass on what it prints as it comes."""

import math
import os
import secrets
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from guiapp.core.interruption import checkpoint
from guiapp.study.running import watchdog

Sink = Callable[[bytes], None]
LINGER = 1.0  # seconds for what a program has left behind, such as tee, to finish printing
_PIECE = 2**16  # bytes, as many as a pipe holds
# Programs start one at a time. Otherwise one that is starting may still hold open, for writing, the copy of
# another's executable, which then cannot run.
_starting = threading.Lock()
_watchdogs: dict[str, subprocess.Popen[bytes]] = {}  # of this process, by the drive's mark


class CannotStart(Exception):
    pass


def _own(mark: str) -> str:
    """A cluster's workers may share a machine, and each must end only its own simulators."""
    return f"{mark}-{os.getpid()}-"


def _started(
    words: Sequence[str], folder: Path, mark: str, label: str, pipes: list[int]
) -> subprocess.Popen[bytes]:
    with _starting:
        if mark not in _watchdogs or _watchdogs[mark].poll() is not None:
            _watchdogs[mark] = subprocess.Popen(
                [sys.executable, "-P", watchdog.__file__, _own(mark)],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        try:
            process = subprocess.Popen(
                words,
                cwd=folder,
                env={**os.environ, "PWD": str(folder), watchdog.MARK: label},
                stdin=subprocess.DEVNULL,
                stdout=pipes[0],
                stderr=pipes[1],
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            raise CannotStart(error) from None
        if pipe := _watchdogs[mark].stdin:
            pipe.write(b"%d\n" % process.pid)
    return process


def end_all(mark: str) -> None:
    """End whatever this process has started for a drive, and wait until it is gone."""
    with _starting:
        dog = _watchdogs.pop(mark, None)
    if dog is not None:
        dog.communicate()


def _drain(pipe: int, last: bytes, sink: Sink) -> None:
    """Pass on a pipe's bytes up to the word `last`, which is ASCII and begins with its only NUL."""
    held = b""
    try:
        while True:
            piece = os.read(pipe, _PIECE)
            data, found, _ = (held + piece).partition(last)
            if found or not piece:
                return sink(data)
            start = data.rfind(b"\0", -len(last))
            cut = start if start >= 0 and last.startswith(data[start:]) else len(data)
            sink(data[:cut])
            held = data[cut:]
    finally:
        os.close(pipe)


@contextmanager
def _piped(sink: Sink) -> Iterator[int]:
    """Yield a pipe to the sink. It ends with the block, even if a program's children still hold it open."""
    source, pipe = os.pipe()
    last = b"\0" + secrets.token_hex(16).encode()
    with ThreadPoolExecutor(1) as thread:
        drained = thread.submit(_drain, source, last, sink)
        try:
            yield pipe
        finally:
            with suppress(OSError):  # the sink has failed, and its own error says more
                os.write(pipe, last)
            os.close(pipe)
        drained.result()


def _waited(process: subprocess.Popen[bytes], timeout: float | None) -> int | None:
    deadline = time.monotonic() + (timeout or math.inf)
    while (left := deadline - time.monotonic()) > 0:
        checkpoint()
        with suppress(subprocess.TimeoutExpired):
            status = process.wait(min(left, 0.5))
            deadline = time.monotonic() + LINGER
            while watchdog.has_members(process.pid) and time.monotonic() < deadline:
                time.sleep(0.01)
            return status
    return process.poll()


def run(
    words: Sequence[str], folder: Path, mark: str, timeout: float | None, sinks: tuple[Sink, Sink]
) -> int | None:
    """Run a program, with a sink for each of its streams. Return its status, or `None` after the timeout."""
    label = f"{_own(mark)}{secrets.token_hex(8)}"
    checkpoint()
    with ExitStack() as stack:
        process = _started(words, folder, mark, label, [stack.enter_context(_piped(sink)) for sink in sinks])
        try:
            return _waited(process, timeout)
        finally:
            if process.returncode is None:
                watchdog.end_processes(label, [psutil.Process(process.pid)], [process.pid])
                process.wait()
