"""Units as simulators print them, and the conversions between them that are certain."""

import re
import unicodedata
from collections import Counter
from fractions import Fraction

_PREFIXES = {"p": -12, "n": -9, "μ": -6, "u": -6, "m": -3, "c": -2, "h": 2, "k": 3, "M": 6, "G": 9, "T": 12}
_SYMBOLS = ["m", "g", "s", "K", "mol", "rad", "Hz", "N", "Pa", "L", "l", "J", "eV", "W", "Wh"]
_SYMBOLS += ["V", "A", "Ah", "F", "H", "Ω"]
_SIZES = {symbol: (symbol, Fraction(1)) for symbol in _SYMBOLS}
_SIZES |= {p + symbol: (symbol, Fraction(10) ** k) for p, k in _PREFIXES.items() for symbol in _SYMBOLS}
_SIZES |= {"min": ("s", Fraction(60)), "h": ("s", Fraction(3600))}
_SIZES |= {"bar": ("Pa", Fraction(10**5)), "mbar": ("Pa", Fraction(100))}
# A program that prints in capitals, as SPICE and old Fortran do, means milli by the M in these.
_DOUBTFUL = {"MV", "MA", "MF", "MH"}
_SPELLINGS = {"sec": "s", "second": "s", "minute": "min", "hr": "h", "hour": "h", "deg": "°", "degree": "°"}
_SPELLINGS |= {"degc": "°C", "degf": "°F", "ohm": "Ω", "kohm": "kΩ", "newton": "N", "percent": "%"}
_OTHERS = re.compile(
    r"[%‰°].?|[CRT]|dB\w?|ft|lb[fm]?|psi|ksi|kip|rpm|hp|atm|mph|[kM]?Nm|Nmm|thousand|[mb]illion"
    r"|\w*(newton|pascal|met(er|re)|gram|watt|joule|volt|second|hertz)s?"
)
_FACTOR = re.compile(r"(/?)[ *·.]*([^\W\d]+)(?:\^|\*\*)?(-?\d)?[ *·.]*")


def _symbol(word: str) -> str:
    """One spelling for each unit. A long name loses its plural."""
    word = unicodedata.normalize("NFKC", word)
    singular = word.casefold().removesuffix("s")
    return _SPELLINGS.get(singular, singular if len(word) > 4 and word.isalpha() else word)


def _size(unit: str) -> tuple[Counter[str], Fraction] | None:
    """Return the powers of a unit's base units, and its size in them. `None` if it is not known."""
    plain = _symbol(unit).replace("−", "-")
    if not plain or _FACTOR.sub("", plain) or re.search(r"/[^/]*\w[ *·.]+\w", plain):  # W/m K is ambiguous
        return None
    powers, size = Counter[str](), Fraction(1)
    for over, word, exponent in _FACTOR.findall(plain):
        if (symbol := _symbol(word)) not in _SIZES or symbol in _DOUBTFUL:
            return None
        base, scale = _SIZES[symbol]
        power = int(exponent or 1) * (-1 if over else 1)
        powers[base] += power
        size *= scale**power
    return powers, size


def is_known(word: str) -> bool:
    return _size(word) is not None or word in _DOUBTFUL or bool(_OTHERS.fullmatch(_symbol(word)))


def converted(value: float, unit: str, to: str) -> float | None:
    """Return a finite value in another unit, or `None` unless the two differ for certain by a factor."""
    if _symbol(unit) == _symbol(to):
        return value
    ours, theirs = _size(unit), _size(to)
    if ours is None or theirs is None or ours[0] != theirs[0]:
        return None
    return float(Fraction(repr(value)) * ours[1] / theirs[1])  # so that 1.1 kN is exactly 1100 N
