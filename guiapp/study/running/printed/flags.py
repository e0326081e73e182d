"""Flags by which a simulator says that its result is none, such as converged = false."""

import re
from collections.abc import Iterator

from guiapp.study.reading import words

_FLAGS = {  # by kind, the last words of their names
    "convergence": r"converge(?:d|nce)?",
    "success": r"success(?:ful)?|succeeded|ok|valid|solved|completed?|finished",
    "failure": r"fail(?:ed|ure)?|diverged|crashed|aborted|timed out",
    "error": r"(?:err|error|errors|exception)(?: message| msg)?",
    "code": r"(?:err|error|exit|return) ?code|exit status|ierr",
    "message": r"message|msg|reason|warning",
    "status": r"status|state|outcome|result|termination(?: reason)?",
}
STEMS = (  # every flag's name holds one of these, and they are far quicker to search for
    *("verge", "succe", "ok", "valid", "solved", "complete", "finished", "fail", "crashed", "aborted"),
    *("timed", "err", "exception", "code", "stat", "outcome", "result", "termination"),
    *("message", "msg", "reason", "warning"),
)
# What a flag may be about. Another, such as stress_ok or stop_on_error, is a finding or a setting.
_SUBJECTS = (
    r"is|has|was|did|the|run|job|case|sim|simulation|solver?|solution|analysis|calculation|optimi[sz]er|final"
    r"|exit|converge(?:d|nce)|results?|outputs?|info|meta(?:data)?|stats|summary|diagnostics|flags?|status"
)
_KINDS = "|".join(f"(?P<{kind}>{names})" for kind, names in _FLAGS.items())
_NAME = re.compile(rf"(?:(?:{_SUBJECTS}) )*(?:{_KINDS})(?: flag)?")
_NEGATION = re.compile(r"\b(?:not|non|no|un)[ -]?(?=converged|ok|valid|success|solved)")
_LAST_WORDS = re.compile(r"(?<![\w.])((?:[A-Za-z][\w.-]* ){0,4}[A-Za-z][\w-]*)['\"?]?[ \t.]*$")
_SENTENCE = re.compile(
    rf"\W*(?:(?:warning|error|fatal)\W+)?(?:(?:{_SUBJECTS}|newton|iterations?|scf) )*"
    r"(?:(?P<good>converged)|(?:did ?n.?t|not|failed to) converged?|no convergence|diverged"
    r"|failed|crashed|aborted)"
    r"(?: (?:after|in|within|at) [\w .]*)?\W*",
    re.IGNORECASE,
)


def _truth(text: str) -> bool | None:
    """Read a truth value. Only true and false may go on with other words, for "no errors" is none."""
    word = re.sub(r"(?i)(?<=true|alse)\b.*|\s*\(.*", "", text).strip(".)] ")
    return word.startswith("1") if word in ("0", "0.0", "1", "1.0") else words.truth(word)


def verdict(name: str, value: str) -> tuple[str, bool] | None:
    """If a name and its value are a flag, return what it is about, and whether it tells of a failure."""
    plain = " ".join(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    positive = _NEGATION.sub("", plain)
    own = _NAME.fullmatch(positive)
    match = own or _NAME.fullmatch(re.sub(r".* (?=converged$)", "", positive))  # as in "flow converged"
    if not match or (plain.endswith("convergence") and value[:1].isdigit()):  # that is a residual
        return None
    value = value.strip()
    truth, tells = _truth(value), words.tells_of_failure(re.sub(r"\b0 \w+", "", value))
    is_text = value[:1].isalpha()
    match match.lastgroup:
        case "convergence" | "success":
            is_negated = positive != plain  # then true is the failure, as in not_converged = true
            fails = truth is is_negated or tells or value.lower().startswith("not ")
        case "failure":
            fails = truth is True or tells
        case "error":  # a number is the size of an error
            is_nothing = re.match(r"(?i)(no|none|null|nil|n/a|nan|inf|ok|false|success)\b", value)
            fails = is_text and truth is not False and not is_nothing and words.outcome(value) != "done"
        case "message":
            fails = bool((sentence := _SENTENCE.fullmatch(value)) and not sentence["good"])
        case "code":
            fails = bool(re.match(r"-?[1-9]", value)) or tells
        case _:  # programs differ on whether a status of 0 or of 1 is good, but none is content with -1
            is_negative = plain.endswith("status") and re.match(r"-[1-9]", value)
            fails = tells or value.lower() == "false" or bool(is_negative)
    subject = "converged" if own and match.lastgroup == "convergence" else plain
    return subject, fails


def statements(line: str) -> Iterator[tuple[str, str]]:
    """Yield the name and the value of whatever may be a flag on a line of text."""
    if sentence := _SENTENCE.fullmatch(line):
        yield "converged", "yes" if sentence["good"] else "no"
    if len(pair := line.split()) == 2 and pair[1].lower() in ("true", "false"):
        yield pair[0], pair[1]
    parts = re.split(r"([=:]+)", line)
    for k in range(1, len(parts), 2):
        if not (match := _LAST_WORDS.search(parts[k - 1][-100:])):
            continue
        follows_value = k > 1 and parts[k - 2] == "=" and not re.search(r"[,;|]", parts[k - 1])
        name = match[1].split()[-1] if follows_value else match[1]
        value = re.split(r"[,;|}]", parts[k + 1])[0]
        if value == parts[k + 1] and k + 2 < len(parts):  # its last word is the next name
            value = re.sub(r"(?<=\S)\s+\S+\s*$", "", value)
        value = value.strip(" \t'\"")
        # "Error: no display" is an entry in a log, of which a sound run may have several.
        is_log_entry = parts[k] == ":" and re.fullmatch(_FLAGS["error"], name.lower())
        is_verdict = words.truth(value) or words.outcome(value) == "failed"
        if (is_verdict or not is_log_entry) and not re.fullmatch(_FLAGS["message"], name.lower()):
            yield name, value
