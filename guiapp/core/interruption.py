"""Let another thread end a long computation. Every factorisation is a place to stop."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_signals: ContextVar[tuple[threading.Event, ...]] = ContextVar("signals", default=())


class Interrupted(Exception):
    pass


@contextmanager
def interrupted_by(signal: threading.Event) -> Iterator[None]:
    token = _signals.set((*_signals.get(), signal))
    try:
        yield
    finally:
        _signals.reset(token)


def checkpoint() -> None:
    for signal in _signals.get():
        if signal.is_set():
            raise Interrupted


@contextmanager
def holding(lock: threading.Lock) -> Iterator[None]:
    """Hold the lock, after a wait that can be interrupted."""
    while not lock.acquire(timeout=0.1):
        checkpoint()
    try:
        yield
    finally:
        lock.release()
