"""Keep BLAS to one thread while Kriglab computes.

At the sizes of a design loop more threads gain next to nothing. When another core is busy, say with the
browser or the simulator, they wait for each other and a fit takes several times as long.
"""

import threading
from contextlib import ContextDecorator
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (the controller sees only libraries that are already loaded)
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


class _OneThread(ContextDecorator):
    """The limit holds for the whole process, so the last thread to leave restores the caller's setting."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limits = _controller().limit(limits=1, user_api="blas")
            self._inside += 1

    def __exit__(self, *_: Any) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limits.restore_original_limits()


one_blas_thread = _OneThread()
