"""End simulators, and all that they have started, when the process that started them ends.

This file is also the program that does so. It runs beside the driver, reads the id of each simulator from
its standard input, and acts when that closes, as it does even after kill -9. It imports nothing of Kriglab,
so it starts quickly.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Collection
from contextlib import suppress

import psutil

MARK = "KRIGLAB_RUN"  # in the environment of a run, and so of all that it starts
GRACE = 1.0  # seconds between SIGTERM and SIGKILL, in which srun or docker can end what they run elsewhere


def has_members(group: int) -> bool:
    """Whether any process is left in the group that a simulator led. Windows has no such groups."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(group, 0)
            return True
    return False


def _found(mark: str, roots: Collection[psutil.Process], groups: Collection[int]) -> set[psutil.Process]:
    found = set()
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if (
                process in roots
                or (sys.platform != "win32" and os.getsid(process.pid) in groups)
                or process.environ().get(MARK, "").startswith(mark)
            ):
                found |= {process, *process.children(recursive=True)}
    return set(filter(_is_alive, found))


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


def end_processes(mark: str, roots: Collection[psutil.Process], groups: Collection[int]) -> None:
    """End the `roots`, the members of the `groups`, whatever carries the mark, and all their descendants."""
    found = _found(mark, roots, groups)
    for stop in (psutil.Process.terminate, *[psutil.Process.kill] * 5):  # some may start others meanwhile
        if not found:
            return
        for process in sorted(found, key=lambda each: (each not in roots, each.pid)):
            with suppress(psutil.Error):
                stop(process)
        deadline = time.monotonic() + GRACE
        while any(map(_is_alive, found)) and time.monotonic() < deadline:
            time.sleep(0.01)
        found = _found(mark, found, groups)


def _watch(mark: str) -> None:
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)
    roots, groups = set[psutil.Process](), set[int]()

    def listen() -> None:
        for pid in map(int, sys.stdin):
            groups.add(pid)
            with suppress(psutil.Error):
                roots.add(psutil.Process(pid))

    listener = threading.Thread(target=listen)
    listener.start()
    while listener.is_alive():
        listener.join(1)
        groups -= {group for group in list(groups) if not has_members(group)}  # their ids may be used again
        roots -= {root for root in list(roots) if not _is_alive(root)}
    end_processes(mark, roots, groups)


if __name__ == "__main__":
    _watch(sys.argv[1])
