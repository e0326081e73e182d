"""What a visitor can set on Study. The columns' roles and ranges are in the study itself."""

from typing import Any

import param

from guiapp.core.checks import MAX_MAGNITUDE
from guiapp.core.criteria.scoring import CRITERIA
from guiapp.core.space.labels import unique
from guiapp.study.proposals import Method
from guiapp.study.records import MAX_COLUMNS
from guiapp.ui.frame import common
from guiapp.ui.frame.state import WithWork, choice
from guiapp.ui.pages.study.samples import SAMPLES
from guiapp.ui.server import library

VIEWS = {"data": "Data", "check": "Check", "understand": "Understand", "goal": "Goal", "continue": "Continue"}


class Settings(WithWork):
    SIDEBAR = ("output", "lens", "across", "up", "batch")

    study = param.String(
        "",
        regex=rf"\A({library.KEY}|{'|'.join(SAMPLES)})?\Z",
        doc="The key of a saved study, or of a sample.",
    )
    view = choice(VIEWS, "View", "The step of the work.", default="check")
    output = param.Integer(
        1, bounds=(1, MAX_COLUMNS["output"]), label="Output", doc="Each output has its own model."
    )
    lens = choice(
        {"profiler": "Profiler", "effects": "Effects"},
        "Show",
        "Slices through one point, or averages over all the ranges.",
    )
    across = param.Integer(
        0, bounds=(0, MAX_COLUMNS["input"]), label="Across", doc="The first input of the two-input plot."
    )
    up = param.Integer(
        0, bounds=(0, MAX_COLUMNS["input"]), label="Up", doc="The second input of the two-input plot."
    )
    batch = param.Integer(4, bounds=(1, 100), label="Runs to suggest", doc="The size of the next batch.")
    criterion = choice(
        {"auto": "Automatic"} | {name: criterion.label for name, criterion in CRITERIA.items()},
        "Criterion",
        "The rule that scores the candidates for a suggestion; Automatic follows the goal.",
    )
    level = param.Number(
        0.0,
        bounds=(-MAX_MAGNITUDE, MAX_MAGNITUDE),
        label="Level",
        doc="The value of the output whose contour is sought.",
    )
    seed = common.seed("the candidates for a suggestion")

    names: dict[str, list[str]] | None = None  # of the inputs and outputs, once the study has been shown
    unknowns = 0  # the inputs that the match on show has to find
    has_curve = False  # whether the output on show is one, and so has no plot of two inputs

    @property
    def method(self) -> Method:
        return Method(self.criterion, self.level if self.criterion == "contour" else None)

    def shown(self, name: str) -> bool:
        if self.names is None or name in ("study", "view"):
            return False
        pair = self.view in ("understand", "continue") and len(self.names["input"]) > 2 and not self.has_curve
        pair |= self.view == "goal" and self.unknowns > 2
        applies = {
            "output": self.view in ("check", "understand") and len(self.names["output"]) > 1,
            "lens": self.view == "understand",
            "across": pair,
            "up": pair,
            "batch": self.view == "continue",
            "level": self.criterion == "contour",
        }
        return applies.get(name, True)

    def options(self, name: str) -> dict[str, Any] | None:
        if self.names is None or name not in ("output", "across", "up"):
            return super().options(name)
        if name == "output":
            return {text: j for j, text in enumerate(self.names["output"], 1)}
        return {text: j for j, text in enumerate(unique(["Automatic", *self.names["input"]]))}
