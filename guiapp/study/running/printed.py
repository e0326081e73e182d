"""Find a run's result in what its simulator has printed."""

import json
import math
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from guiapp.core.space.labels import find, key
from guiapp.study.reading import numbers
from guiapp.study.running import folders

_CHUNK = 4 * 10**6  # characters that are searched at once
_UNIT = r"(?:[ \t]*[\[(][^\])\n]{0,20}[\])])?"
_NUMBER = re.compile(r"[-+−]?[.,]?\d(?:[.,]?\d)*(?:\.?[eEdD][-+−]?\d+)?")  # a full stop may follow
# A number that goes on in an unreadable way: 1.5-101, 1.#INF, 1.5 E+03, 2 x 10^3, SPICE's 1.5k
_GOES_ON = re.compile(r"\.?[-+:/.]\d|\.?#|\.? ?[eE] ?[-+]?\d| ?[×x*] ?10|(k|meg|[uµnp])\b")
_IN_GROUPS = re.compile(r"[-+−]?\d{1,3} \d{3}\b")
_BEFORE = re.compile(r"(?P<number>\d ?)?(?P<word>[^\W\d]+|[/*+]) $")
# The rest of the line, or a lone number on the next one, as MATLAB prints it.
_VALUE = r"[ \t]*(?:\s{1,200}(?=[-+.\d][\w.+-]*[ \t\r]*(?:\n(?![ \t]*[-+.\d])|\Z)))?(?=(.{0,80}))"
_CONCLUDING = re.compile(r"final|converged|computed|calculated|result\w*|output|the|is|and|with|done", re.I)
_ASIDE = re.compile(r"\W*(warning|error|note)\b", re.I)


class NoResult(Exception):
    """No result was found. The message says what the simulator printed instead."""


def _words(line: str) -> list[str]:
    return re.split(r"\s*[,;]\s+|\s*;\s*|\s+", line) if re.search(r"[\s;]", line) else line.split(",")


def _line_of_numbers(line: str) -> list[float] | None:
    words = _words(line)
    if not all("." in numbers.marks(word) or word.lower().lstrip("+-") in ("nan", "inf") for word in words):
        return None
    return [numbers.value(word, ".") if numbers.marks(word) else math.nan for word in words]


def _place(name: str, header: list[str]) -> int | None:
    """Return the index of a name in the header, or `None`. A unit may follow it, as in drag [N] or drag_N."""
    words = [word.strip('"') for word in header]
    spellings = (
        words,
        *([re.sub(unit, "", word) for word in words] for unit in (r"[\[(].*", r"[_ ][^_ ]{1,4}$")),
    )
    return next((j for each in spellings if (j := find(name, each)) is not None), None)


def _under_a_header(lines: list[str], values: list[float], names: Sequence[str]) -> dict[str, float]:
    """Return the last line's values by name, if a header above them has any of the `names`."""
    texts = (line.strip().lstrip("#%").strip() for line in reversed(lines[:-1]))
    above = (text for text in texts if _line_of_numbers(text) is None and any(map(str.isalnum, text)))
    for text in islice(above, 2):  # the nearer one may hold units
        for header in (_words(re.sub(r"\s+(?=[\[(])", "", text)), re.split(r"\s*[,;\t]\s*|\s{2,}", text)):
            if len(header) == len(values) and "n" not in numbers.kinds(header):
                places = {name: _place(name, header) for name in names}
                if found := {name: values[j] for name, j in places.items() if j is not None}:
                    return found
    return {}


def _value(text: str) -> float | None:
    """Read the value after `NAME =`: NaN for a failure or an unreadable number, `None` for other words."""
    if match := _NUMBER.match(text):
        is_cut = _GOES_ON.match(text, match.end()) or _IN_GROUPS.match(text)
        return math.nan if is_cut or (number := numbers.alone(match[0])) is None else number
    failed = text and (numbers.is_missing(text.split()[0].rstrip(",;")) or numbers.is_gap(text))
    return math.nan if failed else None


def _rank(before: str) -> int:
    """Rank from 0 to 3 how surely a name means the output itself, by the text `before` it on its line."""
    match = _BEFORE.search(before[-40:])
    if _ASIDE.match(before):
        return 0
    if not match or _CONCLUDING.fullmatch(match["word"]) or (match["number"] and match["word"].isalpha()):
        return 3  # it begins a statement, perhaps after the unit of another
    return 2 if match["word"].casefold() in ("total", "net") else 1


def _by_name(chunks: Iterator[str], names: Sequence[str]) -> dict[str, float]:
    """Return the last value printed as `NAME = VALUE` or `NAME: VALUE` for each name.

    A qualified name, as in "induced drag = 3", counts only if there is no plain "drag".
    """
    spelt = (r"[ \t]+".join(map(re.escape, name.split())) for name in sorted(names, key=len, reverse=True))
    pattern = re.compile(rf"(?<![\w./-])({'|'.join(spelt)}){_UNIT}[ \t.]*([=:]+){_VALUE}", re.I)
    best: dict[str, tuple[int, float]] = {}
    for text in chunks:
        for match in pattern.finditer(text):
            j, after = find(match[1], names), match[3].strip()
            value = math.nan if match[2] == "=" and not after else _value(after)
            rank = _rank(text[max(0, match.start() - 200) : match.start()].rpartition("\n")[2])
            if j is not None and value is not None and rank >= best.get(names[j], (0,))[0]:
                best[names[j]] = rank, value
    return {name: value for name, (_, value) in best.items()}


def _in_object(root: Any, names: Sequence[str]) -> dict[str, float]:
    """Return the named values in a JSON object. The least nested key wins, and in a list the last object."""
    found: dict[str, float] = {}
    waiting = deque([root])
    while waiting:
        for label, value in (node := waiting.popleft()).items():
            value = (
                value.get("value", value)
                if isinstance(value, dict) and find(label, names) is not None
                else value
            )
            if isinstance(value, dict):
                waiting.append(value)
            elif isinstance(value, list) and value and isinstance(value[-1], dict):
                waiting.extend(each for each in reversed(value) if isinstance(each, dict))
            elif (j := find(label, names)) is not None and (label == names[j] or names[j] not in node):
                (value,) = value if isinstance(value, list) and len(value) == 1 else [value]
                read = _value(str(value)) if isinstance(value, float | str) else None
                found.setdefault(names[j], math.nan if read is None else read)
    return found


def _as_json(line: re.Match[str]) -> str:
    """Convert a line with a dict, as Python prints it, to JSON."""
    bare = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", line[0].replace("'", '"'))
    return re.sub(r"(?<=: )(None|True|False|-?inf|nan)\b", "null", bare)


def _in_json(text: str, names: Sequence[str]) -> dict[str, float]:
    """Return the named values in all JSON objects in the text. Later objects override earlier ones."""
    decoder, found, end = json.JSONDecoder(parse_int=float), dict[str, float](), 0
    text = re.sub(r"(?m)^[^\"{\n]*\{'.*", _as_json, text)
    for match in re.finditer(r'\{\s*"', text):
        if match.start() >= end:
            try:
                root, end = decoder.raw_decode(text, match.start())
            except (ValueError, RecursionError) as error:
                end = getattr(error, "pos", len(text))
                continue
            found |= _in_object(root, names)
    return found


def result_in(path: Path, outputs: Sequence[str], columns: Sequence[str]) -> list[float]:
    """Return the numbers in a simulator's printed output, or raise `NoResult`.

    There is one for each of the `outputs`, or else for all the `columns`, which include noise and gradients.
    """
    end = folders.tail(path, _CHUNK)
    lines = end[-(10**5) :].splitlines() or [""]
    values = _line_of_numbers(last := lines[-1].strip())
    found = _under_a_header(lines, values, columns) if values else {}
    if not found.keys() >= set(outputs):
        if values and len(values) in (len(outputs), len(columns)):
            in_order = dict(zip(outputs if len(values) == len(outputs) else columns, values, strict=True))
            if all(in_order.get(name) is value for name, value in found.items()):
                return values
            raise NoResult(
                f"Its table's header names {', '.join(found)}, but not all of {', '.join(outputs)}."
            )
        named, objects = _by_name(folders.chunks(path, _CHUNK), columns), _in_json(end, columns)
        found = named | objects if last.endswith("}") else objects | named
    if not (missing := [name for name in outputs if name not in found]):
        return [found.get(name, math.nan) for name in columns]
    if values:
        raise NoResult(f"It gave {len(values)} numbers, but the study's outputs are: {', '.join(outputs)}.")
    printed = dict.fromkeys(re.findall(r'([^\W\d]\w*)"?[ \t]*[=:][ \t]*[-+.]?\d', end[-(10**4) :]))
    others = [name for name in printed if key(name) not in map(key, columns)][-10:]
    raise NoResult(
        f"The last line is {last[:200]!r}, which is no result, and no line reads {missing[0]} = NUMBER."
        + (f" If it is one of {', '.join(others)}, name that with --output." if others else "")
    )
