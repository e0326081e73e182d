"""What a visitor can set on Kernels."""

from functools import partial
from typing import Any

import numpy as np
import param

from guiapp.core.kernels import GIBF, KERNELS, Kernel
from guiapp.core.problems import PROBLEMS
from guiapp.core.problems.base import Problem, define
from guiapp.graphics.numbers import number_list
from guiapp.ui.frame import common
from guiapp.ui.frame.formulas import WithFormula, functions
from guiapp.ui.frame.state import LogNumber, WithPresets, WithWork, choice, presets

SIDES = ("first", "second")
FUNCTIONS = {
    "wave": define(
        "Rising wave",
        lambda X: 0.6 * X[:, 0] + 0.6 * np.sin(2.2 * X[:, 0]) / (1 + X[:, 0] / 4),
        {"x": (0, 10)},
    ),
    "step": define("Soft step", lambda X: 3 + 3 * np.tanh(2 * (X[:, 0] - 4)), {"x": (0, 10)}),
    "free": define("Where you click", lambda X: 3 + np.sin(X[:, 0]), {"x": (0, 10)}),
    "credit_risk": PROBLEMS["credit_risk"],
    "branin": PROBLEMS["branin"],
}


def _preset(function: str, first: str, second: str, **more: Any) -> dict[str, Any]:
    """Two kernels on exact runs of a function."""
    exact = {"noise": 0.0, "gradients": False, "cover": 1.0, "surface": "mean"}
    return exact | {"function": function, "first": first, "second": second} | more


_orders = partial(_preset, "branin", "gibf", "gibf", fitted=False, runs=32, lengthscale=0.5)
PRESETS = {
    "Rough and smooth": _preset("wave", "matern12", "gaussian", fitted=False, lengthscale=0.12, runs=8),
    "Mean reversion": _preset("wave", "gaussian", "gibf", second_order=1, fitted=True, runs=10, cover=0.55),
    "GIBF orders 0 and 1": _orders(first_order=0, second_order=1),
    "GIBF orders 1 and 2": _orders(first_order=1, second_order=2),
    "Credit risk": _preset("credit_risk", "gibf", "gaussian", first_order=1, fitted=True, runs=50),
}


class Settings(WithFormula, WithPresets, WithWork):
    SIDEBAR = (
        *("preset", "function", "inputs", "formula", "first", "first_order", "second", "second_order"),
        *("power", "fitted", "lengthscale", "noise", "replicates", "gradients", "surface"),
    )
    PRESETS, MAX_INPUTS = PRESETS, 2

    preset = presets(
        PRESETS, "Ready-made settings. The last three are Figures 1 and 2 of Salemi, Staum and Nelson."
    )
    function = functions(
        {name: common.title(problem) for name, problem in FUNCTIONS.items()},
        "Function",
        "The function that gives the runs their outputs.",
    )
    first = common.kernel("matern12", label="Upper kernel")
    first_order = common.order("Upper order")
    second = common.kernel("gaussian", label="Lower kernel")
    second_order = common.order("Lower order")
    power = common.power()
    fitted = param.Boolean(
        False,
        label="Estimate the parameters",
        doc="Fit each kernel's parameters to the runs by maximum likelihood, instead of setting them.",
    )
    lengthscale = LogNumber(
        0.12,
        bounds=(0.01, 3),
        label="Length scale",
        doc="How far a run informs the prediction, in the input's units. A GIBF gets weights to match.",
    )
    noise = common.noise()
    replicates = param.Integer(
        1,
        bounds=(1, 20),
        label="Replicates",
        doc="The number of runs at each site. With two or more, the model estimates the noise from them.",
    )
    gradients = param.Boolean(
        False,
        label="Gradients",
        doc="Each run also gives the function's gradient. Any added noise affects the gradient too.",
    )
    surface = choice(
        {"mean": "Mean", "sd": "Standard deviation", "error": "Error"},
        "Posterior",
        "What the third plot in each row shows.",
    )
    runs = param.Integer(
        8,
        bounds=(1, 60),
        label="Starting runs",
        doc="How many runs to start with. They are spread out by a Sobol sequence.",
    )
    cover = param.Number(
        1.0,
        bounds=(0.2, 1),
        step=0.05,
        label="Share of the range",
        doc="The share of each input's range, from its low end, in which the starting runs lie.",
    )
    seed = common.seed("the paths, the starting runs and the noise")

    @property
    def problem(self) -> Problem:
        return FUNCTIONS.get(self.function) or self.typed

    @property
    def has_truth(self) -> bool:
        return self.function != "free"

    @property
    def runs_per_site(self) -> int:
        return int(self.replicates) if self.noise else 1

    def name_of(self, side: str) -> str:
        name, order = getattr(self, side), getattr(self, f"{side}_order")
        return f"GIBF of order {order}" if common.is_brownian(name) else KERNELS[name].label

    def kernel_of(self, side: str) -> Kernel:
        name, order = getattr(self, side), getattr(self, f"{side}_order")
        if not self.fitted:
            return common.kernel_with(name, self.lengthscale, self.problem.bounds, self.power, order)
        return GIBF(order) if common.is_brownian(name) else KERNELS[name]

    def reading(self, name: str) -> str:
        if name != "lengthscale":
            return super().reading(name)
        return number_list(dict.fromkeys(self.lengthscale * np.ptp(self.problem.bounds, axis=1)), 2)

    def shown(self, name: str) -> bool:
        applies = {
            **{f"{side}_order": common.is_brownian(getattr(self, side)) for side in SIDES},
            "power": not self.fitted and any(common.has_power(getattr(self, side)) for side in SIDES),
            "lengthscale": not self.fitted,
            "replicates": self.noise > 0,
            "gradients": self.has_truth,
            "surface": len(self.problem.bounds) == 2,
        }
        return applies.get(name, super().shown(name))
