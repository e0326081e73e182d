"""Allocate's settings and results."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import param

from guiapp.core import space
from guiapp.core.budgets.allocation import Allocation, Averaging
from guiapp.core.checks import Array
from guiapp.core.kernels import Stationary
from guiapp.ui import common
from guiapp.ui.pages.allocate.atoms import split
from guiapp.ui.state import Frame, Frames, LogNumber, State, choice, number

BUDGETS = (0.1, 1.0, 10.0, 100.0, 1000.0, 10_000.0)
OVERLAID = BUDGETS[1:5]
PIXELS = {1: 101, 2: 61}


class Profile(NamedTuple):
    label: str
    shape: Callable[[Array], Array]  # from 0 to 1 along the first input
    code: str


PROFILES = {
    "constant": Profile("Constant", np.zeros_like, "0 * x"),
    "rising": Profile("Rising", lambda x: x, "x"),
    "peak": Profile("Peak in the middle", lambda x: np.sin(np.pi * x) ** 4, "np.sin(np.pi * x) ** 4"),
    "valley": Profile("Valley in the middle", lambda x: (2 * x - 1) ** 2, "(2 * x - 1) ** 2"),
}

_LINE = {"inputs": 1, "budget": 100.0, "profile": "constant", "window": (0.0, 1.0), "points": 51}
_POINT = _LINE | {
    "budget": 1.0,
    "kernel": "matern12",
    "profile": "rising",
    "ratio": 2.0,
    "window": (0.49, 0.51),
}
_SQUARE = {
    "inputs": 2,
    "budget": 100.0,
    "profile": "constant",
    "window": (0.0, 1.0),
    "window2": (0.0, 1.0),
    "side": 31,
}
PRESETS: dict[str, dict[str, Any]] = {
    "Example 1: exp(−10|h|)": _LINE | {"kernel": "matern12", "lengthscale": 0.1},
    "Example 1: exp(−10h²)": _LINE | {"kernel": "gaussian", "lengthscale": math.sqrt(1 / 20)},
    "Example 2: a square": _SQUARE | {"kernel": "gaussian", "lengthscale": math.sqrt(1 / 2)},
    **{f"Example 3: K = {rate:g}": _POINT | {"lengthscale": 1 / rate} for rate in (0.1, 0.3, 1)},
}
OWN = "Your own"


@dataclass(frozen=True, eq=False, kw_only=True)
class AllocateFrame(Frame):
    settings: "AllocateState"
    task: Averaging
    plan: Allocation
    plans: dict[float, Allocation]  # by budget, as far as they have been computed
    uniform_risks: dict[float, float]
    covariance: Array  # a(x, y) on a grid; for two inputs, with y at the centre of the window
    worth: Array  # (n,) of more time at each point, as a share of the most


class AllocateState(State):
    SIDEBAR = (
        *("preset", "inputs", "budget", "kernel", "power", "lengthscale", "profile", "ratio"),
        *("window", "window2"),
    )

    preset = choice(
        {name: name for name in (*PRESETS, OWN)},
        "Preset",
        "The examples of Koehler, Puhalskii and Simon.",
        precedence=-1,
    )
    inputs = choice({1: "One", 2: "Two"}, "Inputs", "Work on the unit interval or the unit square.")
    budget = LogNumber(100.0, bounds=(0.1, 1e4), step=0.1, label="Budget", doc="The total simulation time T.")
    kernel = common.kernel("matern12")
    power = common.power()
    lengthscale = LogNumber(
        0.1, bounds=(0.01, 10), label="Length scale", doc="How far a simulation informs its neighbours."
    )
    profile = choice(
        {name: profile.label for name, profile in PROFILES.items()},
        "Noise variance v(x)",
        "How the variance of one unit of simulation time changes along the first input.",
    )
    ratio = LogNumber(2.0, bounds=(1, 100), label="Highest v(x)", doc="The lowest is always 1.")
    window = param.Range(
        (0.0, 1.0), bounds=(0, 1), label="Window in x1", doc="The range whose average is wanted."
    )
    window2 = param.Range(
        (0.0, 1.0), bounds=(0, 1), label="Window in x2", doc="The same for the second input."
    )
    points = param.Integer(
        51, bounds=(3, 501), step=2, label="Grid size", doc="The points that can be given time."
    )
    side = param.Integer(
        31, bounds=(3, 31), step=2, label="Grid size", doc="Points along each side of the square."
    )
    covariance = choice(
        {"optimal": "Optimal allocation", "uniform": "Uniform allocation"},
        "Error covariance of",
        "Which allocation the plot of a(x, y) is for.",
    )

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.param.watch(self._name_preset, self.settings())

    @param.depends("preset", watch=True)
    def _apply_preset(self) -> None:
        self.param.update(PRESETS.get(self.preset, {}))

    def _name_preset(self, *_: Any) -> None:
        values = self.values().items()
        self.preset = next((name for name, preset in PRESETS.items() if preset.items() <= values), OWN)

    def shown(self, name: str) -> bool:
        applies = {
            "power": common.has_power(self.kernel),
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

    def unit_variance(self, x: Array) -> Array:
        return 1 + (self.ratio - 1) * PROFILES[self.profile].shape(x)

    def _kernel(self) -> Stationary:
        return common.kernel_with(self.kernel, self.lengthscale, self.power)

    def _frames(self) -> Frames:
        points = space.grid(self.size, self.inputs)
        task = Averaging(points, self._kernel(), self.box, self.unit_variance(points[:, 0]))
        even = np.full(len(points), 1 / len(points))
        plan, uniform = task.optimum(self.budget), task.assess(self.budget * even)
        pixels = space.grid(PIXELS[self.inputs], self.inputs)
        process = task.process((plan if self.covariance == "optimal" else uniform).times)
        covariance = process.covariance(pixels, pixels if self.inputs == 1 else self.box.mean(1)[None])
        worth = task.worth(plan.times)[1]
        frame = AllocateFrame(
            figures={
                "Risk": number(plan.risk, 4),
                "Uniform": number(uniform.risk, 4),
                "Optimality gap": number(plan.gap, 1),
            },
            sentence=self._sentence(plan, uniform),
            code=self._code(),
            header=[*("x1", "x2")[: self.inputs], "unit_variance", "time"],
            rows=np.column_stack([points, task.unit_variance, plan.times]).tolist(),
            settings=self,
            task=task,
            plan=plan,
            plans={self.budget: plan},
            uniform_risks={self.budget: uniform.risk},
            covariance=covariance.reshape(PIXELS[self.inputs], -1),
            worth=worth / worth.max() if worth.any() else worth + 1,
        )
        others = [budget for budget in BUDGETS if budget != self.budget]
        for done, budget in enumerate(others):
            if len(points) > 150:  # slow enough that the main result should not wait for the rest
                yield replace(frame, progress=(1 + done) / (1 + len(others)))
            plans = frame.plans | {budget: task.optimum(budget)}
            risks = frame.uniform_risks | {budget: task.assess(budget * even).risk}
            frame = replace(frame, plans=plans, uniform_risks=risks)
        yield frame

    def _sentence(self, plan: Allocation, uniform: Allocation) -> str:
        parts = split(plan.times.reshape((self.size,) * self.inputs))
        count, used = len(parts.shares), int((plan.times > 0).sum())
        atoms = f"{count} atom{'s' * (count != 1)}"
        if not parts.density.any():
            shape = f"puts the whole budget on {atoms}"
        else:
            shape = f"spreads over {used} of the {len(plan.times)} points"
            shape += f", with {number(100 * parts.shares.sum(), 2)}% of the budget on {atoms}" * bool(count)
        margin = f" by more than {number(plan.gap, 1)}" * (plan.gap > 0)
        loss = max(uniform.risk / plan.risk - 1, 0)
        return (
            f"The best allocation {shape} and estimates the window's average with a standard error of "
            f"{number(math.sqrt(plan.risk))}; uniform allocation has {number(100 * loss, 2)}% more risk, and "
            f"no allocation on this grid can lower the risk{margin}."
        )

    def _code(self) -> str:
        line = f"np.linspace(0, 1, {self.size})"
        grid = (
            f"{line}[:, None]"
            if self.inputs == 1
            else f"np.dstack(np.meshgrid(*[{line}] * 2)).reshape(-1, 2)"
        )
        return f"""import guiapp, numpy as np

points = {grid}
x = points[:, 0]
v = 1 + {self.ratio - 1!r} * ({PROFILES[self.profile].code})
kernel = guiapp.{self._kernel()!r}
plan = guiapp.allocate(points, {self.budget!r}, kernel, bounds={[[0, 1]] * self.inputs},
                       window={self.box.tolist()}, unit_variance=v)
print(plan.risk)  # also plan.times and plan.gap"""
