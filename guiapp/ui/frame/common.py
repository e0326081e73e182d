"""Settings that mean the same on several pages."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import param

from guiapp.core.checks import Array
from guiapp.core.criteria.choosing import CHOICES
from guiapp.core.kernels import GIBF, KERNELS, STATIONARY, Kernel
from guiapp.core.kernels.gibf import weights_for
from guiapp.core.problems import validation
from guiapp.core.problems.base import Problem
from guiapp.core.space import geometry
from guiapp.core.wording import counted
from guiapp.graphics.numbers import number
from guiapp.ui.frame.state import LogNumber, choice

MAX_SEED = 999_999
KERNEL_LABELS = {name: kernel.label for name, kernel in KERNELS.items()} | {"auto": "Default fit"}
CRITERION_LABELS = {name: criterion.label for name, criterion in CHOICES.items()}
ORDER_TIP = "How many derivatives the model assumes the function to have; a higher order is smoother."
# The last lines of the Python code that a page displays. Earlier lines define `f`, `bounds` and `model`.
RMSPE_CODE = f"""
unit = qmc.LatinHypercube(len(bounds), rng={validation.SEED}).random({validation.POINTS})
test = qmc.scale(unit, *bounds.T)
truth = f(test)
print(np.sqrt(np.mean((model.predict(test).mean - truth) ** 2)) / np.ptp(truth))  # the RMSPE"""


def title(problem: Problem) -> str:
    return f"{problem.title} ({counted(len(problem.names), 'input')})"


def kernel(default: str = "matern52", names: Iterable[str] = KERNELS, label: str = "Kernel") -> Any:
    labels = {name: KERNEL_LABELS[name] for name in names}
    return choice(labels, label, "How smooth the model assumes the function to be.", default=default)


def order(label: str = "Order") -> Any:
    return param.Integer(1, bounds=(0, 3), label=label, doc=ORDER_TIP)


def power() -> Any:
    doc = "The kernel's exponent: 2 assumes a smooth function, and lower values a rougher one."
    return param.Number(1.5, bounds=(0.2, 2), step=0.05, label="Power", doc=doc)


def has_power(name: str) -> bool:
    return "power" in KERNELS[name].unknowns()


def is_brownian(name: str) -> bool:
    return isinstance(KERNELS.get(name), GIBF)


def kernel_with(name: str, shares: Any, bounds: Array, power: float | None = None, order: int = 1) -> Kernel:
    """The named kernel, with length scales of `shares` times the inputs' ranges.

    A GIBF has no length scales, so it gets weights that have the same effect.
    """
    if is_brownian(name):
        return GIBF(weights=[weights_for(order, share) for share in np.broadcast_to(shares, len(bounds))])
    shape: dict = {"power": power} if has_power(name) else {}
    return replace(STATIONARY[name], lengthscales=shares * geometry.widths(bounds), **shape)


def named(values: Iterable[float], names: Sequence[str], form: str, digits: int = 3) -> str:
    """One number per input as text, each formatted by `form`, such as "{name} = {value}"."""
    return ", ".join(form.format(name=k, value=number(v, digits)) for k, v in zip(names, values, strict=True))


def described(kernel: Kernel, names: Sequence[str]) -> str:
    """The kernel's length scales, or a GIBF's order, as a short phrase."""
    label, attribute = ("order", "order") if "order" in vars(kernel) else ("length scale", "lengthscales")
    values = np.atleast_1d(getattr(kernel, attribute))
    if np.ptp(values) == 0:
        return f"{label} {number(values[0], 2)}"
    return f"{label}s {named(values, names, '{value} in {name}', 2)}"


def noise() -> Any:
    doc = "The standard deviation of normal noise on each run, in percent of the output's range."
    return param.Number(0.0, bounds=(0, 30), step=0.5, label="Added noise (%)", doc=doc)


def smoothing() -> Any:
    doc = (
        "The nugget in MICE's model of the other candidates. Raise it to stop MICE favouring candidates "
        "that lie close together. Near zero, MICE behaves like MI."
    )
    return LogNumber(1.0, bounds=(1e-8, 100), step=0.25, label="Smoothing", doc=doc)


def level() -> Any:
    doc = (
        "The output value whose contour you want to find. The slider sets the share of the input space in "
        "which the output is below that value."
    )
    return param.Number(0.25, bounds=(0.02, 0.98), label="Level", doc=doc)


def level_reading(problem: Problem, share: float) -> str:
    """The text beside the Level slider: the output below which `share` of the space lies.

    If the problem's test outputs have not been computed yet, the text gives the share instead.
    """
    if problem not in validation.known:
        return f"{share:.0%} below"
    return f"{validation.held_out(problem).level(share):g}"


def candidates() -> Any:
    doc = "How many new points are scored at each step. The best of them becomes the next run."
    return param.Integer(150, bounds=(10, 1000), step=10, label="Candidates", doc=doc)


def seed(decides: str) -> Any:
    """A seed setting. `decides` completes the tooltip "Decides ..."."""
    return param.Integer(0, bounds=(0, MAX_SEED), label="Seed", doc=f"Decides {decides}.")


def next_seed(seed: int) -> int:
    return (seed + 1) % (MAX_SEED + 1)
