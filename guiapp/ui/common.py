"""Settings that mean the same on several pages."""

from dataclasses import replace
from typing import Any

import param

from guiapp.core.kernels import KERNELS, Stationary
from guiapp.core.problems import validation
from guiapp.core.problems.base import Problem
from guiapp.ui.state import LogNumber, choice

# The end of a page's Python, which has defined `f`, `bounds` and `model`.
RMSPE_CODE = f"""
unit = qmc.LatinHypercube(len(bounds), rng={validation.SEED}).random({validation.POINTS})
test = qmc.scale(unit, *bounds.T)
print(np.sqrt(np.mean((model.predict(test).mean - f(test)) ** 2)) / np.ptp(f(test)))  # the RMSPE"""


def title(problem: Problem) -> str:
    d = len(problem.names)
    return f"{problem._title} ({d} input{'s' * (d > 1)})"


def kernel(default: str = "matern52") -> Any:
    labels = {name: named.label for name, named in KERNELS.items()}
    return choice(labels, "Kernel", "How smooth the model assumes the function to be.", default=default)


def power() -> Any:
    return param.Number(1.5, bounds=(0.2, 2), step=0.05, label="Power", doc="From rough to smooth.")


def has_power(name: str) -> bool:
    return "power" in KERNELS[name].kernel._unset()


def kernel_with(name: str, lengthscales: Any, power: float) -> Stationary:
    shape: dict = {"power": power} if has_power(name) else {}
    return replace(KERNELS[name].kernel, lengthscales=lengthscales, **shape)


def smoothing() -> Any:
    doc = "The nugget in MICE's model of the other candidates; towards zero, MICE turns into MI."
    return LogNumber(1.0, bounds=(1e-8, 100), step=0.25, label="Smoothing", doc=doc)


def candidates() -> Any:
    doc = "How many fresh points are scored at each step."
    return param.Integer(150, bounds=(10, 1000), step=10, label="Candidates", doc=doc)


def seed(decides: str) -> Any:
    return param.Integer(0, bounds=(0, 999_999), label="Seed", doc=f"Decides {decides}.")
