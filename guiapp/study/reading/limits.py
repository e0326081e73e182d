"""Limits on the size of a table, which are checked before it takes much time or memory."""

from guiapp.core.checks import InputError

MAX_BYTES = 50 * 10**6
MAX_UNPACKED = 100 * 10**6  # of a workbook
MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 2_000_000, 25_000, 10**7
MAX_RUNS, MAX_NAMES = 500_000, 500  # rows and columns, once the curves are folded


class TooLarge(InputError):
    """A study would exceed a limit, and more runs could not change that, so reading can stop early."""


def require_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"it is larger than the limit of {MAX_BYTES // 10**6} MB. Keep fewer rows or columns."
        )


def require_at_most(most: int, what: str, count: int, subject: str = "it", hint: str = "") -> None:
    if count > most:
        raise InputError(f"{subject} has more than {most:,} {what}, which is the limit. Keep fewer.{hint}")


def require_shape(*, rows: int = 0, columns: int = 0, cells: int = 0, is_long: bool = False) -> None:
    """A table `is_long` if its rows may be points of curves, and not runs."""
    hint = "" if is_long else " Or, if they are points of curves in a text file, name their axis."
    require_at_most(MAX_ROWS if is_long else MAX_RUNS, "rows", rows, hint=hint)
    require_at_most(MAX_COLUMNS, "columns", columns)
    require_at_most(MAX_CELLS, "cells", cells)
