"""The server's studies. Each is known by a random key, which only its URL holds: nothing lists them."""

import os
import re
import secrets
from contextlib import suppress
from pathlib import Path

from platformdirs import user_data_path

from guiapp.core import files
from guiapp.core.checks import InputError
from guiapp.study import store
from guiapp.study.reading import limits
from guiapp.study.study import Study

KEY = r"[0-9a-f]{32}"
MAX_BYTES = 3 * limits.MAX_BYTES  # of a study file, which is larger than its table
QUOTA = 2000  # MB for all studies together, unless KRIGLAB_QUOTA says otherwise
opened: Study | None = None  # by `kriglab STUDY`, for every visitor


def _folder() -> Path:
    return Path(os.environ.get("KRIGLAB_STUDIES") or user_data_path("kriglab", False) / "studies").absolute()


def _path(key: str) -> Path:
    return _folder() / f"{key}.study"


def require_room(size: int) -> None:
    """Refuse `size` more bytes if they would pass the quota. Nothing is ever deleted to make room."""
    quota = os.environ.get("KRIGLAB_QUOTA") or str(QUOTA)
    if not re.fullmatch("[0-9]{1,12}", quota):
        raise InputError("The server's KRIGLAB_QUOTA must be a whole number of MB.")
    for path in _folder().glob("*.study"):
        with suppress(OSError):  # such as a refused upload that has just gone
            size += path.stat().st_size
    if size > int(quota) * 10**6:
        raise InputError(
            f"Nothing was saved, for this server's studies would pass its quota of {int(quota):,} MB. "
            "Ask its owner to remove old studies or to raise KRIGLAB_QUOTA."
        )


def add(content: bytes, name: str) -> str:
    """Keep a study file under a new key, unless it cannot be opened."""
    key = secrets.token_hex(16)
    if len(content) > MAX_BYTES:
        raise InputError(
            f"{name} is larger than the limit of {MAX_BYTES // 10**6} MB. Open it with `kriglab STUDY`."
        )
    require_room(len(content))
    try:
        _folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The server cannot save studies: {error.strerror}. Set KRIGLAB_STUDIES to a folder."
        ) from None
    try:
        files.create(_path(key), content)
        store.load(_path(key))
    except InputError as error:
        _path(key).unlink(missing_ok=True)
        raise InputError(str(error).replace(str(_path(key)), name)) from None
    return key


def get(key: str) -> Study:
    if not re.fullmatch(KEY, key) or not _path(key).exists():
        raise InputError("This server has no study at that link. Check the link, or upload the study's file.")
    try:
        return Study(_path(key))
    except InputError as error:
        raise InputError(str(error).replace(str(_path(key)), "The study at that link")) from None
