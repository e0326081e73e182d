"""Encode a table of runs as short text for a URL, and decode it."""

import base64
import zlib

import numpy as np

from guiapp.core.checks import Array
from guiapp.core.space import geometry

STEPS = 60_000  # grid steps per range: a value fits in two bytes, and round numbers lie on the grid
_CELL = np.dtype(">u2")


def _counts(table: Array, bounds: Array) -> Array:
    return np.round(STEPS * np.clip(geometry.to_unit(table, bounds), 0, 1))


def snapped(table: Array, bounds: Array) -> Array:
    """Round a table to the nearest values that a link can hold exactly.

    The pages round each new run this way, so that a link reproduces the runs exactly.
    """
    return geometry.from_unit(_counts(table, bounds) / STEPS, bounds)


def packed(table: Array, bounds: Array) -> str:
    """Encode an (n, c) table within (c, 2) bounds as URL-safe text. zlib's checksum reveals any damage."""
    data = zlib.compress(np.r_[len(bounds), _counts(table, bounds).T.ravel()].astype(_CELL).tobytes(), 9)
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def unpacked(text: str, bounds: Array, rows: range) -> Array:
    """Decode the text from `packed`. Raises ValueError if it is damaged or its row count is not in `rows`."""
    reader, row = zlib.decompressobj(), len(bounds) * _CELL.itemsize
    try:
        data = reader.decompress(base64.urlsafe_b64decode(text + "=="), rows.stop * row)
    except zlib.error as error:
        raise ValueError(error) from None
    width, counts = np.split(np.frombuffer(data, _CELL), [1])
    counts = counts.reshape(len(bounds), -1).T
    if not reader.eof or list(width) != [len(bounds)] or len(counts) not in rows or np.any(counts > STEPS):
        raise ValueError("not such a table")
    return geometry.from_unit(counts / STEPS, bounds)
