"""Keep BLAS to one thread while Kriglab computes.

At the sizes of a design loop more threads gain next to nothing. When another core is busy, say with the
browser or the simulator, they wait for each other and a fit takes several times as long.
"""

import threading
from contextlib import ContextDecorator
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (the controller sees only libraries that are already loaded)
from threadpoolctl import OpenBLASController, ThreadpoolController

Settings = list[tuple[Any, int]]  # libraries, and their numbers of threads


def _is_per_thread(library: Any) -> bool:
    """MKL, and OpenBLAS on OpenMP, have a setting for each thread. The others have one for the process."""
    api = library.internal_api
    return api == "mkl" or (api == "openblas" and library.threading_layer == "openmp")


@cache
def _libraries(per_thread: bool) -> list[Any]:
    found = ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in found if _is_per_thread(library) == per_thread]


def _apply(settings: Settings) -> None:
    """Set each library's number of threads.

    threadpoolctl ignores every thread but the one that controls OpenBLAS, so control is cleared before and
    after.
    """
    OpenBLASController.clear_controlling_thread(force=True)
    for library, threads in settings:
        library.set_num_threads(threads)
    OpenBLASController.clear_controlling_thread(force=True)


def _limit(per_thread: bool) -> Settings:
    """Set one thread, and return the settings as they were."""
    before = [(library, library.get_num_threads()) for library in _libraries(per_thread)]
    _apply([(library, 1) for library, _ in before])
    return before


class _OneThread(ContextDecorator):
    """A context manager and decorator that limits BLAS to one thread. It can be nested.

    Each thread restores its own settings when it leaves. The last to leave also restores the process-wide
    ones.
    """

    def __init__(self) -> None:
        self._lock, self._own = threading.Lock(), threading.local()
        self._threads = 0  # the number of threads inside the context

    def __enter__(self) -> None:
        self._own.depth = getattr(self._own, "depth", 0) + 1
        if self._own.depth == 1:
            with self._lock:
                self._own.before = _limit(per_thread=True)
                if not self._threads:
                    self._before = _limit(per_thread=False)
                self._threads += 1

    def __exit__(self, *_: Any) -> None:
        self._own.depth -= 1
        if not self._own.depth:
            with self._lock:
                self._threads -= 1
                _apply(self._own.before + ([] if self._threads else self._before))


one_blas_thread = _OneThread()
