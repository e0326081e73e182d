"""Results and flags in JSON objects, and in dicts as Python prints them."""

import json
import re
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from guiapp.core.space.labels import find
from guiapp.study.running.printed import quantities
from guiapp.study.running.simulators import Quantity

Object = dict[str, Any]
_START = re.compile(r"""\{\s*["']""")
_DECODER = json.JSONDecoder(parse_int=float)
_LITERALS = {"None": "null", "True": "true", "False": "false", "nan": "NaN", "inf": "NaN", "-inf": "NaN"}


def _as_json(line: str) -> str:
    bare = re.sub(r"(?:np\.\w+|array|tensor)\(([^()j]*)\)|np\.(True|False)_", r"\1\2", line.replace("'", '"'))
    return re.sub(r"(?<=: )(None|True|False|-?inf|nan)\b", lambda word: _LITERALS[word[0]], bare)


def on_line(text: str, start: int, end: int) -> Iterator[tuple[Object, int]]:
    """Yield each object that begins on the line `text[start:end]`, and its end, maybe on a later line."""
    while (start := text.find("{", start, end)) >= 0:
        if not (match := _START.match(text, start)):
            start += 1
            continue
        is_python, line = match[0].endswith("'"), text[start:end]
        try:
            try:  # the line first, for an error takes as long as the text before it is
                root, size = _DECODER.raw_decode(_as_json(line) if is_python else line)
                start = end if is_python else start + size
            except json.JSONDecodeError as error:
                if is_python or error.pos < len(line):
                    raise
                root, start = _DECODER.raw_decode(text, start)
        except (ValueError, RecursionError):
            return
        yield root, start


def _nodes(root: Object) -> Iterator[tuple[str, Object]]:
    """Yield each object with its key: the least nested first, and of a list the last one first."""
    waiting = deque([("", root)])
    while waiting:
        parent, node = waiting.popleft()
        yield parent, node
        for label, value in node.items():
            inner = reversed(value) if isinstance(value, list) else [value]
            waiting.extend((label, each) for each in inner if isinstance(each, dict))


def _quantity(label: str, node: Object) -> Quantity | None:
    value = node[label]
    stated = [node.get(f"{label}_unit"), node.get(f"{label}_units")]
    for each in (node.get("unit"), node.get("units")):
        stated.append(each.get(label) if isinstance(each, dict) else each)
    if isinstance(value, dict):
        if value.keys() & {"imag", "im"}:
            return quantities.missing(f"{label} is a complex number. Print its magnitude or its real part.")
        if "value" not in value:
            return None
        value, stated = value["value"], [value.get("unit"), value.get("units"), *stated]
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    read = quantities.read(str(value)) if isinstance(value, float | str) else None
    if read is None:
        return quantities.missing()
    return read._replace(unit=read.unit or next((unit for unit in stated if isinstance(unit, str)), ""))


def results(root: Object, names: Sequence[str]) -> dict[str, Quantity]:
    """Return the named values in an object. The least nested key wins, and in a list the last object."""
    found: dict[str, Quantity] = {}
    for _, node in _nodes(root):
        for label in node:
            bare = re.sub(r"\s*[\[(].*", "", label)  # as in "drag [N]"
            unit = quantities.bracketed_unit(label[len(bare) :]) if find(label, names) is None else ""
            j = find(bare if unit else label, names)
            if j is None or (label != names[j] and names[j] in node):  # the exact name wins
                continue
            if quantity := _quantity(label, node):
                found.setdefault(names[j], quantity._replace(unit=unit or quantity.unit))
    return found


def statements(root: Object, names: Sequence[str]) -> list[tuple[str, str]]:
    """Return the name and the value of whatever may be a flag, with those that count most last.

    A nested key is named after its parent too, unless it stands beside a result.
    """
    found = []
    for parent, node in _nodes(root):
        is_own = any(find(label, names) is not None for label in (parent, *node))
        for label, value in node.items():
            name = label if is_own else f"{parent} {label}".strip()
            if not isinstance(value, list | dict):
                found.append((name, json.dumps(value).strip('"')))
            elif label.lower() in ("error", "errors") and re.search(r'[\[:] ?"\w+ \w', json.dumps(value)):
                found.append((name, "true"))  # it has a message
    return found[::-1]
