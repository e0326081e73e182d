"""Results that all visitors share, so that a class which opens one link computes each of them once."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from cachetools import LRUCache, cached

T = TypeVar("T")
MAX_BYTES = 50_000_000  # the results that were used longest ago make room


@cached(
    LRUCache(MAX_BYTES, getsizeof=lambda entry: entry[1]),
    key=lambda key, compute, size: key,
    condition=threading.Condition(),  # so that a second visitor waits for the first one's result
)
def _entry(key: Hashable, compute: Callable[[], Any], size: int) -> tuple[Any, int]:
    return compute(), size


def recalled(key: Hashable, compute: Callable[[], T], size: int) -> T:
    """Return `compute()`, or the result that is kept under `key`. It takes about `size` bytes.

    The key must hold all that the result depends on, and no one may change the result.
    """
    return _entry(key, compute, size)[0]
