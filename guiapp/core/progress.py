"""Let a long computation report its progress, from 0 to 1, to the callback set by `watched_by`."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Watcher = Callable[[float], object]
_watcher: ContextVar[Watcher] = ContextVar("watcher", default=lambda share: None)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(share: float) -> None:
    _watcher.get()(share)


def part(k: int, count: float, size: int = 1) -> AbstractContextManager[None]:
    """Treat the progress reported inside as that of `size` of `count` equal parts, from part k (from 0)."""
    whole = _watcher.get()
    whole(k / count)
    return watched_by(lambda share: whole((k + size * share) / count))
