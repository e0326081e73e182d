"""What a visitor can set on Compare."""

from dataclasses import replace

import param

from guiapp.core.criteria.choosing import CHOICES
from guiapp.core.designs.one_shot import METHODS
from guiapp.core.designs.race import Entry
from guiapp.core.problems import PROBLEMS
from guiapp.core.problems.base import Problem
from guiapp.core.problems.validation import MEASURES, output_range
from guiapp.graphics.numbers import number
from guiapp.ui.frame import common
from guiapp.ui.frame.common import CRITERION_LABELS
from guiapp.ui.frame.formulas import WithFormula, functions
from guiapp.ui.frame.state import LogNumber, choice, choices

BASELINES = {name: method.label for name, method in METHODS.items() if not method.modelled}
LABELS = CRITERION_LABELS | BASELINES
SIDE_BY_SIDE = ("alm", "alc", "mi", "mice")
SMOOTHINGS = (1e-12, 1e-4, 0.01, 0.1, 1.0, 10.0, 100.0)
POOLS = {
    "grid": "Regular: a 7 × 7 grid",
    "extra": "The grid and one close point",
    "lhd": "Irregular: 100 in a hypercube",
}
# The length scales of Beck and Guillas's Figure 7, in their form of the kernel and on the unit square.
GUESSES = {"equal": (1, 1), "half": (0.5, 1), "final": (0.36, 1.35)}
SCALES = {name: f"Guess ({a:g}, {b:g})" for name, (a, b) in GUESSES.items()} | {"estimated": "Estimated"}
_FUNCTION = ("function", "inputs", "formula")
_RACE_SIDEBAR = (*_FUNCTION, "methods", "level", "runs", "replicates", "axis", "cost", "target")
_RACE = (*_RACE_SIDEBAR, "noise", "kernel", "candidates", "refit", "sweep", "measure")
_SCORES = ("pool", "smoothing", "placed", "placer", "stretch")


class Settings(WithFormula):
    SIDEBAR = ("view", *_RACE_SIDEBAR, *_SCORES, "scales")

    view = choice(
        {"race": "Race", "scores": "Scores side by side", "scales": "Guessed or estimated scales"},
        "View",
        "Race whole designs, see how four criteria score the same candidates, or race ways to set the "
        "length scales.",
    )
    function = functions(
        {name: common.title(problem) for name, problem in PROBLEMS.items()},
        "Test function",
        "The function that stands in for an expensive simulator.",
    )
    methods = choices(
        LABELS,
        ["mice", "alc", "alm", "maximin_lhd"],
        "Methods",
        "Sequential criteria, and one-shot designs as baselines.",
    )
    level = common.level()
    measure = choice(
        {"auto": "Automatic"} | {name: each.title for name, each in MEASURES.items()},
        "Error",
        "The error that ranks the methods. Automatic is the RMSPE, unless EI or Contour takes part.",
    )
    runs = param.Integer(40, bounds=(10, 200), step=5, label="Runs", doc="How many runs each method makes.")
    replicates = param.Integer(
        5, bounds=(1, 20), label="Seeds", doc="How often each method is repeated, from other starting runs."
    )
    axis = choice(
        {"runs": "Runs", "time": "Time"},
        "Plot against",
        "Plot the error against runs, or against the time that the simulator and the method take together.",
    )
    cost = LogNumber(
        0.01,
        bounds=(1e-4, 1e4),
        step=0.25,
        label="Seconds per run",
        doc="What one run of the real simulator would cost.",
    )
    target = LogNumber(
        0.01,
        bounds=(1e-5, 0.3),
        step=0.1,
        label="Target RMSPE",
        doc="The table shows how many runs each method needs to stay within this error.",
    )
    noise = common.noise()
    kernel = common.kernel(names=common.KERNEL_LABELS)
    candidates = common.candidates()
    refit = param.Integer(
        1,
        bounds=(1, 20),
        label="Refit interval",
        doc="The length scales are estimated again after this many runs.",
    )
    sweep = choices(
        {value: number(value) for value in SMOOTHINGS},
        [1.0],
        "MICE's smoothing",
        "MICE races once for each of these values.",
    )
    pool = choice(
        POOLS,
        "Candidates",
        "The points that the criteria score. MI needs them evenly spaced, and MICE does not.",
        default="extra",
    )
    smoothing = common.smoothing()
    placed = param.Integer(5, bounds=(2, 20), label="Runs", doc="How many runs all four criteria see.")
    placer = choice(
        {name: CRITERION_LABELS[name] for name in SIDE_BY_SIDE},
        "Runs chosen by",
        "The criterion that placed the runs after the first two.",
        default="mice",
    )
    stretch = LogNumber(
        1.0,
        bounds=(0.25, 4),
        label="Length scale factor",
        doc="Multiplies both length scales; 1 gives those of Beck and Guillas's example.",
    )
    scales = choices(
        SCALES,
        list(SCALES),
        "Length scales",
        "Fixed guesses for the two inputs, or an estimate after each run.",
    )
    seed = common.seed("the starting runs and the candidates")

    @property
    def problem(self) -> Problem:
        return PROBLEMS.get(self.function) or self.typed

    @property
    def judged_by(self) -> str:
        """The key in `MEASURES` of the error that ranks the methods.

        With "auto", it is the measure of the last chosen criterion that does not use the RMSPE, or else the
        RMSPE.
        """
        own = [CHOICES[name].measure for name in self.methods if name in CHOICES]
        special = [measure for measure in own if measure != "rmspe"]
        return str(self.measure) if self.measure != "auto" else ["rmspe", *special][-1]

    def label(self, name: str) -> str:
        return f"Target {MEASURES[self.judged_by].name}" if name == "target" else super().label(name)

    def reading(self, name: str) -> str:
        if name == "level":
            return common.level_reading(self.problem, self.level)
        return super().reading(name)

    def shown(self, name: str) -> bool:
        if name == "level" and "contour" not in self.methods and self.judged_by != "wrong_side":
            return False
        if (name == "sweep" and "mice" not in self.methods) or (name == "refit" and self.kernel == "auto"):
            return False
        own = {"race": _RACE, "scores": _SCORES, "scales": ("scales", "runs")}
        return name in ("view", "seed", *own[self.view]) and super().shown(name)

    def contestants(self) -> dict[str, list[Entry]]:
        """The race's entries by label, one for each seed. MICE has a label for each smoothing.

        An entry leaves out options that its method ignores, so changing them does not discard its results.
        """
        noise = self.noise / 100 * output_range(self.problem)
        refit = None if self.kernel == "auto" else self.refit  # the default fit follows a study's rule
        seeds = range(self.seed, self.seed + self.replicates)
        field: dict[str, list[Entry]] = {}
        for method in self.methods:
            entry = Entry(self.problem, method, self.runs, self.seed, self.kernel, self.level, noise)
            if method in CHOICES:
                entry = replace(entry, candidates=None if method == "auto" else self.candidates, refit=refit)
            variants = {LABELS[method]: entry}
            if method == "mice" and self.sweep not in ([], [1.0]):
                variants = {
                    f"{LABELS[method]}, smoothing {number(value)}": replace(entry, smoothing=value)
                    for value in sorted(self.sweep)
                }
            field |= {label: [replace(each, seed=k) for k in seeds] for label, each in variants.items()}
        return field
