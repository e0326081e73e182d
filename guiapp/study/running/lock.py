"""One driver at a time for each study."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from guiapp.core.checks import InputError

_NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP}  # as NFS, Lustre and SMB may answer


def _acquired(real: Path, path: Path) -> BaseFileLock:
    """Acquire and return the study's lock. `real` is the resolved `path`.

    The operating system frees its own locks however a process ends. On a file system without such locks, a
    marker file is used instead.
    """
    taken = f"Another driver is already running {path}. Wait for it, or stop it first."
    lock: BaseFileLock = FileLock(
        real.with_name(f".{real.name}.lock"), blocking=False, fallback_to_soft=False
    )
    try:
        lock.acquire()
        return lock
    except Timeout:
        raise InputError(taken) from None
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_FLOCK:
            raise
    lock = SoftFileLock(real.with_name(f".{real.name}.driver"), timeout=0.5)  # time to clear a stale marker
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{taken} If it has crashed on another machine, delete {lock.lock_file}.") from None
    return lock


@contextmanager
def sole_driver(path: Path | None) -> Iterator[None]:
    if path is None:
        yield
        return
    real = path.resolve()
    if not real.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no such folder.")
    try:
        lock = _acquired(real, path)
    except OSError as error:
        raise InputError(f"Cannot write beside {path}: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()
