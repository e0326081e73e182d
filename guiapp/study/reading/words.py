"""The words by which people and programs say what became of a run."""

import re
import unicodedata

_FAILED = (
    r"fail(ed|ure)?|err(or)?|crash(ed)?|diverg(ed|ence|ent|ing|iert|é)|abort(ed)?|killed|cancell?ed|invalid"
    r"|time[ _-]?out|timed[ _-]?out|(not|no|non|un|did[ _]?n.?t|failed[ _]to)[ _-]?conver(ged?|gence|gent)"
    r"|incomplete|unsuccessful|not[ _-]?ok|nok|dnf|dnc|segfault|out[ _]of[ _]memory|oom|no[ _]solution"
    r"|max(imum)?[ _.]*iter\w*|blew[ _]up|fatal|fehler|fehlgeschlagen|abgebrochen|nicht konvergiert|échec"
    r"|died|pruned|stopped|hung|interrupted|sig(segv|kill|term|abrt|fpe)"
    r"|segmentation fault|exception|(did[ _]?n.?t|not)[ _-]?(finish|complete|solve)(e?d)?|n\.? ?i\. ?o\.?"
    r"|exit(ed)?([ _]with)?([ _](code|status))?[ :=]+-?[1-9]\d*"
)
_WORKED = (
    r"ok(ay)?|done|success(ful)?|succeeded|conver(ged|gent|gé)|complete(d)?|finished|solved|valid|good"
    r"|normal( termination)?|up[ -]to[ -]date|no errors?|konvergiert|erfolgreich|fertig|i\. ?o\.?"
)
_WAITING = r"pending|queued|running|waiting|submitted|planned|to[ _-]?do|tbd|not[ _](yet[ _])?(run|started)"
_OUTCOMES = {"done": _WORKED, "pending": _WAITING, "excluded": "excluded", "failed": _FAILED}
_WHOLE = {outcome: re.compile(rf"(?:{words})[.!]?", re.IGNORECASE) for outcome, words in _OUTCOMES.items()}
_FAILURE_WITHIN = re.compile(rf"(?<![^\W_])(?<!no )(?<!without )(?:{_FAILED})(?![^\W\d_])", re.IGNORECASE)
_SUCCESS_WITHIN = re.compile(
    rf"\b(?:{_WORKED})\b|pass|warn|feasib|optimal|accept|best|cached|re(run|start)|check|limit|^\W*$",
    re.IGNORECASE,
)
_TRUTH = dict.fromkeys(("true", "yes", "y", "t", ".true.", "x", "ja", "wahr", "oui", "vrai", "✓", "✔"), True)
_TRUTH |= dict.fromkeys(
    ("false", "no", "n", "f", ".false.", "nein", "falsch", "non", "faux", "✗", "✘"), False
)
ANSI_CODE = re.compile(r"\x1b\[[\d;]*[A-Za-z]")  # sets a terminal's colour or moves its cursor
_MAX_LENGTH = 200


def _plain(text: str) -> str:
    """Return the start of the text, in normalised Unicode and without a terminal's colour codes."""
    return unicodedata.normalize("NFKC", ANSI_CODE.sub("", text[:_MAX_LENGTH]))


def outcome(text: str) -> str | None:
    """The status that the whole text means, if it is one of the usual words."""
    plain = _plain(text)
    return next((name for name, pattern in _WHOLE.items() if pattern.fullmatch(plain)), None)


def tells_of_failure(text: str) -> bool:
    """Whether the text has a word for failure anywhere in it, as in "diverged at step 40"."""
    return bool(_FAILURE_WITHIN.search(_plain(text)))


def may_have_worked(text: str) -> bool:
    """Whether a remark can be said of a run with a sound result, as "converged slowly" and "warning" can."""
    return bool(_SUCCESS_WITHIN.search(_plain(text))) and not tells_of_failure(text)


def replaces_a_result(text: str) -> bool:
    """Whether the text is a remark in place of a result, rather than a mistyped number.

    Text with a digit counts as a remark only if it tells of a failure and does not start with the digit.
    """
    return not any(map(str.isdigit, text)) or (not text[0].isdigit() and tells_of_failure(text))


def truth(text: str) -> bool | None:
    return _TRUTH.get(_plain(text).casefold())
