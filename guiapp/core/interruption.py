"""Let another thread stop a long computation, at its next `checkpoint`. Every factorisation has one."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol


class Signal(Protocol):
    def is_set(self) -> bool: ...


_signals: ContextVar[tuple[Signal, ...]] = ContextVar("signals", default=())


class Interrupted(Exception):
    pass


@contextmanager
def interrupted_by(signal: Signal) -> Iterator[None]:
    """Within this block, `checkpoint` raises `Interrupted` once `signal` is set."""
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
