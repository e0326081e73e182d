"""Write a file so that nothing is ever half written."""

import os
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from guiapp.core.checks import InputError

Place = str | os.PathLike[str]


def checked_path(place: Place) -> Path:
    if not isinstance(place, str | os.PathLike) or "\0" in os.fspath(place) or not Path(place).name:
        raise InputError(f"path is {place!r}. Give the name of a file.")
    return Path(place).absolute()


def destination(place: Place, what: str, is_one: Callable[[Path], bool]) -> Path:
    """Check a path before the work begins. Only `what` is replaced, so a slip destroys no runs."""
    path = checked_path(place)
    try:
        if not path.parent.is_dir() or path.is_dir():
            fault = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
            raise InputError(f"Cannot write {path}: {fault}.")
        if path.exists() and not (path.is_file() and (not path.stat().st_size or is_one(path))):
            raise InputError(f"{path} exists, is no {what}, and was left as it is. Choose another name.")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return path


def create(path: Path, content: bytes, *, overwrite: bool = False) -> None:
    """Write a file, completely or not at all. Without `overwrite`, refuse if the path exists already."""
    draft = path.with_name(f".{secrets.token_hex(8)}.draft")
    try:
        if not overwrite and os.path.lexists(path):
            raise InputError(f"{path} exists already, and was left as it is. Choose another name.")
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()
