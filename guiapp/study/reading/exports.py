"""The tools whose tables say which columns are which. To know another, add it to `EXPORTS`."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from guiapp.study.reading.grid import Row

NEVER = "(?!)"
TOP = 40  # rows, within which a tool gives itself away


class Export(NamedTuple):
    """Each field but `tool` is a regular expression. Those for columns match a whole name or label."""

    tool: str = ""
    sign: str = NEVER  # somewhere in the first rows, whose cells are joined by tabs
    header: str = ""  # the first cell of the header, if rows of numbers may stand above it
    own: str = NEVER  # the tool's bookkeeping
    inputs: str = NEVER
    outputs: str = NEVER
    divider: str = NEVER  # the first column that is no input: all after it are outputs
    run: str = NEVER  # numbers the runs, if each may have a row for every step, of which the last counts
    labels: str = f"({NEVER})()"  # finds pairs of a column's name and its label, in the first rows
    advice: str = ""  # for a file of this tool that lacks the divider


EXPORTS = (
    Export(
        "Ansys Workbench",
        sign=r"\bP\d+ - ",
        outputs=r".*\b(Maximum|Minimum|Average|Reported Frequency|(Solid|Geometry) (Mass|Volume))\b.*",
        labels=r"(?m)\b(P\d+) - (.{0,100}?)\s*(?=\bP\d+ - |\t|$)",
    ),
    Export("COMSOL", sign=r"(?m)^Length\sunit\b", inputs="[xyzrXYZR]", divider="(?![xyzrXYZR]$).*"),
    Export(
        "Dakota",
        sign=r"(?m)^(eval_id|interface)\t",
        own="eval_id|interface",
        divider=r"(response_fn|obj_fn|nln_(in)?eq_con|least_sq_term)(_\d+)?",
    ),
    Export(
        "NetLogo",
        sign=r"BehaviorSpace\sresults|\[run number\]\t",
        header=r"\[run number\]",
        own=r"\[(run number|step)\]",
        divider=r"\[step\]",
        run=r"\[run number\]",
        advice="Export BehaviorSpace's table output, which has a row for each run.",
    ),
    Export(
        "Optuna",
        sign=r"(^|[\t\n])values?(_[^\t]*)?\t.*\bparams_",
        own=r"number|datetime_\w+|duration|(user|system)_attrs_.*|intermediate_values_.*",
        inputs="params_.*",
        outputs="values?(_.*)?",
    ),
)
_BANDS = {
    "output": re.compile(r"(results?|outputs?|responses?|objectives?|ergebnis(se)?|r[ée]sultats?)\b", re.I),
    "input": re.compile(r"((design )?(inputs?|factors?|parameters?|variables?)|eingaben?)\b", re.I),
}


def top(rows: Sequence[Row]) -> str:
    return "\n".join("\t".join(row.cells)[:20_000] for row in rows[:TOP])


def recognised(text: str) -> Export:
    """Return the tool whose sign is in the `top` of a file, or an `Export` that knows nothing."""
    return next((each for each in EXPORTS if re.search(each.sign, text)), Export())


def roles(export: Export, names: Sequence[str], labels: Mapping[str, str]) -> list[str]:
    """Return the role that the tool gives each column, or "" where it does not say."""
    divider = next((j for j, name in enumerate(names) if re.fullmatch(export.divider, name)), None)
    patterns = {"ignored": export.own, "input": export.inputs, "output": export.outputs}

    def role(j: int, name: str) -> str:
        by_place = ("input" if j < divider else "output") if divider else ""
        return next((each for each, pattern in patterns.items() if re.fullmatch(pattern, name)), by_place)

    return [role(j, labels.get(name) or name) for j, name in enumerate(names)]


def bands(above: Sequence[Row], width: int) -> list[str]:
    """Return each column's role by titles such as Results above the header. Each holds up to the next."""
    for row in reversed(above[-3:]):
        found = [next((role for role, words in _BANDS.items() if words.match(c)), "") for c in row.cells]
        if "output" in found[1:] or {"input", "output"} <= set(found):
            starts = [j for j, cell in enumerate(row.cells) if cell]
            return [found[max(k for k in starts if k <= j)] if j >= starts[0] else "" for j in range(width)]
    return [""] * width
