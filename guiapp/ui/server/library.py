"""What the server stores. Each file has a secret key, which only its URL holds: nothing lists them."""

import hashlib
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_data_path

from guiapp.core import files
from guiapp.core.checks import InputError
from guiapp.core.models.model import Model, load
from guiapp.study import store
from guiapp.study.reading import limits
from guiapp.study.study import Study

KEY = r"[0-9a-f]{32}"
KEY_OR_NONE = rf"\A({KEY})?\Z"
MAX_BYTES = 3 * limits.MAX_BYTES  # of a study file, which is larger than its table
SUFFIXES = (".study", ".board", ".model")
QUOTA = 2000  # MB for all files together, unless KRIGLAB_QUOTA says otherwise
opened: Study | None = None  # by `kriglab STUDY`, for every visitor


def _folder() -> Path:
    return Path(os.environ.get("KRIGLAB_STUDIES") or user_data_path("kriglab", False) / "studies").absolute()


def path(key: str, suffix: str = ".study") -> Path:
    return _folder() / f"{key}{suffix}"


def count(suffix: str) -> int:
    return len(list(_folder().glob(f"*{suffix}")))


def require_room(size: int) -> None:
    """Refuse `size` more bytes if they would pass the quota. Nothing is ever deleted to make room."""
    quota = os.environ.get("KRIGLAB_QUOTA") or str(QUOTA)
    if not re.fullmatch("[0-9]{1,12}", quota):
        raise InputError("The server's KRIGLAB_QUOTA must be a whole number of MB.")
    for each in (file for suffix in SUFFIXES for file in _folder().glob(f"*{suffix}")):
        with suppress(OSError):  # such as a refused upload that has just gone
            size += each.stat().st_size
    if size > int(quota) * 10**6:
        raise InputError(
            f"Nothing was saved, for this server's studies would pass its quota of {int(quota):,} MB. "
            "Ask its owner to remove old studies or to raise KRIGLAB_QUOTA."
        )


def _prepare(size: int) -> None:
    require_room(size)
    try:
        _folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The server cannot save studies: {error.strerror}. Set KRIGLAB_STUDIES to a folder."
        ) from None


@contextmanager
def _called(name: str, file: Path) -> Iterator[None]:
    """Keep the server's paths out of an error in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error).replace(str(file), name)) from None


def keep(key: str, suffix: str, content: bytes) -> None:
    _prepare(len(content))
    with _called("to the server's folder", path(key, suffix)):
        files.create(path(key, suffix), content)


def add(content: bytes, name: str) -> str:
    """Keep a study file under a new key, unless it cannot be opened."""
    if len(content) > MAX_BYTES:
        raise InputError(
            f"{name} is larger than the limit of {MAX_BYTES // 10**6} MB. Open it with `kriglab STUDY`."
        )
    key = secrets.token_hex(16)
    keep(key, ".study", content)
    try:
        with _called(name, path(key)):
            store.load(path(key))
    except InputError:
        path(key).unlink(missing_ok=True)
        raise
    return key


def get(key: str) -> Study:
    if not re.fullmatch(KEY, key) or not path(key).exists():
        raise InputError("This server has no study at that link. Check the link, or upload the study's file.")
    with _called("The study at that link", path(key)):
        return Study(path(key))


def add_emulator(model: Model, identity: bytes) -> str:
    """Keep a copy of a model, once for each `identity`. Its key gives no access to the model's study."""
    key = hashlib.sha256(b"emulator" + identity).hexdigest()[:32]
    file = path(key, ".model")
    if not file.exists():
        _prepare(model.points.nbytes)
        with _called("the emulator", file):
            model.save(file)
    return key


def emulator(key: str) -> Model:
    if not (file := path(key, ".model")).exists():
        raise InputError("This server has no emulator at that link. Open it again from its study.")
    with _called("The emulator at that link", file):
        return load(file)
