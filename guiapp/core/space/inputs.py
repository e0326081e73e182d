"""Named ranges as people type them: NAME=LOW:HIGH."""

from collections.abc import Iterable

import numpy as np

from guiapp.core import checks
from guiapp.core.checks import Array, InputError

MAX_NAME_LENGTH = 60


def parse_ranges(entries: Iterable[str]) -> tuple[list[str], Array]:
    """The names, and the (d, 2) bounds. Blank entries are skipped."""
    names: list[str] = []
    bounds = []
    for entry in filter(None, map(str.strip, entries)):
        name, _, limits = (part.strip() for part in entry.rpartition("="))
        try:
            low, high = map(float, limits.replace("−", "-").split(":"))
        except ValueError:
            name = ""
        if not name:
            raise InputError(
                f"Cannot read the input {entry[:80]!r}. Write NAME=LOW:HIGH, such as speed=0.5:2."
            )
        if len(name) > MAX_NAME_LENGTH or not name.isprintable():
            raise InputError(
                f"The name {name[:80]!r} is not a short line of text. Use up to {MAX_NAME_LENGTH} characters."
            )
        if name[0] in "=+-@":
            raise InputError(
                f"The name {name!r} would be a formula in a spreadsheet. Start it with a letter."
            )
        if name.casefold() in map(str.casefold, names):
            raise InputError(f"The name {name!r} is repeated. Give each input its own.")
        checks.finite([low, high], f"The range of {name!r}")
        checks.ordered(low, high, f"The range of {name!r}")
        names.append(name)
        bounds.append((low, high))
    if not names:
        raise InputError("There are no inputs. Write one NAME=LOW:HIGH for each, such as speed=0.5:2.")
    return names, np.array(bounds)
