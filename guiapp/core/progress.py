"""Let a long computation say how far it has come, to whoever watches."""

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


def part(k: int, count: int) -> AbstractContextManager[None]:
    """Inside it, what is reported is a share of part number k, from 0, of so many equal ones."""
    whole = _watcher.get()
    whole(k / count)
    return watched_by(lambda share: whole((k + share) / count))
