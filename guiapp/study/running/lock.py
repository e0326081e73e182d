"""One driver at a time for each study, and a way for others to see that there is one.

The lock is SQLite's own, on an empty file beside the study. So it works wherever the study does, and the
operating system frees it however the driver ends.
"""

import errno
import hashlib
import os
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path, PurePath
from typing import IO

from guiapp.core.checks import InputError
from guiapp.study.cache import cache_folder

PATIENCE = 10.0  # seconds that a driver waits for those who only look at the lock, each for an instant
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP}  # as NFS, Lustre and SMB may answer


def uri(path: PurePath, mode: str = "rw") -> str:
    """SQLite takes no host in a URI, so the server of a UNC path goes into the path, as file:////server/."""
    plain = path.as_uri()
    return f"{plain if plain.startswith('file:///') else plain.replace('//', '////', 1)}?mode={mode}"


def require_locks(file: IO[bytes], path: Path) -> None:
    """Refuse the study `path` if the open `file`, which is that or beside it, cannot be locked.

    SQLite would report a disk error, or wait for another writer who does not exist.
    """
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1)  # a byte that SQLite never locks
        except OSError as error:
            if error.errno in _NO_LOCKS:
                raise InputError(
                    f"{path} is on a file system without locks ({error.strerror}), and a study needs them. "
                    "Keep it on another disk, or mount this one with locks (on Lustre, -o flock)."
                ) from None


def require_room(path: Path) -> None:
    """Refuse a place where no study can be kept."""
    try:
        with tempfile.TemporaryFile(dir=path.resolve().parent) as file:
            require_locks(file, path)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"Cannot write {path}: there is no such folder.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def _connect(path: Path, mode: str, timeout: float) -> closing[sqlite3.Connection]:
    real = path.resolve()
    place = uri(real.with_name(f".{real.name}.lock"), mode)
    return closing(sqlite3.connect(place, timeout, uri=True, isolation_level=None, check_same_thread=False))


def is_driven(path: Path) -> bool:
    """Whether a driver holds the lock of this study. Looking at it creates nothing, and waits for nobody."""
    try:
        with _connect(path, "ro", 0) as db:
            db.execute("PRAGMA schema_version")
    except sqlite3.DatabaseError as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False


def taken(name: object) -> InputError:
    return InputError(f"Another driver is already running {name}. Wait for it, or stop it first.")


@contextmanager
def sole_driver(path: Path) -> Iterator[None]:
    require_room(path)
    if is_driven(path):
        raise taken(path)
    with ExitStack() as stack:
        try:
            db = stack.enter_context(_connect(path, "rwc", PATIENCE))
            db.execute("PRAGMA journal_mode = MEMORY")
            db.execute("BEGIN EXCLUSIVE")
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise taken(path) from None
            raise InputError(f"Cannot lock the file .{path.name}.lock beside {path}: {error}.") from None
        yield


@contextmanager
def working_in(folder: Path) -> Iterator[bool]:
    """Claim a folder for a driver's runs, and yield whether it was free: another study's driver may have it.

    The lock is in the user's cache, so that it leaves nothing in the folder.
    """
    cache = cache_folder()
    token = cache / hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:16]
    is_free = True
    with ExitStack() as stack:
        with suppress(OSError):
            cache.mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(sole_driver(token))
        except InputError:
            is_free = not is_driven(token)
        yield is_free
