"""What a visitor can set on Explore, and what each setting means to the core."""

from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import param

from guiapp.core.checks import Array, InputError
from guiapp.core.criteria.choosing import CHOICES, Chooser
from guiapp.core.designs.loop import GUESSED_NUGGET, runs_to_estimate
from guiapp.core.kernels import GIBF, KERNELS, Kernel, Matern
from guiapp.core.models.fitting import Nugget
from guiapp.core.problems.typed import MAX_INPUTS
from guiapp.core.problems.validation import held_out, output_range
from guiapp.core.space import geometry
from guiapp.core.space.space import Space
from guiapp.graphics.numbers import number
from guiapp.ui.frame import common
from guiapp.ui.frame.formulas import WithFormula, functions
from guiapp.ui.frame.state import LogNumber, WithWork, choice
from guiapp.ui.pages.explore.subjects import SUBJECTS, Subject, kept_emulator
from guiapp.ui.server import library

MAX_RUNS = 300
EMULATOR = "emulator"  # the value of `function` that stands for a study's
SCALES = tuple(f"scale{j + 1}" for j in range(MAX_INPUTS))
POSITIONS = tuple(f"at{j + 1}" for j in range(MAX_INPUTS))
_space_of = lru_cache(64)(lambda problem: Space.boxed(problem.bounds))  # which keeps its reference points


class Settings(WithFormula, WithWork):
    SIDEBAR = (
        *("function", "inputs", "formula", "noise", "kernel", "order", "nugget", "nugget_size", "criterion"),
        *("smoothing", "level", "lengthscales", *SCALES, "across", "up", *POSITIONS),
    )

    emulator = param.String("", regex=library.KEY_OR_NONE, doc="The key of an emulator from the Study page.")
    function = functions(
        {name: common.title(subject.truth) for name, subject in SUBJECTS.items()}
        | {EMULATOR: "Your emulator"},
        "Test function",
        "The function that stands in for an expensive simulator.",
    )
    noise = common.noise()
    kernel = common.kernel(names=common.KERNEL_LABELS)
    order = choice(
        {**{order: str(order) for order in range(4)}, "auto": "Chosen from the runs"},
        "Order",
        common.ORDER_TIP,
        default=1,
    )
    nugget = choice(
        {"auto": "Automatic", "none": "None: interpolate", "estimate": "Estimated", "fixed": "By hand"},
        "Nugget",
        "A nugget lets the prediction pass near the runs instead of through them. Automatic uses one only "
        "for a noisy function.",
    )
    nugget_size = LogNumber(
        1e-3,
        bounds=(1e-10, 10),
        step=0.25,
        label="Nugget size",
        doc="The nugget, as a share of the process variance. A larger one follows the runs less closely.",
    )
    criterion = choice(
        common.CRITERION_LABELS, "Criterion", "The rule that scores the candidates for the next run."
    )
    smoothing = common.smoothing()
    level = common.level()
    lengthscales = choice(
        {"estimated": "Estimated", "manual": "By hand"},
        "Length scales",
        "How far, in each input, a run informs the prediction.",
    )
    view = choice(
        {"live": "This attempt", "attempts": "Attempts side by side"},
        "View",
        "Work on this attempt, or compare it with earlier ones. Each Reset starts a new attempt.",
    )
    across = param.Integer(1, bounds=(1, MAX_INPUTS), label="Across", doc="The input on the horizontal axes.")
    up = param.Integer(2, bounds=(1, MAX_INPUTS), label="Up", doc="The input on the vertical axes.")
    spread = choice(
        {"sd": "Uncertainty", "error": "Actual error"},
        "Third plot",
        "Show the error that the model expects, or the one that it makes.",
    )
    candidates = common.candidates()
    start = param.Integer(
        6,
        bounds=(2, 60),
        label="Starting runs",
        doc="The size of the Latin hypercube that begins an attempt.",
    )
    pace = param.Integer(
        5, bounds=(1, 20), label="Runs per second", doc="The most that Play adds in a second."
    )
    until = param.Integer(
        MAX_RUNS,
        bounds=(3, MAX_RUNS),
        label="Play pauses at",
        doc="Play pauses at this number of runs, so that you can compare attempts of the same size.",
    )
    seed = common.seed("the starting runs, the candidates and any noise")

    @cached_property
    def subject(self) -> Subject:
        """While it is refused, the formula's example stands in."""
        if self.function == EMULATOR:
            with suppress(InputError):
                return kept_emulator(self.emulator)
        return SUBJECTS.get(self.function) or Subject(self.typed)

    @property
    def function_key(self) -> tuple[str, ...]:
        return (EMULATOR, self.emulator) if self.function == EMULATOR else super().function_key

    def require_function(self) -> None:
        super().require_function()
        if self.function == EMULATOR:
            kept_emulator(self.emulator)

    @cached_property
    def space(self) -> Space:
        return _space_of(self.subject.truth)

    @cached_property
    def chooser(self) -> Chooser:
        count = self.candidates if self.shown("candidates") else None
        level = self.contour_level if self.shown("level") else None
        return Chooser.checked(self.criterion, self.space, count, self.smoothing, level)

    @property
    def by_hand(self) -> bool:
        """Whether the length scales are set by hand."""
        return self.lengthscales == "manual" and self.kernel != "auto"

    @cached_property
    def bounds(self) -> Array:
        return self.subject.truth.bounds

    @cached_property
    def axes(self) -> list[int]:
        """The one or two inputs that are plotted."""
        return [self.across - 1, self.up - 1] if len(self.bounds) > 1 else [0]

    @cached_property
    def contour_level(self) -> float:
        return held_out(self.subject.truth).level(self.level)

    @property
    def measure(self) -> str:
        """The name of the error measure that suits the criterion."""
        return CHOICES[self.criterion].measure

    @cached_property
    def anchor(self) -> Array:
        """The (d,) point through which the plots slice."""
        return geometry.from_unit(self._per_input(POSITIONS), self.bounds)

    def _per_input(self, sliders: tuple[str, ...]) -> Array:
        return np.array([getattr(self, name) for name in sliders[: len(self.bounds)]])

    @property
    def estimated_from(self) -> int:
        """The number of runs from which the length scales are estimated. With fewer they are guessed."""
        return runs_to_estimate(len(self.bounds))

    @cached_property
    def method(self) -> str:
        """The settings that distinguish an attempt, as short comma-separated phrases."""
        applies = {
            CHOICES[self.criterion].label: True,
            common.KERNEL_LABELS[self.kernel]: True,
            f"order {self.order}": self.shown("order"),
            f"noise {self.noise:g}%": self.noise,
            f"smoothing {number(self.smoothing)}": self.shown("smoothing") and self.smoothing != 1,
            f"level {self.reading('level')}": self.shown("level"),
            f"nugget {number(self.nugget_size)}": self.nugget == "fixed",
            f"nugget {self.nugget}": self.nugget in ("none", "estimate"),
            "scales by hand": self.by_hand,
            f"seed {self.seed}": self.seed,
        }
        return ", ".join(phrase for phrase in applies if applies[phrase])

    def model_words(self, runs: int) -> tuple[str, ...]:
        """Phrases for the kernel, length scales, nugget and noise of the model of this many runs.

        The error curve marks each point at which one of them changes.
        """
        scales = "scales guessed" if runs < self.estimated_from else "scales estimated"
        if self.by_hand:
            scales = "scales " + ", ".join(map(self.reading, SCALES[: len(self.bounds)]))
        kernel = common.KERNEL_LABELS[self.kernel] + (f", order {self.order}" if self.shown("order") else "")
        if (nugget := self.nugget_for(runs)) == "estimate":
            size = "nugget estimated"
        else:
            size = f"nugget {number(float(nugget))}" if nugget else "no nugget"
        return kernel, scales, size, f"noise {self.noise:g}%"

    def kernel_for(self, runs: int) -> Kernel | str:
        is_early = runs < self.estimated_from
        if self.kernel == "auto":
            return Matern().guessed(self.bounds) if is_early else "auto"
        order = None if self.order == "auto" else self.order
        kernel = GIBF(order) if common.is_brownian(self.kernel) else KERNELS[self.kernel]
        if self.by_hand:
            shares = self._per_input(SCALES)
            kernel = common.kernel_with(self.kernel, shares, self.bounds, order=1 if order is None else order)
        return kernel.guessed(self.bounds) if is_early else kernel

    @cached_property
    def noise_sd(self) -> float:
        return float(self.noise) / 100 * output_range(self.subject.truth)

    def nugget_for(self, runs: int) -> Nugget:
        if self.nugget == "fixed":
            return float(self.nugget_size)
        guessing = runs < self.estimated_from
        if self.kernel == "auto" and not guessing and self.nugget != "estimate":
            return None if self.nugget == "auto" else 0.0  # with None, the default fit finds any noise itself
        if self.nugget == "estimate" or (self.nugget == "auto" and self.subject.noisy is not None):
            return GUESSED_NUGGET if guessing and not self.by_hand else "estimate"
        if self.nugget != "auto" or not self.noise:
            return None
        return float(self.noise / 25) ** 2 if guessing else "estimate"  # σ is about a quarter of the range

    def shown(self, name: str) -> bool:
        d, j = len(self.bounds), self._input(name)
        if name in SCALES:
            return j is not None and self.by_hand
        if name in POSITIONS:
            return j is not None and j not in self.axes
        applies = {
            "order": common.is_brownian(self.kernel),
            "nugget_size": self.nugget == "fixed",
            "smoothing": self.criterion == "mice",
            "level": self.criterion == "contour",
            "lengthscales": self.kernel != "auto",
            "candidates": self.criterion != "auto",
            "view": False,  # a button sets it
            "emulator": False,
            "across": d > 2,
            "up": d > 2,
        }
        return applies.get(name, super().shown(name))

    def _input(self, name: str) -> int | None:
        """The index of the input that a length scale or position slider controls; otherwise None."""
        sliders = (SCALES if name in SCALES else POSITIONS)[: len(self.bounds)]
        return sliders.index(name) if name in sliders else None

    def label(self, name: str) -> str:
        if (j := self._input(name)) is None:
            return super().label(name)
        return f"{'Scale of ' if name in SCALES else ''}{self.subject.truth.names[j]}"

    def reading(self, name: str) -> str:
        if name == "level":
            return common.level_reading(self.subject.truth, self.level)
        if (j := self._input(name)) is None:
            return super().reading(name)
        return number(getattr(self, name) * np.ptp(self.bounds[j]) if name in SCALES else self.anchor[j], 4)

    def options(self, name: str) -> dict[str, Any] | None:
        if name in ("across", "up"):
            names = self.subject.truth.names
            return {text: j for j, text in enumerate(names if len(names) > 1 else (*names, ""), 1)}
        options = super().options(name)
        if name == "function" and options and not self.emulator:
            return {text: value for text, value in options.items() if value != EMULATOR}
        return options

    @param.depends("function", "inputs", "emulator", watch=True)
    def _reset_view(self) -> None:
        self.param.update({"across": 1, "up": 2} | dict.fromkeys(POSITIONS, 0.5))

    @param.depends("across", watch=True)
    def _move_up_aside(self) -> None:
        if self.up == self.across:
            self.up = 1 if self.across > 1 else 2

    @param.depends("up", watch=True)
    def _move_across_aside(self) -> None:
        if self.up == self.across:
            self.across = 1 if self.up > 1 else 2


for _scale, _position in zip(SCALES, POSITIONS, strict=True):
    Settings.param.add_parameter(
        _scale, LogNumber(0.5, bounds=(0.01, 10), doc="The length scale of this input, in its own units.")
    )
    Settings.param.add_parameter(
        _position, param.Number(0.5, bounds=(0, 1), doc="The value of this input in the plotted slice.")
    )
