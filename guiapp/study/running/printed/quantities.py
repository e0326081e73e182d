"""One printed value, with its unit."""

import math
import re

from guiapp.study.reading import numbers, words
from guiapp.study.running import units
from guiapp.study.running.simulators import Quantity

# A full stop may follow. Fortran drops the E before an exponent of three digits.
_NUMBER = re.compile(r"[-+−]?[.,]?\d(?:[.,]?\d)*(?:\.?[eEdD][-+−]?\d+|[-+]\d{3}(?![\d.ij]))?")
# A number that goes on in an unreadable way: 1.-101, 1.#INF, 1.5 E+03, 2 x 10^3, SPICE's 1.5k, 1 min 30 s
_GOES_ON = re.compile(
    r"\.?[-+:/.]\d|\.?#|\.? ?[eE] ?[-+]?\d| ?[×x*] ?10|(k|meg|[uµnp])\b"
    r"| ?(d|days?|h|hours?|m|min|minutes?|ft),? ?[\d.]+ ?(h|hours?|m|min\w*|s|sec\w*|in)(?![a-z])"
)
_IN_GROUPS = re.compile(r"[-+−]?\d{1,3} \d{3}\b")
_REAL = r"[-+−]?\s*(?:\.?\d[\d.]*(?:[eEdD][-+−]?\d+)?|nan|inf)"
_COMPLEX = re.compile(
    rf"""[(\[]?\s*(?:
        {_REAL}\.?\s*\*?\s*(?:[ij]|im)\b(?!\s*=)                            # 2j
      | {_REAL}\s*[-+−]\s*(?:(?:{_REAL})?\s*[*·]?\s*(?:[ijI]|im|1[ij])\b  # 1 + 2i, 1 + 2*I
                            | {_REAL}J\b | [ijI]\s*[*·(]?\s*{_REAL})      # 1+2J, 1 + j2
      | [-+−]?[ij]\s*\*?\s*{_REAL}                                        # j2
      | {_REAL}\s*\w*\s*(?:∠|/_|[<@]\s*{_REAL}\s*(?:°|deg|rad))           # 1.5∠30°
      | {_REAL}\s*\*?\s*(?:exp|cis|e\^)\s*\(                              # 1.5 exp(0.3i)
      | (?i:[\w.]*(?:complex|cmplx)\d*\s*[(\[<{{])                        # complex(1, 2)
    ) | \(\s*{_REAL}\s*\w*\s*,\s*{_REAL}\s*[°\w]*\s*\)                    # Fortran's (1, 2)
    """,
    re.VERBOSE,
)
# Another number, which is not the count in "1.5, 12 iterations": ngspice prints a complex number as 1.5,-2.
_SECOND = re.compile(
    rf"\.?,[-+−]?\.?\d|\.?,?\s*[-+−]\.?\d|\.?,?\s+{_REAL}\s*(?:[ij]\b|$|[,;)}}\]]|(?<=\s)[^\W\d]+\s*[=:])"
)
_ERROR_BAR = re.compile(rf"\s*(?:±|\+/?-)\s*{_REAL}")
_BRACKETED = re.compile(r"\s*[\[(]([^\])=:]{1,20})[\])]")
_WORD = re.compile(
    r"\s*((?:[^\W\d]|[%‰°$€£\ufffd]|1/)(?:[^\s,;=:\"'()}\]]|\([^()]*\))*(?<!\.))(\s*[=:]|\s+[^\W\d]+)?"
)
_PROSE = re.compile(
    r"a[st]|after|and|by|for|from|i[ns]|o[fnr]|to|using|w(as|hen|ith)|final|total|ok|done", re.IGNORECASE
)
MAX_SYMBOL = 4  # letters; a longer word in brackets, such as (laminar), is a remark unless it is a known unit


def _is_remark(word: str) -> bool:
    return bool(_PROSE.fullmatch(word) or words.outcome(word))


def bracketed_unit(text: str) -> str:
    """Return the unit with which a text such as "[kN]" begins, or an empty text."""
    unit = match[1].strip() if (match := _BRACKETED.match(text)) else ""
    is_no_word = " " not in unit and (len(unit) <= MAX_SYMBOL or not unit.isalpha())
    may_be_unit = re.match(r"[^\W\d]|[%°\ufffd]|1/", unit) and not _is_remark(unit)
    is_symbol = may_be_unit and (text.lstrip()[0] == "[" or is_no_word)
    return unit if is_symbol or units.is_known(unit) else ""


def _unit(text: str) -> str:
    """Return the unit with which the text after a number begins. It may have several words, as in N m."""
    parts, at = list[str](), 0
    while match := _WORD.match(text, at):
        word, after = match[1], (match[2] or "").strip()
        stands_alone = (not after or _is_remark(after) or units.is_known(after)) and not _is_remark(word)
        is_inches = word == "in" and not text[match.end(1) :].strip(" .")
        if after in ("=", ":") or not (units.is_known(word) or is_inches or (stands_alone and not parts)):
            break
        parts.append(word)
        at = match.end(1)
    return " ".join(parts) or bracketed_unit(text)


def missing(reason: str = "") -> Quantity:
    return Quantity(math.nan, fault=reason)


def read(text: str) -> Quantity | None:
    """Read the value with which a text begins: NaN for a failure or an odd number, `None` for words."""
    if _COMPLEX.match(text):
        return missing(f"{text!r} is a complex number. Print its magnitude or its real part.")
    if match := _NUMBER.match(text):
        rest = text[match.end() :]
        is_cut = _GOES_ON.match(rest) or _IN_GROUPS.match(text) or _SECOND.match(rest)
        if is_cut or (number := numbers.alone(match[0])) is None:
            return missing(f"{text!r} is not one real number.")
        remark = re.split(r"[;|]|[^,(]*[=:]", rest)[0]
        if words.tells_of_failure(remark) and not re.search(r"(?i)err|max|\b0 ", remark):  # as in "error 2%"
            return missing(f"{text!r} tells of a failure.")
        bar = _ERROR_BAR.match(rest)
        return Quantity(number, _unit(rest[bar.end() :] if bar else rest))
    if re.match(r"[(\[]\s*[-+−]?\.?\d", text):
        single = re.match(r"[(\[]([^\s,;]+)[)\]](.*)", text)
        return read(f"{single[1]} {single[2]}") if single else missing(f"{text!r} is not one real number.")
    failed = text and (numbers.is_missing(text.split()[0].rstrip(",;}")) or numbers.is_gap(text))
    return missing() if failed else None
