"""Fits and validations on disk, so that the next command need not repeat them.

The cache only saves time: an entry that cannot be written or read is computed again.
"""

import hashlib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from platformdirs import user_cache_path

from guiapp.core import files
from guiapp.core.checks import InputError
from guiapp.core.models import archive

MAX_BYTES, MAX_ENTRIES = 200 * 10**6, 2000  # those that were used longest ago make room


def cache_folder() -> Path:
    return Path(os.environ.get("KRIGLAB_CACHE") or user_cache_path("kriglab", False)).absolute()


@cache
def _version() -> bytes:
    """A digest of all that computes a fit. A version number would miss the changes within a checkout."""
    sources = sorted(Path(files.__file__).parent.rglob("*.py"))
    libraries = f"{np.__version__} {scipy.__version__}".encode()
    return hashlib.sha256(b"".join([libraries, *(path.read_bytes() for path in sources)])).digest()


def _path(key: bytes) -> Path:
    """Raises an `OSError` unless the folder is, or can be made, the user's alone."""
    folder = cache_folder() / "fits"
    folder.mkdir(0o700, parents=True, exist_ok=True)
    if hasattr(os, "getuid") and folder.stat().st_uid != os.getuid():
        raise PermissionError
    folder.chmod(0o700)
    return folder / f"{hashlib.sha256(_version() + key).hexdigest()}.fit"


def recalled(key: bytes) -> Any:
    """Return what was kept under the key, or `None`."""
    with suppress(OSError, InputError):
        path = _path(key)
        own, value = archive.unpacked(path, tuple)
        os.utime(path)
        return value if own == path.stem else None
    return None


def keep(key: bytes, value: Any) -> None:
    with suppress(OSError, InputError):
        path, total = _path(key), 0
        files.create(path, archive.packed((path.stem, value)), overwrite=True)
        entries = [(each.stat(), each) for each in path.parent.glob("*.fit")]
        for k, (status, each) in enumerate(sorted(entries, key=lambda entry: -entry[0].st_mtime)):
            total += status.st_size
            if total > MAX_BYTES or k >= MAX_ENTRIES:
                each.unlink()
