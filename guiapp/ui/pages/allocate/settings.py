"""What a visitor can set on Allocate."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import param

from guiapp.core.budgets.allocation.averaging import AllocationProblem
from guiapp.core.checks import Array
from guiapp.core.gp.functionals import LinearFunctional
from guiapp.core.kernels import Kernel
from guiapp.core.kernels.base import Covariance
from guiapp.core.space import geometry
from guiapp.ui.frame import common
from guiapp.ui.frame.state import LogNumber, WithPresets, choice, presets

BUDGETS = (0.1, 1.0, 10.0, 100.0, 1000.0, 10_000.0)
OVERLAID = BUDGETS[1:5]


class NoiseProfile(NamedTuple):
    label: str
    shape: Callable[[Array], Array]  # maps the first input to [0, 1], from the lowest noise to the highest
    code: str


PROFILES = {
    "constant": NoiseProfile("Constant", np.zeros_like, "0 * x"),
    "rising": NoiseProfile("Rising", lambda x: x, "x"),
    "peak": NoiseProfile("Peak in the middle", lambda x: np.sin(np.pi * x) ** 4, "np.sin(np.pi * x) ** 4"),
    "valley": NoiseProfile("Valley in the middle", lambda x: (2 * x - 1) ** 2, "(2 * x - 1) ** 2"),
}
_PROFILE_LABELS = {name: profile.label for name, profile in PROFILES.items()}

_EVEN = {"budget": 100.0, "profile": "constant", "window": (0.0, 1.0)}
_LINE = _EVEN | {"inputs": 1, "points": 51}
_POINT = {"budget": 1.0, "kernel": "matern12", "profile": "rising", "ratio": 2.0, "window": (0.49, 0.51)}
_SQUARE = _EVEN | {"inputs": 2, "window2": (0.0, 1.0), "side": 31}
MIDDLE = {"budget": 1000.0, "profile": "valley", "ratio": 100.0, "window": (0.3, 0.7)}
PRESETS: dict[str, dict[str, Any]] = {
    "The middle, noisier at its ends": _LINE | {"kernel": "matern12", "lengthscale": 0.1} | MIDDLE,
    "Rough function, even noise": _LINE | {"kernel": "matern12", "lengthscale": 0.1},
    "Smooth function, even noise": _LINE | {"kernel": "gaussian", "lengthscale": math.sqrt(1 / 20)},
    "Smooth function of two inputs": _SQUARE | {"kernel": "gaussian", "lengthscale": math.sqrt(1 / 2)},
    **{
        f"One point, {pace} function": _LINE | _POINT | {"lengthscale": 1 / rate}
        for pace, rate in (("nearly flat", 0.1), ("slow", 0.3), ("quicker", 1))
    },
}


class Settings(WithPresets):
    SIDEBAR = (
        *("preset", "inputs", "budget", "kernel", "power", "order", "lengthscale", "profile", "ratio"),
        *("actual", "actual_ratio", "window", "window2"),
    )
    PRESETS = PRESETS

    preset = presets(
        PRESETS, "Ready-made settings. All but the first are Examples 1 to 3 of Koehler, Puhalskii and Simon."
    )
    view = choice(
        {"design": "The design", "run": "A run of it"},
        "View",
        "Show the best plan, or simulate it on a random function.",
    )
    inputs = choice({1: "One", 2: "Two"}, "Inputs", "Work on the unit interval or the unit square.")
    budget = LogNumber(100.0, bounds=(0.1, 1e4), step=0.1, label="Budget", doc="The total simulation time T.")
    kernel = common.kernel("matern12")
    power = common.power()
    order = common.order()
    lengthscale = LogNumber(
        0.1, bounds=(0.01, 10), label="Length scale", doc="How far a simulation informs its neighbours."
    )
    profile = choice(
        _PROFILE_LABELS,
        "Noise variance v(x)",
        "How the variance of one unit of simulation time changes along the first input.",
    )
    ratio = LogNumber(
        2.0,
        bounds=(1, 100),
        label="Highest v(x)",
        doc="The noise variance where it is highest. The lowest is always 1.",
    )
    actual = choice(
        {"assumed": "As assumed"} | _PROFILE_LABELS,
        "Actual v(x)",
        "The noise that the simulator really has; the plan and the estimate do not know it.",
    )
    actual_ratio = LogNumber(
        10.0,
        bounds=(1, 100),
        label="Highest actual v(x)",
        doc="The actual noise variance where it is highest. The lowest is always 1.",
    )
    window = param.Range(
        (0.0, 1.0),
        bounds=(0, 1),
        label="Window in x1",
        doc="The range of the first input over which the output is averaged.",
    )
    window2 = param.Range(
        (0.0, 1.0),
        bounds=(0, 1),
        label="Window in x2",
        doc="The range of the second input over which the output is averaged.",
    )
    points = param.Integer(
        51,
        bounds=(3, 501),
        step=2,
        label="Grid size",
        doc="The number of evenly spaced points that can be given simulation time.",
    )
    side = param.Integer(
        31, bounds=(3, 31), step=2, label="Grid size", doc="Points along each side of the square."
    )
    covariance = choice(
        {"optimal": "Optimal allocation", "uniform": "Uniform allocation"},
        "Error covariance of",
        "The allocation whose error covariance a(x, y) is plotted.",
    )
    seed = common.seed("the true function and the noise of a run")

    def shown(self, name: str) -> bool:
        applies = {
            "power": common.has_power(self.kernel),
            "order": common.is_brownian(self.kernel),
            "actual": self.view == "run",
            "actual_ratio": self.view == "run" and self.actual not in ("assumed", "constant"),
            "seed": self.view == "run",
            "covariance": self.view == "design",
            "ratio": self.profile != "constant",
            "window2": self.inputs == 2,
            "points": self.inputs == 1,
            "side": self.inputs == 2,
        }
        return applies.get(name, True)

    @property
    def size(self) -> int:
        return int(self.points if self.inputs == 1 else self.side)

    @property
    def box(self) -> Array:
        return np.array([self.window, self.window2][: self.inputs], dtype=float)

    @property
    def grid(self) -> Array:
        return geometry.grid(self.size, self.inputs)

    @property
    def bounds(self) -> Array:
        return geometry.cube(self.inputs)

    @property
    def chosen_kernel(self) -> Kernel:
        return common.kernel_with(self.kernel, self.lengthscale, self.bounds, self.power, self.order)

    @property
    def prior(self) -> Covariance:
        return self.chosen_kernel.on(self.bounds)

    def task(self, actual: bool = False) -> AllocationProblem:
        """The averaging problem under the assumed noise or, with `actual`, under the actual noise."""
        wrong = actual and self.actual != "assumed"
        profile, ratio = (self.actual, self.actual_ratio) if wrong else (self.profile, self.ratio)
        v = 1 + (ratio - 1) * PROFILES[profile].shape(self.grid[:, 0])
        return AllocationProblem.under(self.prior, self.grid, LinearFunctional(self.box), v)
