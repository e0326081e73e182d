"""What Explore can take as its simulator: a test function, or the emulator of a study."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from guiapp.core.budgets.nested import autoregression as ar
from guiapp.core.checks import Array, InputError
from guiapp.core.models.model import Model
from guiapp.core.problems import PROBLEMS
from guiapp.core.problems.base import Problem, define
from guiapp.core.problems.typed import MAX_INPUTS
from guiapp.core.wording import joined
from guiapp.graphics import axes
from guiapp.ui.server import library

PATH_LENGTH = 1000


@dataclass(frozen=True, eq=False)
class Subject:
    """A test function, with its own noise if it has any."""

    truth: Problem
    code: str = ""  # defines `f` and `bounds` in the page's Python, unless `guiapp.problem` can
    # The noisy outputs, given the inputs and one standard normal draw per run.
    noisy: Callable[[Array, Array], Array] | None = None
    hint: str = ""  # how it differs from what it stands for

    def run(self, X: Array, shocks: Array) -> Array:
        return self.truth(X) if self.noisy is None else self.noisy(X, shocks)


def _ar1(Z: Array, shocks: Array) -> Array:
    bias, variance = ar.moments(Z[:, 0], 0.0, PATH_LENGTH)
    return Z[:, 0] + bias + np.sqrt(variance) * shocks


SUBJECTS = {name: Subject(problem) for name, problem in PROBLEMS.items()}
SUBJECTS["ar1"] = Subject(
    define("AR(1), noisy", lambda Z: Z[:, 0], {"z": (ar.LOW, ar.LOW + ar.WIDTH)}, "r(z)"),
    "f, bounds = (lambda z: z[:, 0]), np.array([[0.1, 0.5]])",
    _ar1,
)


def emulated(model: Model) -> Subject:
    """A model's mean over its continuous inputs, or their logarithms if log-scaled. The others are held."""
    space, centre = model.space, model.space.centre()
    free = [j for j, each in enumerate(space.narrowed) if each.count > 1 and not each.discrete][:MAX_INPUTS]
    if not free or not np.ptp(model.y):
        raise InputError("Explore needs an input with a continuous range, and an output that varies.")
    inputs = {
        axes.heading(space.names[j], each): tuple(axes.position(each, np.array(each.bounds)).tolist())
        for j, each in enumerate(space.narrowed)
        if j in free
    }
    logs = [k for k, j in enumerate(free) if space.inputs[j].log]

    def mean(X: Array) -> Array:
        points = np.tile(centre, (len(X), 1))
        points[:, free] = X
        points[:, np.array(free)[logs]] = 10 ** X[:, logs]
        return model.emulator.mean(space.encode(points))

    cells = [repr(value) for value in space.write(centre[None]).tolist()[0]]
    for k, j in enumerate(free):
        cells[j] = f"10 ** x[{k}]" if k in logs else f"x[{k}]"
    code = (
        f'emulator = guiapp.Study("my.study").model({model.name!r})  # from "Download study"\n'
        f"f = lambda X: emulator.predict([[{', '.join(cells)}] for x in X]).mean\n"
        f"bounds = np.array({list(inputs.values())})"
    )
    held = [
        f"{name} = {axes.shown(space.inputs[j], centre[j])}"
        for j, name in enumerate(space.names)
        if j not in free
    ]
    hint = f"The true function is your emulator of {model.name}" + (f", with {joined(held)}" if held else "")
    hint += ", also where the study's rules do not hold." if space.where else "."
    return Subject(define("The emulator", mean, inputs, model.name), code, hint=hint)


@lru_cache(16)
def kept_emulator(key: str) -> Subject:
    return emulated(library.emulator(key))
